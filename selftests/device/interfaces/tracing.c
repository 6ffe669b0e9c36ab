// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Tracepoints, and what only they can show. */

#include "guest_test.h"

#define TRACING	"/sys/kernel/tracing/"

POOL_FIXTURE(small, "pool_size=1M min_block=64K")
POOL_FIXTURE(large, "pool_size=256M")

static void start_tracing(void)
{
	write_file(TRACING "trace", "");
	write_file(TRACING "events/buddy/enable", "1");
}

TEST_F(small, allocation_free_and_failure_are_traced)
{
	static const char * const events[] = {
		"buddy_alloc: phys_addr=0x%llx size=131072 source=device\n",
		"buddy_fail: size=1048576 error=-12 source=device\n",
		"buddy_free: phys_addr=0x%llx size=131072 source=device\n",
		"buddy_alloc: phys_addr=0x%llx size=65536 source=kernel\n",
		"buddy_free: phys_addr=0x%llx size=65536 source=kernel\n",
		"buddy_fail: size=18446744073709551615 error=-12 source=kernel\n",
	};
	struct buddy_alloc buffer;
	char line[128], *trace;

	load_driver();
	start_tracing();
	buffer = alloc(self->fd, 80 * KB);
	ASSERT_EQ(try_alloc(self->fd, MB, 0), -ENOMEM);
	ASSERT_EQ(release(self->fd, buffer.handle), 0);
	ASSERT_EQ(kernel_free(kernel_alloc(ANY_NODE, 0)), 0);
	ASSERT_EQ(kernel_alloc(ANY_NODE, 99), -ENOMEM);

	trace = read_file(TRACING "trace");
	for (size_t i = 0; i < ARRAY_SIZE(events); i++) {
		sprintf(line, events[i], buffer.phys_addr);
		trace = strstr(trace, line);
		ASSERT_NE(trace, NULL)
			TH_LOG("missing %s", line);
	}
}

POOL_FIXTURE(elastic, "pool_size=1M pool_max=2M")

TEST_F(elastic, growth_and_return_are_traced)
{
	struct buddy_alloc buffer;
	char line[128], *trace;

	start_tracing();
	alloc(self->fd, MB);
	buffer = alloc(self->fd, MB);
	ASSERT_EQ(try_alloc(self->fd, 2 * MB, 0), -ENOSPC);
	ASSERT_EQ(release(self->fd, buffer.handle), 0);
	write_file("/proc/sys/vm/drop_caches", "2");

	trace = read_file(TRACING "trace");
	sprintf(line, "buddy_grow: pool=129 phys_addr=%#llx size=1048576 node=0 huge=0\n",
		buffer.phys_addr);
	EXPECT_NE(strstr(trace, line), NULL);
	EXPECT_NE(strstr(trace, "buddy_grow_fail: size=2097152 error=-28 paused=0\n"), NULL);
	EXPECT_NE(strstr(trace, "buddy_return: pool=129 size=1048576 cause=pressure\n"), NULL);
	EXPECT_EQ(system("buddyctl replay --check " TRACING "trace >/dev/null"), 0);
}

TEST_F(elastic, a_file_that_pool_max_stops_is_a_lack_of_room_and_a_full_mount_is_not)
{
	int file;

	ASSERT_EQ(mount_at(MOUNT, "size=4M"), 0);
	file = new_file(MOUNT "a", 0);
	ASSERT_EQ(write(file, "a", 1), 1);
	start_tracing();
	ASSERT_EQ(result(ftruncate(file, 3 * MB)), -ENOSPC);
	ASSERT_EQ(result(ftruncate(file, 5 * MB)), -ENOSPC);
	EXPECT_NE(strstr(read_file(TRACING "trace"), "buddy_fail: size=3145728 error=-12 "), NULL);
	EXPECT_EQ(strstr(read_file(TRACING "trace"), "buddy_fail: size=5242880"), NULL);
	EXPECT_EQ(info(self->fd).failures, 1);
}

/* On one CPU, the event of taking the frames wakes the killer, who runs before the victim. */
TEST_F(large, zeroing_can_be_killed)
{
	uint64_t size = info(self->fd).largest_free;
	int events = open(TRACING "trace_pipe", O_RDONLY);
	pid_t pid;

	start_tracing();
	outrank_children(true);
	pid = SPAWN(alloc(open_buddy(O_RDWR), size); pause());
	ASSERT_EQ(read(events, &(char){ 0 }, 1), 1);
	kill(pid, SIGKILL);
	ASSERT_EQ(reap(pid), -SIGKILL);
	ASSERT_NE(strstr(read_file(TRACING "trace"), " error=-4 source=device"), NULL);
	ASSERT_EQ(info(self->fd).free, 256 * MB);
}
