// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Pools that are added and removed while the module is loaded. */

#include "guest.h"
#include "kselftest_harness.h"

POOL_FIXTURE(pool, "pool_size=1M")
POOL_FIXTURE(limited, "pool_size=1M user_quota=64M")

/* Whether @req gets @error for a reason that holds @words, and leaves the pools as they were. */
static bool refused(int fd, unsigned long cmd, struct buddy_pool_request req, int error,
		    const char *words)
{
	uint32_t before = info(fd).nr_pools;
	int ret;

	memset(req.reason, 'x', sizeof(req.reason));
	ret = call(fd, cmd, &req);
	if (ret == -error && !req.reason[BUDDY_REASON_MAX] && strstr(req.reason, words) &&
	    info(fd).nr_pools == before)
		return true;
	fprintf(stderr, "# %d: %.*s\n", ret, BUDDY_REASON_MAX, req.reason);
	return false;
}

#define NOT_ADDED(error, words, ...) \
	refused(self->fd, BUDDY_IOC_ADD_POOL, (struct buddy_pool_request){ __VA_ARGS__ }, \
		error, words)
#define NOT_REMOVED(error, words, number) \
	refused(self->fd, BUDDY_IOC_REMOVE_POOL, (struct buddy_pool_request){ .pool = number }, \
		error, words)

static int pool_of(int fd, uint64_t address)
{
	for (uint32_t pool = 0; pool < info(fd).nr_pools; pool++)
		if (address - pool_info(fd, pool).base < pool_info(fd, pool).total)
			return pool;
	return -1;
}

static int lands_in(int fd, struct buddy_alloc req)
{
	return call(fd, BUDDY_IOC_ALLOC, &req) ?: pool_of(fd, req.phys_addr);
}

#define LANDS_IN(...)	lands_in(self->fd, (struct buddy_alloc){ __VA_ARGS__ })

TEST_F(pool, serves_buffers_and_leaves_live_ones_alone)
{
	struct buddy_alloc old, new;
	void *memory = map_filled(self->fd, MB, &old), *more;

	ASSERT_EQ(try_alloc(self->fd, 1, 0), -ENOMEM);
	ASSERT_EQ(add_pool(self->fd, 8 * MB, 0), 1);
	ASSERT_EQ(pool_info(self->fd, 1).features, BUDDY_POOL_ADDED);
	ASSERT_EQ(info(self->fd).features, 0);
	ASSERT_STREQ(read_file(DEBUGFS "check"), "pool 0: ok\npool 1: ok\n");

	load_driver();
	ASSERT_EQ(kernel_alloc(ANY_NODE, 0), -ENOMEM);
	more = map_filled(self->fd, 4 * MB, &new);
	ASSERT_EQ(pool_of(self->fd, new.phys_addr), 1);
	ASSERT_TRUE(is_at(more, 4 * MB, new.phys_addr));
	ASSERT_EQ(kernel_free(new.phys_addr), -EINVAL);

	CHECK(!munmap(more, 4 * MB) && !release(self->fd, new.handle));
	ASSERT_EQ(remove_pool(self->fd, 1), 0);
	ASSERT_EQ(info(self->fd).nr_pools, 1);
	ASSERT_TRUE(is_filled(memory, MB, 1) && is_at(memory, MB, old.phys_addr));
}

TEST_F_TIMEOUT(pool, gives_its_memory_back, 120)
{
	for (uint32_t flags = 0; flags <= BUDDY_POOL_HUGE; flags++) {
		int64_t before = pages_in_use(), pages = 64 * MB / PAGE;

		ASSERT_EQ(add_pool(self->fd, 64 * MB, flags), 1);
		ASSERT_GT(pages_in_use() - before, pages * 9 / 10);
		ASSERT_EQ(remove_pool(self->fd, 1), 0);
		ASSERT_LT(pages_in_use() - before, pages / 10);
	}
}

TEST_F(pool, stays_while_it_is_in_use)
{
	struct buddy_alloc buffer;
	void *memory;
	int pipe;

	EXPECT_TRUE(NOT_REMOVED(EPERM, "until the module is unloaded", 0));
	EXPECT_TRUE(NOT_REMOVED(ENOENT, "there is no pool 1", 1));
	ASSERT_EQ(add_pool(self->fd, MB, 0), 1);
	buffer = alloc_from(self->fd, 1, 64 * KB);
	memory = map(self->fd, &buffer);
	pipe = hold_page(memory);
	EXPECT_TRUE(NOT_REMOVED(EBUSY, "1 buffer, with 64K live and 0K quarantined", 1));
	CHECK(!munmap(memory, 64 * KB) && !release(self->fd, buffer.handle));
	EXPECT_TRUE(NOT_REMOVED(EBUSY, "0K live and 64K quarantined", 1));
	ASSERT_EQ(release(self->fd, alloc_from(self->fd, 1, 1).handle), 0);
	close(pipe);
	ASSERT_EQ(remove_pool(self->fd, 1), 0);
}

TEST_F(pool, numbers_stay_and_every_one_below_nr_pools_answers)
{
	struct buddy_block block;
	struct buddy_walk walk = { (uintptr_t)&block, .count = 1, .pool = 1 };

	ASSERT_EQ(add_pool(self->fd, MB, 0), 1);
	ASSERT_EQ(add_pool(self->fd, 2 * MB, 0), 2);
	ASSERT_EQ(remove_pool(self->fd, 1), 0);
	ASSERT_EQ(info(self->fd).nr_pools, 3);
	ASSERT_EQ(pool_info(self->fd, 1).total, 0);
	ASSERT_EQ(pool_info(self->fd, 1).min_block, PAGE);
	ASSERT_EQ(pool_info(self->fd, 2).total, 2 * MB);
	ASSERT_EQ(call(self->fd, BUDDY_IOC_WALK, &walk), 0);
	ASSERT_EQ(walk.count, 0);
	ASSERT_NE(strstr(read_file(DEBUGFS "tree"), " 2048K free\n"), NULL);
	ASSERT_EQ(LANDS_IN(.size = 1, .flags = BUDDY_ALLOC_POOL, .pool = 1), -ENODEV);

	ASSERT_EQ(add_pool(self->fd, MB, 0), 1);
	CHECK(!remove_pool(self->fd, 1) && !remove_pool(self->fd, 2));
	ASSERT_EQ(call(self->fd, BUDDY_IOC_INFO, &(struct buddy_info){ .pool = 1 }), -EINVAL);
}

TEST_F(pool, a_request_may_name_its_pool)
{
	ASSERT_EQ(add_pool(self->fd, MB, 0), 1);
	EXPECT_EQ(LANDS_IN(.size = MB, .flags = BUDDY_ALLOC_POOL, .pool = 1), 1);
	EXPECT_EQ(LANDS_IN(.size = 1, .flags = BUDDY_ALLOC_POOL, .pool = 1), -ENOMEM);
	EXPECT_EQ(pool_info(self->fd, 1).failures, 1);
	EXPECT_EQ(LANDS_IN(.size = 1, .flags = BUDDY_ALLOC_POOL), 0);
	EXPECT_EQ(LANDS_IN(.size = 1, .pool = 1), -EINVAL);
	EXPECT_EQ(LANDS_IN(.size = 1, .flags = BUDDY_ALLOC_POOL, .pool = 1ULL << 32), -ENODEV);
	EXPECT_EQ(LANDS_IN(.size = 1, .flags = BUDDY_ALLOC_POOL, .pool = UINT64_MAX), -ENODEV);
	EXPECT_EQ(LANDS_IN(.size = 1, .flags = BUDDY_ALLOC_POOL | BUDDY_ALLOC_NODE, .node = 1),
		  -ENODEV);
}

TEST_F(pool, large_requests_prefer_a_huge_pool_and_small_ones_shun_it)
{
	ASSERT_EQ(add_pool(self->fd, HUGE_PAGE, 0), 1);
	ASSERT_EQ(add_pool(self->fd, HUGE_PAGE, BUDDY_POOL_HUGE), 2);
	ASSERT_EQ(pool_info(self->fd, 2).min_block, HUGE_PAGE);
	EXPECT_EQ(LANDS_IN(.size = HUGE_PAGE), 2);
	EXPECT_EQ(LANDS_IN(.size = HUGE_PAGE), 1);
	ASSERT_EQ(add_pool(self->fd, HUGE_PAGE, BUDDY_POOL_HUGE), 3);
	EXPECT_EQ(LANDS_IN(.size = MB), 0);
	EXPECT_EQ(LANDS_IN(.size = 1), -ENOMEM);
	EXPECT_EQ(alloc_from(self->fd, 3, 1).size, HUGE_PAGE);
}

/* The quota is two huge pages of 32M, or 32 of 2M. */
TEST_F(limited, the_quota_counts_what_each_pool_would_grant)
{
	ASSERT_EQ(add_pool(self->fd, 128 * MB, BUDDY_POOL_HUGE), 1);
	ASSERT_EQ(add_pool(self->fd, 64 * MB, 0), 2);
	alloc(self->fd, PAGE);
	EXPECT_EQ(LANDS_IN(.size = 64 * MB - PAGE, .flags = BUDDY_ALLOC_EXACT | BUDDY_ALLOC_POOL,
			   .pool = 1), -EDQUOT);
	EXPECT_EQ(LANDS_IN(.size = 64 * MB - PAGE, .flags = BUDDY_ALLOC_EXACT), 2);
	EXPECT_EQ(LANDS_IN(.size = 1), -EDQUOT);
}

TEST_F(pool, a_batch_that_only_the_wrong_pool_could_hold_takes_nothing)
{
	struct buddy_alloc small[] = { { MB }, { PAGE } };
	struct buddy_alloc named[] = { { PAGE, BUDDY_ALLOC_POOL, .pool = 1 },
				       { PAGE, BUDDY_ALLOC_POOL, .pool = 1 } };
	struct buddy_alloc mixed[] = { { MB }, { HUGE_PAGE } };
	struct buddy_batch batch = { (uintptr_t)small, 2 };

	ASSERT_EQ(add_pool(self->fd, HUGE_PAGE, BUDDY_POOL_HUGE), 1);
	ASSERT_EQ(call(self->fd, BUDDY_IOC_ALLOC_BATCH, &batch), -ENOMEM);
	batch.items = (uintptr_t)named;
	ASSERT_EQ(call(self->fd, BUDDY_IOC_ALLOC_BATCH, &batch), -ENOMEM);
	ASSERT_EQ(batch.failed, 1);
	ASSERT_EQ(info(self->fd).allocations + pool_info(self->fd, 1).allocations, 0);
	batch.items = (uintptr_t)mixed;
	ASSERT_EQ(call(self->fd, BUDDY_IOC_ALLOC_BATCH, &batch), 0);
}

TEST_F(pool, a_refusal_names_the_cause)
{
	EXPECT_TRUE(NOT_ADDED(EINVAL, "multiple of min_block", 0));
	EXPECT_TRUE(NOT_ADDED(EINVAL, "multiple of min_block", PAGE + 1));
	EXPECT_TRUE(NOT_ADDED(EINVAL, "multiple of a huge page", MB, .flags = BUDDY_POOL_HUGE));
	EXPECT_TRUE(NOT_ADDED(ENOMEM, "can be spared", 64 * GB));
	EXPECT_TRUE(NOT_ADDED(ENOMEM, "can be spared", UINT64_MAX & -PAGE));
	EXPECT_TRUE(NOT_ADDED(ENODEV, "no node 1", MB, .flags = BUDDY_POOL_NODE, .node = 1));
	EXPECT_TRUE(NOT_ADDED(ENODEV, "node 4294967295", MB, .flags = BUDDY_POOL_NODE, .node = -1));
	EXPECT_TRUE(NOT_ADDED(ERANGE, "below 0x1", MB, .flags = BUDDY_POOL_BELOW, .below = 1));
	EXPECT_TRUE(NOT_ADDED(EINVAL, "address must be", MB, .flags = BUDDY_POOL_AT, .at = 1));
	EXPECT_TRUE(NOT_ADDED(ENXIO, "not memory", MB, .flags = BUDDY_POOL_AT, .at = 1024 * GB));
	EXPECT_TRUE(NOT_ADDED(ENXIO, "not memory", MB, .flags = BUDDY_POOL_AT, .at = -MB));
	EXPECT_TRUE(NOT_ADDED(EINVAL, "", MB, .flags = BUDDY_POOL_ADDED));
	EXPECT_TRUE(NOT_ADDED(EINVAL, "", MB, .at = GB));
	EXPECT_TRUE(NOT_ADDED(EINVAL, "", MB, .reserved[6] = 1));

	for (int pool = 1; pool <= 64; pool++)
		ASSERT_EQ(add_pool(self->fd, PAGE, 0), pool);
	EXPECT_TRUE(NOT_ADDED(ENOSPC, "at most 64", PAGE));
}

TEST_F(pool, is_for_administrators)
{
	int fd = self->fd;

	ASSERT_EQ(add_pool(fd, MB, 0), 1);
	EXPECT_EQ(add_pool(open_buddy(O_RDONLY), MB, 0), -EBADF);
	EXPECT_EQ(IN_CHILD(become(1000); CHECK(add_pool(fd, MB, 0) == -EPERM);
			   CHECK(remove_pool(fd, 1) == -EPERM)), 0);
}

/* Where a pool was a moment ago, there is nothing that cannot be moved. */
static uint64_t free_address(int fd)
{
	uint64_t address;

	CHECK(add_pool(fd, 8 * HUGE_PAGE, BUDDY_POOL_CONTIGUOUS) == 1);
	address = pool_info(fd, 1).base;
	CHECK(!remove_pool(fd, 1));
	return address;
}

TEST_F_TIMEOUT(pool, ends_below_an_address, 120)
{
	/* Without migration, only memory that the kernel offers early can be had. */
	uint64_t limit = free_address(self->fd) + (can_migrate() ? 0 : 8 * HUGE_PAGE);
	struct buddy_pool_request req = { 8 * MB, .below = limit, .flags = BUDDY_POOL_BELOW };

	ASSERT_EQ(call(self->fd, BUDDY_IOC_ADD_POOL, &req), 0);
	ASSERT_STREQ(req.reason, "");
	ASSERT_EQ(pool_info(self->fd, 1).nr_extents, 1);
	ASSERT_LE(pool_info(self->fd, 1).base + 8 * MB, limit);
}

TEST_F_TIMEOUT(pool, at_a_fixed_address_is_used_last, 120)
{
	uint64_t at = free_address(self->fd);
	struct buddy_pool_request plain = { 5 * PAGE, .at = at + 3 * PAGE, .flags = BUDDY_POOL_AT };
	struct buddy_pool_request huge = {
		4 * HUGE_PAGE, .at = at + 3 * HUGE_PAGE, .flags = BUDDY_POOL_AT | BUDDY_POOL_HUGE
	};

	if (!can_migrate()) {
		ASSERT_TRUE(refused(self->fd, BUDDY_IOC_ADD_POOL, plain, EOPNOTSUPP, "CONTIG"));
		return;
	}
	ASSERT_EQ(call(self->fd, BUDDY_IOC_ADD_POOL, &plain), 0) TH_LOG("%s", plain.reason);
	ASSERT_EQ(call(self->fd, BUDDY_IOC_ADD_POOL, &huge), 0) TH_LOG("%s", huge.reason);
	ASSERT_EQ(pool_info(self->fd, 1).features, BUDDY_POOL_ADDED | BUDDY_POOL_AT);
	EXPECT_TRUE(NOT_ADDED(EBUSY, "another pool", MB, .at = at, .flags = BUDDY_POOL_AT));

	ASSERT_EQ(add_pool(self->fd, HUGE_PAGE, 0), 3);
	EXPECT_EQ(LANDS_IN(.size = HUGE_PAGE), 3);
	EXPECT_EQ(alloc_from(self->fd, 2, 4 * HUGE_PAGE).phys_addr, huge.at);
	EXPECT_EQ(LANDS_IN(.size = MB), 0);
	EXPECT_EQ(alloc_exact(self->fd, 5 * PAGE).phys_addr, plain.at);
}

TEST_HARNESS_MAIN
