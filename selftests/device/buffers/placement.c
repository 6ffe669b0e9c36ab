// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* A pool stays contiguous after long use. */

#include "guest_test.h"

#define POOL_PAGES	8192
#define MAX_PAGES	128
#define STEPS		3000

POOL_FIXTURE(pool, sized(POOL_PAGES * PAGE, ""))
POOL_FIXTURE(large, sized(8 * POOL_PAGES * PAGE, ""))

/* The longest free range, from the blocks that the pool lists. */
static uint64_t walk_longest(int fd)
{
	static struct buddy_block blocks[POOL_PAGES];
	struct buddy_walk walk = { .blocks = (uintptr_t)blocks, .count = POOL_PAGES };
	uint64_t length = 0, longest = 0;

	for (; !call(fd, BUDDY_IOC_WALK, &walk) && walk.count; walk.count = POOL_PAGES) {
		for (uint32_t i = 0; i < walk.count; i++) {
			if (blocks[i].state == BUDDY_BLOCK_FREE)
				length += PAGE << blocks[i].order;
			else
				length = 0;
			longest = length > longest ? length : longest;
		}
	}
	return longest;
}

/* Replace random buffers with ones of log-uniform sizes, and keep the pool 70% full. */
static void use_for_long(int fd)
{
	static struct buddy_alloc live[POOL_PAGES];
	uint64_t held = 0;
	size_t count = 0;

	srandom(1);
	for (int step = 0; step < STEPS; step++) {
		uint64_t least = 1 << random() % __builtin_ctz(MAX_PAGES);
		uint64_t size = (least + random() % least) * PAGE;

		while (held + size > POOL_PAGES * PAGE / 10 * 7) {
			struct buddy_alloc *victim = &live[random() % count];

			CHECK(!release(fd, victim->handle));
			held -= victim->size;
			*victim = live[--count];
		}
		live[count++] = alloc_exact(fd, size);
		held += size;
	}
}

TEST_F(pool, exact_buffers_leave_a_long_range)
{
	struct buddy_info now;

	use_for_long(self->fd);
	now = info(self->fd);
	ASSERT_GE(now.longest_free, now.free / 3);
	ASSERT_EQ(now.longest_free, walk_longest(self->fd));
	ASSERT_EQ(field(DEBUGFS "state", "longest_free:"), now.longest_free);
	ASSERT_STREQ(read_file(DEBUGFS "check"), "pool 0: ok\n");

	ASSERT_EQ(try_alloc(self->fd, now.longest_free + 1, BUDDY_ALLOC_EXACT), -ENOMEM);
	alloc_exact(self->fd, now.longest_free);
	ASSERT_EQ(info(self->fd).longest_free, walk_longest(self->fd));
}

/* Move @count random entries to the end of the first @live. */
static void pick(uint64_t *pages, size_t live, size_t count)
{
	for (size_t i = live; i > live - count; i--) {
		size_t other = random() % i;
		uint64_t page = pages[other];

		pages[other] = pages[i - 1];
		pages[i - 1] = page;
	}
}

static void alloc_pages(uint64_t *pages, size_t count)
{
	while (count--)
		CHECK((int64_t)(*pages++ = kernel_alloc(ANY_NODE, 0)) >= 0);
}

static void free_pages(const uint64_t *pages, size_t count)
{
	while (count--)
		CHECK(!kernel_free(*pages++));
}

/* Of the free bytes, the percentage that lies in blocks of 512 pages or more. */
static uint64_t percent_in_large_blocks(int fd)
{
	struct buddy_info now = info(fd);
	uint64_t bytes = 0;

	for (unsigned int order = 9; order <= now.max_order; order++)
		bytes += now.free_blocks[order] * PAGE << order;
	return 100 * bytes / (now.free + now.cached);
}

/* Each round's frees would fit in the CPU's cache, which must not just hand them out again. */
TEST_F(large, single_pages_gather)
{
	static uint64_t pages[8 * POOL_PAGES];
	size_t live = ARRAY_SIZE(pages) / 4 * 3, batch;

	pin_to(0);
	load_driver();
	srandom(1);
	alloc_pages(pages, live);
	pick(pages, live, live / 2);
	live /= 2;
	free_pages(pages + live, live);
	ASSERT_LE(percent_in_large_blocks(self->fd), 45);

	batch = live / 7;
	for (int round = 0; round < 60; round++) {
		pick(pages, live, batch);
		free_pages(pages + live - batch, batch);
		alloc_pages(pages + live - batch, batch);
	}
	EXPECT_GE(percent_in_large_blocks(self->fd), 85);
	free_pages(pages, live);
}
