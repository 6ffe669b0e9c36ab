// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* A machine that has been up for long. Needs 2 GiB, of which movablecore=128M. */

#include "age.h"
#include "guest_test.h"

#define POOL	(256 * MB)

static int ready[2];
static pid_t resident;

static bool hear_resident(void)
{
	bool sound;

	return read(ready[0], &sound, 1) == 1 && sound;
}

FIXTURE(fresh) {};
FIXTURE_SETUP(fresh) {}
FIXTURE_TEARDOWN_PARENT(fresh) { verify_and_unload(); }

/* With a page in use on both sides of every 128M, free ranges are long but none is aligned. */
TEST_F(fresh, pages_move_for_an_aligned_pool_though_an_unaligned_one_is_free)
{
	size_t size = 1536 * MB, from = 0;
	char *memory = mmap(NULL, size, RW, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
	int pagemap = open("/proc/self/pagemap", O_RDONLY);
	uint64_t *entries = malloc(size / PAGE * 8);

	ASSERT_EQ(pread(pagemap, entries, size / PAGE * 8, (uintptr_t)memory / PAGE * 8),
		  size / PAGE * 8);
	for (size_t at = 0; at < size; at += PAGE) {
		if ((entries[at / PAGE] + 1) % (128 * MB / PAGE) < 2) {
			munmap(memory + from, at - from);
			from = at + PAGE;
		}
	}
	munmap(memory + from, size - from);
	ASSERT_EQ(info(load_and_open("pool_size=64M")).largest_free, 64 * MB);
}

/* Taking a pool tidies memory up, so each test ages it afresh. */
FIXTURE(aged) {};

FIXTURE_SETUP(aged)
{
	CHECK(!pipe(ready));
	resident = SPAWN(age(ready[1]));
	close(ready[1]);
	ASSERT_TRUE(hear_resident());
}

FIXTURE_TEARDOWN_PARENT(aged) { verify_and_unload(); }

/* It ends, so that the next test finds all memory free. */
static bool resident_is_unharmed(void)
{
	return !kill(resident, SIGUSR1) && hear_resident() && !kill(resident, SIGKILL) &&
	       reap(resident) == -SIGKILL;
}

static uint64_t movable_zone(void)
{
	char *zone = strstr(read_file("/proc/zoneinfo"), "zone  Movable");

	return strtoull(strstr(zone, "start_pfn:") + 10, NULL, 10) * PAGE;
}

static bool is_whole(int fd, uint32_t pool)
{
	struct buddy_info now = pool_info(fd, pool);

	return now.nr_extents == 1 && now.total == POOL && now.base + POOL <= movable_zone();
}

static uint64_t pages_migrated(void)
{
	return field("/proc/vmstat", "pgmigrate_success");
}

TEST_F(aged, gives_a_whole_pool_outside_movable_only_memory)
{
	struct buddy_pool_request fixed = { 4 * MB, .at = movable_zone(), .flags = BUDDY_POOL_AT };
	uint64_t migrated = pages_migrated();
	int fd = load_and_open("pool_size=256M");

	ASSERT_GT(pages_migrated() - migrated, POOL / PAGE / 4);
	ASSERT_TRUE(is_whole(fd, 0));
	ASSERT_EQ(call(fd, BUDDY_IOC_ADD_POOL, &fixed), -EBUSY);
	ASSERT_NE(strstr(fixed.reason, "movable-only"), NULL);
	ASSERT_EQ(add_pool(fd, 1536 * MB, 0), -ENOMEM);
	ASSERT_TRUE(resident_is_unharmed());
}

TEST_F(aged, a_killed_search_keeps_nothing_and_the_next_gets_huge_pages)
{
	int fd = load_and_open("pool_size=1M");
	int64_t before = pages_in_use();
	uint64_t migrated = pages_migrated();
	struct buddy_alloc buffer;
	pid_t pid;

	/* Each look interrupts the search, which cannot go on between the last one and the kill. */
	outrank_children(true);
	pid = SPAWN(add_pool(fd, POOL, 0));
	/* Compaction counts as migration too, so the kill may meet either part of the search. */
	ASSERT_TRUE(EVENTUALLY(pages_migrated() > migrated + 4 * MB / PAGE));
	kill(pid, SIGKILL);
	outrank_children(false);
	ASSERT_EQ(reap(pid), -SIGKILL);
	ASSERT_EQ(info(fd).nr_pools, 1);
	ASSERT_LT(pages_in_use() - before, (int64_t)(MB / PAGE));

	ASSERT_EQ(add_pool(fd, POOL, BUDDY_POOL_HUGE), 1);
	ASSERT_TRUE(is_whole(fd, 1));
	buffer = alloc_from(fd, 1, POOL);
	ASSERT_EQ(madvise(map(fd, &buffer), POOL, MADV_POPULATE_READ), 0);
	ASSERT_EQ(field("/proc/self/smaps", "FilePmdMapped:") * KB, POOL);
	ASSERT_TRUE(resident_is_unharmed());
}

TEST_F(aged, one_requests_migration_holds_up_no_other_and_may_be_repeated)
{
	int fd = load_and_open("pool_size=1M pool_max=1G");
	uint64_t migrated = pages_migrated();
	pid_t pid;

	outrank_children(true);
	pid = SPAWN(alloc(fd, POOL));
	ASSERT_TRUE(EVENTUALLY(pages_migrated() > migrated + 4 * MB / PAGE));
	/* If these waited for that search, it would end first and count as a growth. */
	alloc(fd, PAGE);
	alloc(fd, 2 * MB);
	kill(pid, SIGKILL);
	outrank_children(false);
	ASSERT_EQ(reap(pid), -SIGKILL);
	ASSERT_EQ(info(fd).growths, 1);

	ASSERT_EQ(try_alloc(fd, POOL, 0), 0);
	ASSERT_TRUE(resident_is_unharmed());
}
