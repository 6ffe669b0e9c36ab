// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Pools that are added and removed while the module is loaded. */

#include <linux/kernel-page-flags.h>

#include "guest_test.h"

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

TEST_F(pool, gives_its_memory_back)
{
	for (uint32_t flags = 0; flags <= BUDDY_POOL_HUGE; flags++) {
		int64_t before = pages_in_use(), pages = 64 * MB / PAGE;

		ASSERT_EQ(add_pool(self->fd, 64 * MB, flags), 1);
		ASSERT_GT(pages_in_use() - before, pages - (int64_t)(MB / PAGE));
		ASSERT_EQ(remove_pool(self->fd, 1), 0);
		ASSERT_LT(pages_in_use() - before, (int64_t)(MB / PAGE));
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

TEST_F(pool, memory_that_nobody_has_set_aside_is_refused)
{
	const struct buddy_pool_request card = { .flags = BUDDY_POOL_BAR, .name = "absent" };
	struct buddy_pool_request req = card;

	EXPECT_EQ(call(self->fd, BUDDY_IOC_ADD_POOL, &req), -ENODEV);
	EXPECT_STREQ(req.reason, "there is no such PCI device");
	req = card;
	req.flags = BUDDY_POOL_REGION;
	EXPECT_EQ(call(self->fd, BUDDY_IOC_ADD_POOL, &req), -ENOENT);
	EXPECT_TRUE(NOT_ADDED(IS_X86 && !is_uml() ? ENXIO : EOPNOTSUPP, "memmap=", MB,
			      .at = info(self->fd).base,
			      .flags = BUDDY_POOL_AT | BUDDY_POOL_RESERVED));
	EXPECT_EQ(info(self->fd).nr_pools, 1);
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

TEST_F(pool, ends_below_an_address)
{
	/* Without migration, only memory that the kernel offers early can be had. */
	uint64_t limit = free_address(self->fd) + (can_migrate() ? 0 : 8 * HUGE_PAGE);
	struct buddy_pool_request req = { 8 * MB, .below = limit, .flags = BUDDY_POOL_BELOW };

	ASSERT_EQ(call(self->fd, BUDDY_IOC_ADD_POOL, &req), 0);
	ASSERT_STREQ(req.reason, "");
	ASSERT_EQ(pool_info(self->fd, 1).nr_extents, 1);
	ASSERT_LE(pool_info(self->fd, 1).base + 8 * MB, limit);
}

TEST_F(pool, at_a_fixed_address_is_used_last)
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

/* The tests from here on need a kernel that can clear a range. */
#define NEEDS_MIGRATION() do {								\
	if (!can_migrate()) {								\
		ASSERT_TRUE(NOT_ADDED(EOPNOTSUPP, "CONTIG", PAGE, .at = info(self->fd).base,	\
				      .flags = BUDDY_POOL_AT));				\
		return;									\
	}										\
} while (0)

#define AREA	(4 * HUGE_PAGE)

static int add_at(int fd, uint64_t at, uint64_t size, uint32_t flags)
{
	struct buddy_pool_request req = { size, .at = at, .flags = BUDDY_POOL_AT | flags };
	int ret = call(fd, BUDDY_IOC_ADD_POOL, &req);

	if (ret)
		fprintf(stderr, "# %s\n", req.reason);
	return ret ?: (int)req.pool;
}

static uint64_t entry(int table, uint64_t index)
{
	uint64_t value;

	CHECK(pread(table, &value, sizeof(value), index * sizeof(value)) == sizeof(value));
	return value;
}

/* Earlier tests shuffle the free lists, so it can take most of memory to fill one AREA. */
static uint64_t most_to_touch(void)
{
	return field("/proc/meminfo", "MemTotal:") * KB / 4 * 3 & -PAGE;
}

/*
 * Touch pages of @file, or anonymous ones for -1, until they fill an aligned AREA of physical
 * memory and the last still waits in this CPU's batch for the LRU. Returns that area.
 */
static uint64_t touch_area(int file)
{
	size_t size = most_to_touch();
	char *page = mmap(NULL, size, RW, file < 0 ? MAP_PRIVATE | MAP_ANONYMOUS : MAP_SHARED,
			  file, 0), *end = page + size;
	int frames = open("/proc/self/pagemap", O_RDONLY);
	int flags = open("/proc/kpageflags", O_RDONLY);
	uint64_t *touched = calloc(64 * GB / AREA, sizeof(*touched)), pfn;

	CHECK(page != MAP_FAILED);
	madvise(page, size, MADV_NOHUGEPAGE);
	do {
		CHECK(page < end);
		*page = 1;
		pfn = entry(frames, (uintptr_t)page / PAGE) & ((1ULL << 55) - 1);
		page += PAGE;
	} while (++touched[pfn * PAGE / AREA] < AREA / PAGE || entry(flags, pfn) >> KPF_LRU & 1);
	return pfn * PAGE & -AREA;
}

/* The same by a child that then sleeps on @cpu. */
static uint64_t touch_and_sleep(int cpu, int file, pid_t *child)
{
	uint64_t area;
	int ends[2];

	CHECK(!pipe(ends));
	*child = SPAWN(pin_to(cpu); area = touch_area(file);
		       CHECK(write(ends[1], &area, sizeof(area)) == sizeof(area)); pause());
	close(ends[1]);
	CHECK(read(ends[0], &area, sizeof(area)) == sizeof(area));
	return area;
}

TEST_F(pool, takes_pages_that_were_just_touched_on_any_cpu)
{
	NEEDS_MIGRATION();
	pin_to(0);
	for (int i = 0; i < 4 * sysconf(_SC_NPROCESSORS_ONLN); i++) {
		int file = i & 1 ? memfd_create("touched", 0) : -1;
		uint64_t area;
		pid_t child;

		CHECK(!(i & 1) || !ftruncate(file, most_to_touch()));
		area = touch_and_sleep(i / 4, file, &child);
		EXPECT_EQ(add_at(self->fd, area, AREA, i & 2 ? BUDDY_POOL_HUGE : 0), 1);
		kill(child, SIGKILL);
		ASSERT_EQ(reap(child), -SIGKILL);
		ASSERT_EQ(remove_pool(self->fd, 1), 0);
		close(file);
	}
}

/* The size of the blocks that, by a refusal's own words, two pools cannot share. */
static uint64_t block_size(int fd, uint64_t area)
{
	struct buddy_pool_request req = { PAGE, .at = area + PAGE, .flags = BUDDY_POOL_AT };

	CHECK(add_at(fd, area, PAGE, 0) == 1 && call(fd, BUDDY_IOC_ADD_POOL, &req) == -EBUSY);
	CHECK(!remove_pool(fd, 1) && strstr(req.reason, "blocks of "));
	return strtoull(strstr(req.reason, "blocks of ") + 10, NULL, 10) * KB;
}

TEST_F(pool, neighbours_work_unless_they_share_a_block_and_then_are_named)
{
	const struct { uint64_t size; uint32_t flags; } kinds[] = {
		{ PAGE }, { HUGE_PAGE / 2 }, { HUGE_PAGE }, { HUGE_PAGE, BUDDY_POOL_HUGE },
	};
	uint64_t area, block;

	NEEDS_MIGRATION();
	area = touch_area(-1);
	block = block_size(self->fd, area);
	ASSERT_LE(block, 2 * HUGE_PAGE);

	/* Each pair of kinds meets at each border, with the lower or the upper one added first. */
	for (int i = 0; i < 4 * 4 * 3 * 2; i++) {
		const typeof(*kinds) *old = &kinds[i % 4], *new = &kinds[i / 4 % 4];
		uint64_t border = area + HUGE_PAGE + i / 16 % 3 * HUGE_PAGE / 2;
		uint64_t first = i < 48 ? border - old->size : border;
		uint64_t second = i < 48 ? border : border - new->size;
		char words[64];

		if ((old->flags || new->flags) && border % HUGE_PAGE)
			continue;
		ASSERT_EQ(add_at(self->fd, first, old->size, old->flags), 1);
		sprintf(words, "(pool 1) is at %#llx; it is too close", (unsigned long long)first);
		if (border % block) {
			ASSERT_TRUE(NOT_ADDED(EBUSY, words, new->size, .at = second,
					      .flags = BUDDY_POOL_AT | new->flags));
		} else {
			ASSERT_EQ(add_at(self->fd, second, new->size, new->flags), 2);
			ASSERT_EQ(remove_pool(self->fd, 2), 0);
		}
		ASSERT_EQ(remove_pool(self->fd, 1), 0);
	}
}

TEST_F(pool, the_pool_made_at_load_is_named_too)
{
	uint64_t base = info(self->fd).base;

	NEEDS_MIGRATION();
	EXPECT_TRUE(NOT_ADDED(EBUSY, "is in another pool (pool 0)", PAGE, .at = base + MB - PAGE,
			      .flags = BUDDY_POOL_AT));
	EXPECT_TRUE(NOT_ADDED(EBUSY, "(pool 0) is at", MB, .at = base ^ MB,
			      .flags = BUDDY_POOL_AT));
}

TEST_F(pool, a_page_of_the_kernel_beside_the_range_is_named_and_avoided)
{
	struct buddy_pool_request below = { PAGE, .flags = BUDDY_POOL_BELOW };
	struct buddy_alloc buffer;
	char words[128];
	void *memory;

	NEEDS_MIGRATION();
	below.below = touch_area(-1) + 2 * HUGE_PAGE + MB;

	/* A page that a pipe holds outlives the module, and is then the kernel's. */
	ASSERT_EQ(add_at(self->fd, below.below, PAGE, 0), 1);
	buffer = alloc_from(self->fd, 1, PAGE);
	memory = map(self->fd, &buffer);
	hold_page(memory);
	CHECK(!munmap(memory, PAGE) && !close(self->fd) && EVENTUALLY(!unload()));
	self->fd = load_and_open("pool_size=4M");

	sprintf(words, "%#llx is in use by the kernel, and cannot be moved; it is too close",
		below.below);
	EXPECT_TRUE(NOT_ADDED(EBUSY, words, PAGE, .at = below.below + PAGE,
			      .flags = BUDDY_POOL_AT));
	EXPECT_TRUE(NOT_ADDED(EBUSY, words, 2 * HUGE_PAGE + MB, .at = below.below & -AREA,
			      .flags = BUDDY_POOL_AT));
	ASSERT_EQ(add_at(self->fd, below.below & -AREA, 2 * HUGE_PAGE, 0), 1);
	ASSERT_EQ(remove_pool(self->fd, 1), 0);
	ASSERT_EQ(call(self->fd, BUDDY_IOC_ADD_POOL, &below), 0) TH_LOG("%s", below.reason);
}
