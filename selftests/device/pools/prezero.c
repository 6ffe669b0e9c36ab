// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Zeroing ahead. "random" and "race" also run with it on. */

#include <glob.h>
#include <sched.h>

#include "guest_test.h"

#define POOL	(4 * MB)

POOL_FIXTURE(pool, "pool_size=4M prezero=Y")
POOL_FIXTURE(off, "pool_size=4M")

static bool becomes_zeroed(uint64_t bytes)
{
	return EVENTUALLY(field(DEBUGFS "state", "zeroed:") == bytes);
}

/* The folder of the zeroing thread in /proc, or NULL. */
static char *zeroer(void)
{
	glob_t all;

	CHECK(!glob("/proc/[0-9]*/comm", 0, NULL, &all));
	for (char **path = all.gl_pathv; *path; path++) {
		char name[16] = "";
		int file = open(*path, O_RDONLY);
		bool found = read(file, name, sizeof(name) - 1) > 0 &&
			     !strcmp(name, "buddy_zero\n");

		close(file);
		if (found)
			return strndup(*path, strlen(*path) - strlen("/comm"));
	}
	return NULL;
}

static void soil(int fd, uint64_t size)
{
	struct buddy_alloc buffer;

	CHECK(!munmap(map_filled(fd, size, &buffer), size) && !release(fd, buffer.handle));
}

static bool all_is_zero(int fd)
{
	struct buddy_alloc all = alloc(fd, POOL);
	void *memory = map(fd, &all);
	bool zero = is_zero(memory, POOL);

	return !munmap(memory, POOL) && !release(fd, all.handle) && zero;
}

TEST_F(off, is_the_default)
{
	ASSERT_EQ(zeroer(), NULL);
}

TEST_F(pool, cleans_what_is_free_and_nothing_else)
{
	struct buddy_alloc live;
	void *memory;

	ASSERT_TRUE(becomes_zeroed(POOL));
	soil(self->fd, POOL);
	memory = map_filled(self->fd, MB, &live);
	ASSERT_TRUE(becomes_zeroed(POOL - MB));
	ASSERT_TRUE(is_filled(memory, MB, 1));

	/* A held page may still be written to, by a device or by direct I/O. */
	hold_page(memory);
	CHECK(!munmap(memory, MB) && !release(self->fd, live.handle));
	ASSERT_EQ(add_pool(self->fd, HUGE_PAGE, BUDDY_POOL_HUGE), 1);
	ASSERT_TRUE(becomes_zeroed(POOL - MB + HUGE_PAGE));
}

TEST_F(pool, a_request_zeroes_what_is_still_dirty)
{
	for (int round = 0; round < 24; round++) {
		soil(self->fd, round % 2 ? POOL : PAGE << round % 8);
		usleep(round * 1000);
		ASSERT_TRUE(all_is_zero(self->fd));
	}
}

TEST_F(pool, what_the_kernel_api_has_had_is_dirty)
{
	int64_t cached, large;

	load_driver();
	ASSERT_TRUE(becomes_zeroed(POOL));
	cached = kernel_alloc(ANY_NODE, 0);
	large = kernel_alloc(ANY_NODE, __builtin_ctzll(POOL / 2 / PAGE));
	ASSERT_EQ(field(DEBUGFS "state", "zeroed:"), POOL / 2 - PAGE);
	CHECK(!kernel_free(cached) && !kernel_free(large));
	ASSERT_TRUE(all_is_zero(self->fd));
}

/* The offsets of a seeded series of requests, summed up. */
static uint64_t placement(int fd)
{
	struct buddy_alloc slots[8] = {};
	uint64_t sum = 0;

	srandom(1);
	for (int step = 0; step < 200; step++) {
		struct buddy_alloc *slot = &slots[random() % ARRAY_SIZE(slots)];

		release(fd, slot->handle);
		usleep(random() % 8 ? 0 : 15000);
		*slot = (struct buddy_alloc){ 1 + random() % MB, random() % 2 };
		sum = 31 * sum + (call(fd, BUDDY_IOC_ALLOC, slot) ?: slot->phys_addr % POOL);
	}
	close(fd);
	return sum;
}

TEST_F(pool, changes_no_address_and_no_failure)
{
	uint64_t with = placement(self->fd);

	verify_and_unload();
	ASSERT_EQ(placement(load_and_open("pool_size=4M")), with);
}

static bool is_asleep(const char *status)
{
	return strstr(read_file(status), "\nState:\tS");
}

static uint64_t times_asleep(const char *status)
{
	return atoll(strstr(read_file(status), "\nvoluntary_ctxt_switches:") + 25);
}

TEST_F(pool, yields_to_all_and_sleeps_when_all_is_clean)
{
	bool isolated = strstr(read_file("/proc/cmdline"), "isolcpus=1");
	char path[64], *folder = zeroer();
	pid_t pid = atoi(folder + strlen("/proc/"));
	uint64_t switches;
	cpu_set_t cpus;

	ASSERT_TRUE(becomes_zeroed(POOL));
	ASSERT_EQ(sched_getscheduler(pid), SCHED_IDLE);
	ASSERT_EQ(sched_getaffinity(pid, sizeof(cpus), &cpus), 0);
	ASSERT_EQ(CPU_COUNT(&cpus), sysconf(_SC_NPROCESSORS_ONLN) - isolated);

	sprintf(path, "%s/status", folder);
	ASSERT_TRUE(EVENTUALLY(is_asleep(path)));
	switches = times_asleep(path);
	usleep(2500000);
	ASSERT_TRUE(is_asleep(path));
	/* The state shows just before the switch is counted. */
	ASSERT_LE(times_asleep(path), switches + 1);
}
