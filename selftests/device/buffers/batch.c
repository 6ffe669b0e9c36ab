// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Many buffers in one call, all or none. */

#include "guest_test.h"

POOL_FIXTURE(pool, "pool_size=64M min_block=64K")
POOL_FIXTURE(quota, "pool_size=64M user_quota=8M")

static struct buddy_alloc allocs[BUDDY_BATCH_MAX + 1];
static struct buddy_free frees[BUDDY_BATCH_MAX + 1];
static uint32_t failed;

static int batch(int fd, unsigned long cmd, void *items, uint32_t count)
{
	struct buddy_batch req = { .items = (uintptr_t)items, .count = count, .failed = ~0U };
	int ret = call(fd, cmd, &req);

	failed = req.failed;
	return ret;
}

static int alloc_batch(int fd, uint32_t count, uint64_t size)
{
	int ret;

	for (uint32_t i = 0; i < count; i++)
		allocs[i].size = allocs[i].size ?: size;
	ret = batch(fd, BUDDY_IOC_ALLOC_BATCH, allocs, count);
	for (uint32_t i = 0; i < count; i++)
		frees[i].handle = allocs[i].handle;
	return ret;
}

TEST_F(pool, serves_the_largest_batch)
{
	uint64_t base = info(self->fd).base;

	ASSERT_EQ(alloc_batch(self->fd, BUDDY_BATCH_MAX + 1, 1), -EINVAL);
	ASSERT_EQ(alloc_batch(self->fd, 0, 1), -EINVAL);
	ASSERT_EQ(alloc_batch(self->fd, BUDDY_BATCH_MAX, 1), 0);
	for (int i = 0; i < BUDDY_BATCH_MAX; i++) {
		ASSERT_EQ(allocs[i].size, 64 * KB);
		ASSERT_EQ(allocs[i].phys_addr, base + i * 64 * KB);
	}
	ASSERT_TRUE(is_at(map(self->fd, &allocs[999]), 64 * KB, allocs[999].phys_addr));
	ASSERT_EQ(batch(self->fd, BUDDY_IOC_FREE_BATCH, frees, BUDDY_BATCH_MAX), 0);
	ASSERT_EQ(info(self->fd).granted, 64 * KB);
}

TEST_F(pool, allocates_nothing_if_one_item_fails)
{
	struct buddy_info before = info(self->fd);

	allocs[7].size = 64 * MB;
	ASSERT_EQ(alloc_batch(self->fd, 9, 1), -ENOMEM);
	ASSERT_EQ(failed, 7);
	ASSERT_TRUE(allocs[0].size == 1 && !allocs[0].handle);

	allocs[8].flags = ~0U;
	ASSERT_EQ(alloc_batch(self->fd, 9, 1), -EINVAL);
	ASSERT_EQ(failed, 8);
	ASSERT_EQ(batch(self->fd, BUDDY_IOC_ALLOC_BATCH, NULL, 1), -EFAULT);
	ASSERT_EQ(failed, ~0U);
	ASSERT_TRUE(is_unchanged(self->fd, &before));
}

/* No request was served, not even for a moment. */
static int refused_item(int fd, uint32_t count, struct buddy_alloc item, int error)
{
	uint64_t served = info(fd).allocations;

	for (uint32_t i = 0; i < count; i++)
		allocs[i] = item;
	CHECK(batch(fd, BUDDY_IOC_ALLOC_BATCH, allocs, count) == -error);
	CHECK(info(fd).allocations == served);
	return failed;
}

TEST_F(pool, a_hopeless_one_takes_nothing)
{
	struct buddy_alloc exact = { .size = 3 * MB, .flags = BUDDY_ALLOC_EXACT };

	ASSERT_EQ(refused_item(self->fd, 65, (struct buddy_alloc){ .size = MB }, ENOMEM), 64);
	ASSERT_EQ(refused_item(self->fd, 30, exact, ENOMEM), 21);
	ASSERT_EQ(info(self->fd).failures, 2);

	/* Nearly all is free, but in only four blocks of 8M. */
	for (int i = 0; i < 4; i++)
		alloc_as(self->fd, (struct buddy_alloc){ .size = 1, .align = 16 * MB });
	ASSERT_EQ(refused_item(self->fd, 5, (struct buddy_alloc){ .size = 8 * MB }, ENOMEM), 4);
	ASSERT_EQ(alloc_batch(self->fd, 4, 0), 0);
}

TEST_F(quota, one_over_the_quota_takes_nothing)
{
	alloc(self->fd, MB);
	ASSERT_EQ(refused_item(self->fd, 9, (struct buddy_alloc){ .size = MB }, EDQUOT), 7);
	ASSERT_EQ(alloc_batch(self->fd, 7, 0), 0);
}

TEST_F(pool, exact_items_may_fill_it_and_take_what_caches_hold)
{
	load_driver();
	ASSERT_EQ(kernel_free(kernel_alloc(ANY_NODE, 0)), 0);
	ASSERT_GT(info(self->fd).cached, 0);
	for (int i = 0; i < 4; i++)
		allocs[i] = (struct buddy_alloc){ (13 + 2 * i) * MB, BUDDY_ALLOC_EXACT };
	ASSERT_EQ(alloc_batch(self->fd, 4, 0), 0);
	ASSERT_EQ(info(self->fd).free, 0);
}

TEST_F(pool, frees_nothing_if_one_item_fails)
{
	ASSERT_EQ(alloc_batch(self->fd, 4, 1), 0);
	frees[4] = frees[1];
	ASSERT_EQ(batch(self->fd, BUDDY_IOC_FREE_BATCH, frees, 5), -ENOENT);
	ASSERT_EQ(failed, 4);
	frees[2].reserved = 1;
	ASSERT_EQ(batch(self->fd, BUDDY_IOC_FREE_BATCH, frees, 4), -EINVAL);
	ASSERT_EQ(failed, 2);
	ASSERT_EQ(info(self->fd).granted, 256 * KB);

	frees[2].reserved = 0;
	ASSERT_EQ(batch(self->fd, BUDDY_IOC_FREE_BATCH, frees, 4), 0);
	ASSERT_EQ(info(self->fd).granted, 0);
}
