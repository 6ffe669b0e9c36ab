// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The exported functions, through the test driver. */

#include "guest_test.h"

POOL_FIXTURE(pool, "pool_size=32M")
POOL_FIXTURE(tiny, "pool_size=256K")
POOL_FIXTURE(coarse, "pool_size=4M min_block=256K")
POOL_FIXTURE(uncached, "pool_size=4M cpu_cache=0")

TEST_F(pool, serves_every_order_aligned)
{
	unsigned int order;

	load_driver();
	for (order = 0; PAGE << order <= 32 * MB; order++) {
		int64_t address = kernel_alloc(ANY_NODE, order);

		ASSERT_GE(address, 0);
		ASSERT_EQ(address % (PAGE << order), 0);
		ASSERT_EQ(info(self->fd).granted, PAGE << order);
		ASSERT_EQ(kernel_free(address), 0);
		ASSERT_EQ(kernel_free(address), -EINVAL);
	}
	ASSERT_EQ(info(self->fd).allocations, order);
	ASSERT_EQ(kernel_alloc(ANY_NODE, order), -ENOMEM);
	ASSERT_EQ(kernel_alloc(ANY_NODE, 64), -ENOMEM);
	ASSERT_EQ(kernel_alloc(ANY_NODE, ~0U), -ENOMEM);
	ASSERT_EQ(info(self->fd).failures, 3);
}

TEST_F(pool, refuses_what_it_did_not_hand_out)
{
	uint64_t buffer = alloc(self->fd, 1).phys_addr;
	struct buddy_info before;
	int64_t block;

	load_driver();
	block = kernel_alloc(0, 1);
	before = info(self->fd);
	ASSERT_GT(before.cached, 0);
	EXPECT_EQ(kernel_free(TEST_NULL_PAGE), -EINVAL);
	EXPECT_EQ(kernel_free(block + PAGE), -EINVAL);
	EXPECT_EQ(kernel_free(block + 2 * PAGE), -EINVAL);
	EXPECT_EQ(kernel_free(buffer), -EINVAL);
	EXPECT_EQ(kernel_free(before.base + 16 * MB), -EINVAL);
	EXPECT_EQ(kernel_free(before.base - PAGE), -EINVAL);
	EXPECT_EQ(kernel_alloc(1, 0), -ENOMEM);
	EXPECT_EQ(kernel_alloc(-2, 0), -ENOMEM);
	EXPECT_TRUE(is_unchanged(self->fd, &before));
	EXPECT_EQ(kernel_free(block), 0);
}

TEST_F(pool, the_device_gets_cached_frames_back_zeroed)
{
	struct buddy_alloc all;

	load_driver();
	ASSERT_EQ(kernel_free(kernel_alloc(ANY_NODE, 0)), 0);
	ASSERT_GT(info(self->fd).cached, 0);
	all = alloc(self->fd, 32 * MB);
	ASSERT_TRUE(is_zero(map(self->fd, &all), 32 * MB));
}

TEST_F(tiny, caches_are_bounded_and_hide_no_frame)
{
	uint64_t pages = 256 * KB / PAGE, base = info(self->fd).base;

	load_driver();
	for (uint64_t i = 0; i < pages; i++)
		ASSERT_GE(kernel_alloc(ANY_NODE, 0), 0);
	ASSERT_EQ(kernel_alloc(ANY_NODE, 0), -ENOMEM);
	for (uint64_t i = 0; i < pages; i++) {
		ASSERT_EQ(kernel_free(base + i * PAGE), 0);
		ASSERT_LE(info(self->fd).cached, 256 * KB / 8);
	}
	ASSERT_EQ(kernel_free(kernel_alloc(ANY_NODE, __builtin_ctz(pages))), 0);
}

TEST_F(coarse, rounds_up_to_min_block)
{
	int64_t block;

	load_driver();
	block = kernel_alloc(ANY_NODE, 0);
	ASSERT_EQ(info(self->fd).granted, 256 * KB);
	ASSERT_EQ(kernel_free(block + PAGE), -EINVAL);
	ASSERT_EQ(kernel_free(block), 0);
}

TEST_F(uncached, merges_at_once)
{
	load_driver();
	ASSERT_EQ(kernel_free(kernel_alloc(ANY_NODE, 0)), 0);
	ASSERT_EQ(info(self->fd).largest_free, 4 * MB);
}

TEST_F(tiny, a_block_never_freed_is_not_given_to_the_kernel)
{
	int64_t block;

	load_driver();
	block = kernel_alloc(ANY_NODE, 0);
	driver(0, NULL);
	close(self->fd);
	new_log_lines();
	ASSERT_EQ(unload(), 0);
	ASSERT_NE(strstr(new_log_lines(), "never freed and stay reserved"), NULL);
	ASSERT_NE(info(load_and_open("pool_size=256K")).base, block);
}
