// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Tracepoints, and what only they can show. */

#include "guest.h"
#include "kselftest_harness.h"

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

/* Whether a kill, sent as soon as the frames were taken, ended the call before it was done. */
static bool kill_cuts_zeroing_short(int fd)
{
	uint64_t before = info(fd).allocations, size = info(fd).largest_free;
	pid_t pid = SPAWN(CHECK(nice(19) > 0); alloc(open_buddy(O_RDWR), size); pause());

	while (info(fd).allocations == before)
		usleep(1000);
	kill(pid, SIGKILL);
	CHECK(reap(pid) == -SIGKILL);
	return strstr(read_file(TRACING "trace"), " error=-4 source=device");
}

TEST_F(large, zeroing_can_be_killed)
{
	int tries = 20;

	start_tracing();
	while (tries && !kill_cuts_zeroing_short(self->fd))
		tries--;
	ASSERT_GT(tries, 0);
	ASSERT_EQ(info(self->fd).free, 256 * MB);
}

TEST_HARNESS_MAIN
