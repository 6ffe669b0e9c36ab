// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Allocating, mapping and freeing. */

#include "live.h"

TEST_F(live, every_pool_adds_up)
{
	uint32_t pools = info(self->fd).nr_pools;

	for (uint32_t pool = 0; pool < pools; pool++) {
		struct buddy_info now = pool_info(self->fd, pool);
		uint64_t listed = 0;

		for (unsigned int order = 0; order <= now.max_order; order++)
			listed += now.free_blocks[order] * (now.min_block << order);
		EXPECT_EQ(listed, now.free);
		EXPECT_EQ(now.page_size, PAGE);
	}
	ASSERT_EQ(call(self->fd, BUDDY_IOC_INFO, &(struct buddy_info){ .pool = pools }), -EINVAL);
}

TEST_F(live, a_buffer_is_zeroed_each_time)
{
	for (int round = 0; round < 8; round++) {
		struct buddy_alloc buffer = { .size = 1 };
		void *memory;

		ALLOC_OR_SKIP(self->fd, &buffer);
		ASSERT_EQ(buffer.size, self->frame);
		memory = map(self->fd, &buffer);
		ASSERT_TRUE(is_zero(memory, buffer.size));
		fill(memory, buffer.size, round);
		ASSERT_EQ(munmap(memory, buffer.size), 0);
		ASSERT_EQ(release(self->fd, buffer.handle), 0);
	}
}

TEST_F(live, a_size_is_rounded_to_an_aligned_power_of_two)
{
	struct buddy_alloc buffer = { .size = 2 * self->frame + 1 };

	ALLOC_OR_SKIP(self->fd, &buffer);
	ASSERT_EQ(buffer.size, 4 * self->frame);
	ASSERT_EQ(buffer.phys_addr % buffer.size, 0);
}

TEST_F(live, an_exact_buffer_is_where_it_says)
{
	struct buddy_alloc buffer = { .size = 2 * self->frame + 1, .flags = BUDDY_ALLOC_EXACT };

	if (geteuid())
		SKIP(return, "only root sees frame numbers in pagemap");
	ALLOC_OR_SKIP(self->fd, &buffer);
	ASSERT_EQ(buffer.size, 3 * self->frame);
	ASSERT_TRUE(is_at(map(self->fd, &buffer), buffer.size, buffer.phys_addr));
}

TEST_F(live, a_mapping_outlives_its_handle)
{
	struct buddy_alloc buffer = { .size = 1 }, next = { .size = 1 };
	void *memory;

	ALLOC_OR_SKIP(self->fd, &buffer);
	memory = map(self->fd, &buffer);
	fill(memory, buffer.size, 1);
	ASSERT_EQ(release(self->fd, buffer.handle), 0);
	ASSERT_EQ(release(self->fd, buffer.handle), -ENOENT);
	ALLOC_OR_SKIP(self->fd, &next);
	ASSERT_NE(next.phys_addr, buffer.phys_addr);
	ASSERT_TRUE(is_filled(memory, buffer.size, 1));
}

TEST_F(live, bad_requests_are_refused)
{
	EXPECT_EQ(try_alloc(self->fd, 0, 0), -EINVAL);
	EXPECT_EQ(try_alloc(self->fd, 1, 1U << 31), -EINVAL);
	EXPECT_EQ(call(self->fd, BUDDY_IOC_ALLOC, NULL), -EFAULT);
	EXPECT_EQ(try_map(self->fd, 0, PAGE, RW, MAP_SHARED), -EINVAL);
}

TEST_HARNESS_MAIN
