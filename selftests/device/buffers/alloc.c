// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Allocating and freeing through the device. */

#include <sys/stat.h>

#include "guest_test.h"

POOL_FIXTURE(small, "pool_size=1M min_block=64K")
POOL_FIXTURE(pool, "pool_size=16M")

/* The sizes of the free blocks in KiB, smallest first. */
static const char *free_blocks(int fd)
{
	struct buddy_info now = info(fd);
	static char text[256];
	int length = 0;

	text[1] = '\0';
	for (unsigned int order = 0; order <= now.max_order; order++)
		for (uint64_t n = 0; n < now.free_blocks[order]; n++)
			length += sprintf(text + length, " %llu", (now.min_block << order) / KB);
	return text + 1;
}

TEST_F(small, splits_and_merges_as_in_the_textbook)
{
	static const struct {
		unsigned int slot, size, offset;
		const char *after;
	} steps[] = {
		{ 0, 80, 0, "128 256 512" },
		{ 1, 60, 128, "64 256 512" },
		{ 2, 80, 256, "64 128 512" },
		{ 0, .after = "64 128 128 512" },
		{ 3, 32, 192, "128 128 512" },
		{ 1, .after = "64 128 128 512" },
		{ 3, .after = "128 256 512" },
		{ 2, .after = "1024" },
	};
	struct buddy_alloc slots[4];

	for (size_t i = 0; i < ARRAY_SIZE(steps); i++) {
		struct buddy_alloc *slot = &slots[steps[i].slot];

		if (steps[i].size) {
			*slot = alloc(self->fd, steps[i].size * KB);
			ASSERT_EQ(slot->phys_addr - info(self->fd).base, steps[i].offset * KB);
		} else {
			ASSERT_EQ(release(self->fd, slot->handle), 0);
		}
		ASSERT_STREQ(free_blocks(self->fd), steps[i].after);
	}
}

TEST_F(small, info_describes_the_pool)
{
	struct buddy_info now;
	struct stat node;

	ASSERT_EQ(alloc(self->fd, 80 * KB).size, 128 * KB);
	ASSERT_EQ(try_alloc(self->fd, MB, 0), -ENOMEM);
	now = info(self->fd);
	EXPECT_EQ(now.abi_version, 1);
	EXPECT_EQ(now.nr_pools, 1);
	EXPECT_EQ(now.nr_extents, 1);
	EXPECT_EQ(now.page_size, PAGE);
	EXPECT_EQ(now.max_order, 4);
	EXPECT_EQ(now.base % MB, 0);
	EXPECT_EQ(now.granted, 128 * KB);
	EXPECT_EQ(now.requested, 80 * KB);
	EXPECT_EQ(now.largest_free, 512 * KB);
	EXPECT_EQ(now.longest_free, 896 * KB);
	EXPECT_EQ(now.allocations, 1);
	EXPECT_EQ(now.failures, 1);
	EXPECT_EQ(now.splits, 3);
	EXPECT_EQ(now.merges, 0);

	ASSERT_EQ(fstat(self->fd, &node), 0);
	EXPECT_EQ(node.st_mode, S_IFCHR | 0600);
}

TEST_F(small, walk_lists_the_blocks_in_steps)
{
	uint64_t base = alloc_exact(self->fd, 192 * KB).phys_addr;
	const struct buddy_block expected[] = {
		{ base, BUDDY_BLOCK_USED, 1, 4 },
		{ base + 128 * KB, BUDDY_BLOCK_MORE, 0, 4 },
		{ base + 192 * KB, BUDDY_BLOCK_FREE, 0, 4 },
		{ base + 256 * KB, BUDDY_BLOCK_FREE, 2, 4 },
		{ base + 512 * KB, BUDDY_BLOCK_FREE, 3, 4 },
	};
	struct buddy_block got[8];
	struct buddy_walk walk = {};
	size_t n = 0;

	do {
		walk.blocks = (uintptr_t)&got[n];
		walk.count = 2;
		ASSERT_EQ(call(self->fd, BUDDY_IOC_WALK, &walk), 0);
		n += walk.count;
	} while (walk.count && n < 6);
	ASSERT_EQ(n, 5);
	ASSERT_EQ(memcmp(got, expected, sizeof(expected)), 0);
}

TEST_F(pool, memory_is_zeroed_to_the_last_granted_byte)
{
	struct buddy_alloc buffer = alloc(self->fd, 16 * MB);
	void *memory = map(self->fd, &buffer);

	ASSERT_TRUE(is_at(memory, buffer.size, buffer.phys_addr));
	memset(memory, 0xff, buffer.size);
	munmap(memory, buffer.size);
	ASSERT_EQ(release(self->fd, buffer.handle), 0);

	for (uint64_t size = 1; size < 4 * MB; size = 3 * size + 1) {
		buffer = size % 2 ? alloc(self->fd, size) : alloc_exact(self->fd, size);
		ASSERT_TRUE(is_zero(map(self->fd, &buffer), buffer.size));
	}
}

TEST_F(pool, bad_requests_change_nothing)
{
	static const struct {
		struct buddy_alloc req;
		int error;
	} cases[] = {
		{ { .size = 0 }, EINVAL },
		{ { .size = 0, .flags = BUDDY_ALLOC_EXACT }, EINVAL },
		{ { .size = UINT64_MAX }, EINVAL },
		{ { .size = UINT64_MAX, .flags = BUDDY_ALLOC_EXACT }, EINVAL },
		{ { .size = (1ULL << 62) + 1 }, EINVAL },
		{ { .size = 1ULL << 62 }, ENOMEM },
		{ { .size = (1ULL << 44) + 1, .flags = BUDDY_ALLOC_EXACT }, ENOMEM },
		{ { .size = 16 * MB + 1 }, ENOMEM },
		{ { .size = 1, .flags = 1U << 31 }, EINVAL },
		{ { .size = 1, .reserved[0] = 1 }, EINVAL },
		{ { .size = 1, .reserved[1] = 1 }, EINVAL },
		{ { .size = 1, .align = 3 }, EINVAL },
		{ { .size = 1, .align = 1ULL << 63 }, EINVAL },
		{ { .size = 1, .align = 1ULL << 62 }, ENOMEM },
		{ { .size = 1, .node = 1 }, EINVAL },
		{ { .size = 1, .flags = BUDDY_ALLOC_NODE, .node = 1 }, ENODEV },
		{ { .size = 1, .flags = BUDDY_ALLOC_NODE, .node = UINT32_MAX }, ENODEV },
	};
	struct buddy_info before = info(self->fd);

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct buddy_alloc req = cases[i].req;

		EXPECT_EQ(call(self->fd, BUDDY_IOC_ALLOC, &req), -cases[i].error)
			TH_LOG("case %zu", i);
		EXPECT_EQ(memcmp(&req, &cases[i].req, sizeof(req)), 0);
	}
	EXPECT_EQ(call(self->fd, _IO(BUDDY_IOC_MAGIC, 0x7f), NULL), -ENOTTY);
	EXPECT_EQ(call(self->fd, _IOWR(BUDDY_IOC_MAGIC, 1, int), &before), -ENOTTY);
	ASSERT_TRUE(is_unchanged(self->fd, &before));
}

TEST_F(pool, bad_pointers_change_nothing)
{
	char *pages = mmap(NULL, 2 * PAGE, RW, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	struct buddy_alloc *half = (void *)(pages + PAGE - 16), *whole = half + 1;
	struct buddy_walk walk = { .count = 1 };
	struct buddy_info before = info(self->fd);

	half->size = 1;
	whole->size = 1;
	ASSERT_EQ(mprotect(pages + PAGE, PAGE, PROT_READ), 0);
	EXPECT_EQ(call(self->fd, BUDDY_IOC_ALLOC, whole), -EFAULT);
	EXPECT_EQ(info(self->fd).allocations, 0);
	EXPECT_EQ(call(self->fd, BUDDY_IOC_ALLOC, half), -EFAULT);
	EXPECT_EQ(call(self->fd, BUDDY_IOC_ALLOC, NULL), -EFAULT);
	EXPECT_EQ(call(self->fd, BUDDY_IOC_FREE, NULL), -EFAULT);
	EXPECT_EQ(call(self->fd, BUDDY_IOC_INFO, (void *)-1L), -EFAULT);
	EXPECT_EQ(call(self->fd, BUDDY_IOC_WALK, &walk), -EFAULT);
	ASSERT_TRUE(is_unchanged(self->fd, &before));
}

TEST_F(pool, stale_and_foreign_handles_are_errors)
{
	int other = open_buddy(O_RDWR);
	struct buddy_alloc stale = alloc(self->fd, 1), foreign = alloc(other, 1);
	struct buddy_info before;

	ASSERT_EQ(release(self->fd, stale.handle), 0);
	ASSERT_EQ(alloc(self->fd, 1).phys_addr, stale.phys_addr);
	before = info(self->fd);
	EXPECT_EQ(release(self->fd, stale.handle), -ENOENT);
	EXPECT_EQ(release(self->fd, foreign.handle), -ENOENT);
	EXPECT_EQ(release(self->fd, 0), -ENOENT);
	EXPECT_EQ(export(self->fd, foreign.handle), -ENOENT);
	EXPECT_EQ(try_map(self->fd, stale.mmap_offset, PAGE, RW, MAP_SHARED), -EINVAL);
	ASSERT_TRUE(is_unchanged(self->fd, &before));
}

TEST_F(pool, a_mapping_outlives_free_and_close_and_holds_the_module)
{
	struct buddy_alloc buffer = alloc(self->fd, MB);
	void *memory = map(self->fd, &buffer);

	fill(memory, MB, 1);
	ASSERT_EQ(release(self->fd, buffer.handle), 0);
	ASSERT_EQ(info(self->fd).granted, MB);
	ASSERT_NE(alloc(self->fd, MB).phys_addr, buffer.phys_addr);
	ASSERT_EQ(unload(), -EWOULDBLOCK);
	close(self->fd);
	ASSERT_EQ(unload(), -EWOULDBLOCK);
	ASSERT_TRUE(is_filled(memory, MB, 1));
	munmap(memory, MB);
	ASSERT_EQ(info(open_buddy(O_RDONLY)).free, 16 * MB);
	ASSERT_EQ(unload(), -EWOULDBLOCK);
}

static void hoard_and_die(void)
{
	int fd = open_buddy(O_RDWR);

	for (int i = 0; i < 16; i++) {
		struct buddy_alloc buffer = alloc(fd, MB);

		map(fd, &buffer);
	}
	raise(SIGKILL);
}

TEST_F(pool, sigkill_returns_everything)
{
	ASSERT_EQ(IN_CHILD(hoard_and_die()), -SIGKILL);
	ASSERT_EQ(info(self->fd).largest_free, 16 * MB);
}

TEST_F(small, exact_rounds_to_min_block_and_returns_the_tail)
{
	ASSERT_EQ(alloc_exact(self->fd, 513 * KB).size, 576 * KB);
	ASSERT_STREQ(free_blocks(self->fd), "64 128 256");
	ASSERT_EQ(try_alloc(self->fd, 448 * KB + 1, BUDDY_ALLOC_EXACT), -ENOMEM);
	ASSERT_EQ(alloc_exact(self->fd, 448 * KB).size, 448 * KB);
	ASSERT_EQ(info(self->fd).free, 0);
}

TEST_F(pool, exact_finds_a_run_across_the_topmost_border)
{
	size_t pages = 16 * MB / PAGE, middle = pages / 2;
	uint64_t *handles = calloc(pages, sizeof(*handles));

	/* Single free pages all the way make the search as long as it can be. */
	for (size_t i = 0; i < pages; i++)
		handles[i] = alloc(self->fd, PAGE).handle;
	for (size_t i = 0; i < middle; i += 2)
		ASSERT_EQ(release(self->fd, handles[i + 1]), 0);
	ASSERT_EQ(try_alloc(self->fd, 2 * PAGE, BUDDY_ALLOC_EXACT), -ENOMEM);
	ASSERT_EQ(release(self->fd, handles[middle]), 0);
	ASSERT_EQ(try_alloc(self->fd, 2 * PAGE, 0), -ENOMEM);
	ASSERT_EQ(alloc_exact(self->fd, 2 * PAGE).phys_addr, info(self->fd).base + 8 * MB - PAGE);
}

TEST_F(pool, alignment_costs_no_memory)
{
	for (int i = 0; i < 4; i++) {
		struct buddy_alloc buffer = alloc_as(self->fd, (struct buddy_alloc){
			.size = 3 * PAGE, .align = 4 * MB, .flags = i % 2 ? BUDDY_ALLOC_EXACT : 0,
		});

		ASSERT_EQ(buffer.phys_addr % (4 * MB), 0);
		ASSERT_EQ(buffer.size, (i % 2 ? 3 : 4) * PAGE);
	}
	ASSERT_EQ(info(self->fd).granted, 14 * PAGE);
	ASSERT_EQ(call(self->fd, BUDDY_IOC_ALLOC,
		       &(struct buddy_alloc){ .size = 1, .align = 4 * MB }), -ENOMEM);
}
