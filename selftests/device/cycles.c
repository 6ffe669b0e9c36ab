// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Loading and unloading loses no memory. */

#include "guest.h"
#include "kselftest_harness.h"

#define CYCLES	200
#define ROUNDS	4

static void cycle(int n)
{
	static const char * const good[] = { "pool_size=5M", "pool_size=320K min_block=64K" };
	int fd = load_and_open(good[n % 2]), pipe, folder, file;
	struct buddy_alloc buffer = alloc(fd, 1);
	void *page = map(fd, &buffer);

	pipe = hold_page(page);
	munmap(page, buffer.size);
	/* Of two added pools, one is left for the unloading. */
	if (n % 4 < 2) {
		CHECK(add_pool(fd, HUGE_PAGE, n % 2 ? BUDDY_POOL_HUGE : 0) == 1);
		CHECK(add_pool(fd, HUGE_PAGE, n % 2 ? 0 : BUDDY_POOL_HUGE) == 2);
		CHECK(!remove_pool(fd, 1));
	}
	close(fd);

	folder = open(DEBUGFS, O_RDONLY);
	file = open(DEBUGFS "tree", O_RDONLY);
	CHECK((file < 0) == !!strstr(read_file("/proc/cmdline"), "debugfs=off"));
	if (file >= 0) {
		CHECK(unload() == -EWOULDBLOCK);
		close(file);
	}
	CHECK(!unload());
	close(folder);
	close(pipe);
	CHECK(n % 10 || load("pool_size=64G") == -ENOMEM);
}

static void cycles(int count)
{
	for (int n = 0; n < count; n++)
		cycle(n);
}

FIXTURE(module) {};
FIXTURE_SETUP(module) { ASSERT_EQ(IN_CHILD(cycles(20)), 0); }
FIXTURE_TEARDOWN_PARENT(module) { unload(); }

/*
 * A leak in any of the four kinds of cycle is at least a page each time, in every round. The
 * kernel's own tables grow too, but less with each round.
 */
TEST_F(module, two_hundred_cycles_lose_no_page)
{
	int64_t lost = CYCLES;

	for (int round = 0; round < ROUNDS && lost >= CYCLES / 4; round++) {
		lost = -pages_in_use();
		ASSERT_EQ(IN_CHILD(cycles(CYCLES)), 0);
		lost += pages_in_use();
		TH_LOG("%lld more pages in use after %d cycles", (long long)lost, CYCLES);
	}
	ASSERT_LT(lost, CYCLES / 4);
}

TEST_HARNESS_MAIN
