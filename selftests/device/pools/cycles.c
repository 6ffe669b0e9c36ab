// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* No way to load and unload loses memory. faults.c has the loads that fail for want of it. */

#include "guest_test.h"

#define WARM_UP	8
#define CYCLES	64

static void use_and_unload(int fd)
{
	struct buddy_alloc buffer = alloc(fd, 1);
	void *page = map(fd, &buffer);
	int pipe = hold_page(page), folder, file;

	munmap(page, buffer.size);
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
}

FIXTURE(module) {};

FIXTURE_VARIANT(module) {
	const char *params;
	int error;
	bool adds;
	uint32_t flags;
};

FIXTURE_VARIANT_ADD(module, plain) { "pool_size=5M" };
FIXTURE_VARIANT_ADD(module, coarse) { "pool_size=320K min_block=64K" };
FIXTURE_VARIANT_ADD(module, huge) { "pool_size=2M huge=Y" };
FIXTURE_VARIANT_ADD(module, prezero) { "pool_size=1M prezero=Y" };
FIXTURE_VARIANT_ADD(module, added) { "pool_size=1M", .adds = true };
FIXTURE_VARIANT_ADD(module, added_huge) { "pool_size=1M", .adds = true, .flags = BUDDY_POOL_HUGE };
FIXTURE_VARIANT_ADD(module, not_a_flag) { "pool_size=1M huge=perhaps", -EINVAL };
FIXTURE_VARIANT_ADD(module, not_a_size) { "pool_size=12Q", -EINVAL };
FIXTURE_VARIANT_ADD(module, not_whole_frames) { "pool_size=1M huge=Y", -EINVAL };
FIXTURE_VARIANT_ADD(module, too_large) { "pool_size=64G", -ENOMEM };

FIXTURE_SETUP(module) {}
FIXTURE_TEARDOWN_PARENT(module) { unload(); }

static void cycles(int count, const FIXTURE_VARIANT(module) * const path)
{
	while (count--) {
		int fd;

		CHECK(load(path->params) == path->error);
		if (path->error)
			continue;
		fd = open_buddy(O_RDWR);
		/* Of two added pools, one is left for the unloading. */
		if (path->adds) {
			CHECK(add_pool(fd, HUGE_PAGE, path->flags) == 1);
			CHECK(add_pool(fd, HUGE_PAGE, path->flags) == 2);
			CHECK(!remove_pool(fd, 1));
		}
		use_and_unload(fd);
	}
}

/* A leak is at least a page each time. The kernel keeps a few in all, such as spare stacks. */
TEST_F(module, loses_no_page)
{
	int64_t lost;

	ASSERT_EQ(IN_CHILD(cycles(WARM_UP, variant)), 0);
	lost = -pages_in_use();
	ASSERT_EQ(IN_CHILD(cycles(CYCLES, variant)), 0);
	lost += pages_in_use();
	TH_LOG("%lld more pages in use after %d cycles", (long long)lost, CYCLES);
	ASSERT_LT(llabs(lost), CYCLES / 2);
}
