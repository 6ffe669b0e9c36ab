// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Many buffers in one call, all or none. */

#include "guest.h"
#include "kselftest_harness.h"

POOL_FIXTURE(pool, "pool_size=64M min_block=64K")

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

TEST_HARNESS_MAIN
