// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Parameters, and pools of many shapes. */

#include "guest_test.h"

POOL_FIXTURE(large, "pool_size=256M contiguous=1")

/* The tests on this fixture come first: they need a freshly booted guest. */
TEST_F(large, serves_one_buffer_of_its_whole_size)
{
	struct buddy_alloc buffer = alloc(self->fd, 256 * MB);

	ASSERT_EQ(buffer.phys_addr % (256 * MB), 0);
	ASSERT_TRUE(is_at(map(self->fd, &buffer), 256 * MB, buffer.phys_addr));
}

TEST_F(large, holds_seven_camera_frames_where_rounding_fits_four)
{
	for (int exact = 0; exact < 2; exact++) {
		int fd = open_buddy(O_RDWR), frames = 0;

		while (!try_alloc(fd, 4608 * 2592 * 3, exact ? BUDDY_ALLOC_EXACT : 0))
			frames++;
		ASSERT_EQ(frames, exact ? 7 : 4);
		close(fd);
	}
}

/*
 * The kernel now and then starts on a new free block, which may lie in the old pool. That spoils
 * a few of the guest's 24 aligned ranges. Spoiling one in every round would use them all up.
 */
TEST_F(large, reloading_does_not_wear_the_memory_out)
{
	int fd = self->fd;

	/* As its last module goes, a newer x86 kernel scatters a huge page of code by itself. */
	load_uio();
	for (int round = 0; round < 32; round++) {
		close(fd);
		ASSERT_EQ(unload(), 0);
		/* The kernel's next allocations, which stay, must not land in the old pool. */
		for (int i = 0; i < 25; i++)
			ASSERT_GE(memfd_create("ballast", 0), 0);
		fd = load_and_open("pool_size=64M");
		ASSERT_EQ(info(fd).largest_free, 64 * MB)
			TH_LOG("in round %d", round);
	}
}

FIXTURE(load) {};
FIXTURE_SETUP(load) { CHECK(!load("pool_size=1M") && !unload()); new_log_lines(); }
FIXTURE_TEARDOWN_PARENT(load) { unload(); }

/* Whether the module logged just one line, and it holds @reason. */
static bool said(const char *reason)
{
	char *log = new_log_lines(), *line = strstr(log, "buddy: ");

	if (line && strstr(line, reason) && !strstr(line + 1, "buddy: "))
		return true;
	fprintf(stderr, "# expected \"%s\" in: %s\n", reason, log);
	return false;
}

TEST_F(load, a_bad_parameter_fails_with_one_line)
{
	static const struct {
		const char *params, *reason;
		int error;
	} cases[] = {
		{ "pool_size=0", "pool_size=0 is smaller than min_block", EINVAL },
		{ "pool_size=12Q", "pool_size=12Q is not a size", EINVAL },
		{ "pool_size=-1", "pool_size=-1 is not a size", EINVAL },
		{ "pool_size=", "pool_size= is not a size", EINVAL },
		{ "pool_size=1.5G", "is not a size", EINVAL },
		{ "pool_size=1MM", "is not a size", EINVAL },
		{ "pool_size=\"1\n\033\"", "pool_size=1\\x0a\\x1b is not a size", EINVAL },
		{ "pool_size=18446744073709551616", "is too large", EINVAL },
		{ "pool_size=17179869185G", "is too large", EINVAL },
		{ "pool_size=100K min_block=64K", "is not a multiple of min_block", EINVAL },
		{ "min_block=3K", "min_block=3K is not a power of two", EINVAL },
		{ "min_block=1K", "of at least one page", EINVAL },
		{ "min_block=0", "of at least one page", EINVAL },
		{ "min_block=96K", "is not a power of two", EINVAL },
		{ "pool_size=1M min_block=2M", "is smaller than min_block", EINVAL },
		{ "pool_size=1M huge=Y", "must be a multiple of a huge page", EINVAL },
		{ "user_quota=lots", "user_quota=lots is not a size", EINVAL },
		{ "nodes=x", "nodes=x is not a list", EINVAL },
		{ "nodes=1", "nodes=1 ", EINVAL },
		{ "pool_size=64G", "cannot reserve 67108864K on node 0: only", ENOMEM },
		{ "pool_size=16777215T", "cannot reserve", ENOMEM },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		EXPECT_EQ(load(cases[i].params), -cases[i].error)
			TH_LOG("%s", cases[i].params);
		EXPECT_TRUE(said(cases[i].reason));
		ASSERT_EQ(access("/dev/buddy", F_OK), -1);
	}
}

TEST_F(load, any_multiple_of_min_block_is_a_pool)
{
	static const struct {
		const char *params;
		uint64_t total, largest;
	} cases[] = {
		{ "pool_size=64k nodes=all", 64 * KB, 64 * KB },
		{ "pool_size=960K nodes=0", 960 * KB, 512 * KB },
		{ "pool_size=010M dma32=1", 10 * MB, 8 * MB },
		{ "pool_size=13697024", 13376 * KB, 8 * MB },
		{ "pool_size=48M min_block=16M", 48 * MB, 32 * MB },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		int fd = load_and_open(cases[i].params);

		EXPECT_EQ(info(fd).total, cases[i].total);
		EXPECT_EQ(info(fd).largest_free, cases[i].largest);
		EXPECT_EQ(try_alloc(fd, cases[i].total, BUDDY_ALLOC_EXACT), 0);
		close(fd);
		verify_and_unload();
	}
}
