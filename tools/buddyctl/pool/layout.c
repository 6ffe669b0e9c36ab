// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Asks the device about its pools, and lays their blocks out as spans. */

#include <sys/ioctl.h>

#include "pool.h"

#define NEAR_SPANS	32

/* A state that a later module adds is shown as used. */
const struct state_style *state_style(u32 state)
{
	static const struct state_style styles[NR_STATES] = {
		[BUDDY_BLOCK_FREE] = { "free", '.', "#e6e9ed" },
		[BUDDY_BLOCK_USED] = { "used", '#', "#2166ac" },
		[BUDDY_BLOCK_MORE] = { "used, continued", '#', "#2166ac" },
		[BUDDY_BLOCK_KERNEL] = { "kernel", 'k', "#b35806" },
		[BUDDY_BLOCK_CACHED] = { "cached", 'c', "#fdc980" },
		[BUDDY_BLOCK_RETIRED] = { "retired", 'x', "#f4a3a3" },
	};

	return &styles[state && state < NR_STATES ? state : BUDDY_BLOCK_USED];
}

/* After a failed call. A pool that was made on demand can go at any time, and is then empty. */
static bool has_gone(unsigned int pool)
{
	return pool && errno == EINVAL;
}

struct buddy_info pool_info(const struct buddy_dev *dev, unsigned int pool)
{
	struct buddy_info info;

	if (!buddy_dev_info(dev, pool, &info))
		return info;
	if (!has_gone(pool))
		die(EXIT_FAILURE, "cannot query pool %u: %m", pool);
	return (struct buddy_info){ .pool = pool, .min_block = pool_info(dev, 0).min_block };
}

/* The first pool whose number is at least @pool; or one of no bytes. */
struct buddy_info pool_from(const struct buddy_dev *dev, unsigned int pool)
{
	struct buddy_info info;

	for (; pool < pool_info(dev, 0).nr_pools; pool++)
		if (!buddy_dev_info(dev, pool, &info) && info.total)
			return info;
	return (struct buddy_info){};
}

void pool_walk(const struct buddy_dev *dev, unsigned int pool,
	       int (*visit)(const struct buddy_block *block, void *arg), void *arg)
{
	if (buddy_dev_walk(dev, pool, visit, arg) && !has_gone(pool))
		die(EXIT_FAILURE, "cannot list the blocks of pool %u: %m", pool);
}

void pool_title(const struct buddy_info *info)
{
	printf("pool %u on node %u: %s at %#" PRIx64 ", %s free", info->pool, info->node,
	       SIZE_TEXT(info->total), (u64)info->base, SIZE_TEXT(info->free));
}

void print_free_blocks(const struct buddy_info *info)
{
	for (u32 order = 0; order <= info->max_order; order++)
		printf("%s%" PRIu64 ":%" PRIu64 "K", order ? " " : "",
		       (u64)info->free_blocks[order], (u64)(info->min_block << order) / 1024);
	putchar('\n');
}

struct buddy_name *list_names(const struct buddy_dev *dev, size_t *count)
{
	struct buddy_name entry = {}, *names = NULL;
	int more;

	for (*count = 0; (more = buddy_dev_next_name(dev, &entry)); names[(*count)++] = entry) {
		if (more < 0)
			die(EXIT_FAILURE, "cannot list the named buffers: %m");
		names = extend(names, *count, sizeof(*names));
	}
	return names;
}

/* Replaces @heap with the next by name, if there is one. An older module has none. */
bool next_added_heap(const struct buddy_dev *dev, struct buddy_dma_heap *heap)
{
	do {
		struct buddy_dma_heap next = {};

		memcpy(next.name, heap->name, sizeof(next.name));
		if (ioctl(buddy_dev_fd(dev), BUDDY_IOC_NEXT_HEAP, &next)) {
			if (errno != ENOENT && errno != ENOTTY)
				die(EXIT_FAILURE, "cannot list the heaps: %m");
			return false;
		}
		*heap = next;
	} while (!(heap->features & BUDDY_DMA_HEAP_ADDED));
	return true;
}

void layout_append(struct layout *layout, struct span span)
{
	layout->spans = extend(layout->spans, layout->count, sizeof(span));
	layout->spans[layout->count++] = span;
}

static int add_block(const struct buddy_block *block, void *arg)
{
	struct layout *layout = arg;
	struct span *last = layout->count ? &layout->spans[layout->count - 1] : NULL;
	u64 start = block->phys_addr, end = start + (layout->info.min_block << block->order);
	u32 state = block->state;

	/* The pool may change during the walk, so a block can overlap the one before. */
	if (last)
		start = max(start, span_end(last));
	if (end <= start)
		return 0;
	if (state == BUDDY_BLOCK_MORE && last && last->state == BUDDY_BLOCK_USED) {
		last->size = end - last->start;
		return 0;
	}
	if (state == BUDDY_BLOCK_MORE || state >= NR_STATES)
		state = BUDDY_BLOCK_USED;
	layout_append(layout, (struct span){ start, end - start, state, NULL });
	return 0;
}

/* The caller frees the spans. */
struct layout layout_read(const struct buddy_dev *dev, unsigned int pool)
{
	struct layout layout = { .info = pool_info(dev, pool) };

	pool_walk(dev, pool, add_block, &layout);
	return layout;
}

/* List blocks from the one at @cursor, and move that past them. */
static u32 walk_from(const struct buddy_dev *dev, unsigned int pool, u64 *cursor,
		     struct buddy_block *blocks, u32 count)
{
	struct buddy_walk walk = {
		.blocks = (uintptr_t)blocks, .cursor = *cursor, .count = count, .pool = pool
	};

	if (ioctl(buddy_dev_fd(dev), BUDDY_IOC_WALK, &walk)) {
		if (!has_gone(pool))
			die(EXIT_FAILURE, "cannot list the blocks of pool %u: %m", pool);
		return 0;
	}
	*cursor = walk.cursor;
	return walk.count;
}

/* As layout_read(), for the few spans around @address. */
struct layout layout_read_near(const struct buddy_dev *dev, unsigned int pool, u64 address)
{
	struct layout layout = { .info = pool_info(dev, pool) };
	u64 cursor = address - address % (NEAR_SPANS / 2 * layout.info.min_block);
	struct buddy_block blocks[NEAR_SPANS + 1];
	u32 count;

	/* Only the start of one more span shows that the last is whole. */
	do {
		count = walk_from(dev, pool, &cursor, blocks, ARRAY_SIZE(blocks));
		for (u32 i = 0; i < count; i++)
			if (layout.count || blocks[i].state != BUDDY_BLOCK_MORE)
				add_block(&blocks[i], &layout);
	} while (count && layout.count <= NEAR_SPANS);
	layout.count = min_t(size_t, layout.count, NEAR_SPANS);
	return layout;
}

/* Whether @address lies in a pool. Pools in pieces may interleave, so ask for its block. */
bool pool_has(const struct buddy_dev *dev, unsigned int pool, u64 address)
{
	struct buddy_block block;

	return walk_from(dev, pool, &(u64){ address }, &block, 1) && block.phys_addr <= address;
}

/* @address is that of a live buffer, so some pool has it. */
struct buddy_info pool_at(const struct buddy_dev *dev, u64 address)
{
	for_each_pool(info, dev)
		if (info.nr_pools == info.pool + 1 || pool_has(dev, info.pool, address))
			return info;
	die(EXIT_FAILURE, "no pool has the buffer at %#" PRIx64, address);
}

u64 pool_end(const struct buddy_dev *dev, u32 pool)
{
	struct layout layout = layout_read(dev, pool);
	u64 end = layout.count ? span_end(&layout.spans[layout.count - 1]) : 0;

	free(layout.spans);
	return end;
}

static int by_start(const void *key, const void *element)
{
	const struct span *span = element;
	const u64 *start = key;

	return (*start > span->start) - (*start < span->start);
}

/* Does nothing if no buffer of this pool starts there. */
void layout_label(struct layout *layout, u64 start, const char *label)
{
	struct span *span = !layout->count ? NULL :
			    bsearch(&start, layout->spans, layout->count, sizeof(*span), by_start);

	if (span && span->state == BUDDY_BLOCK_USED)
		span->label = label;
}

/* The span after the last one that is contiguous with @first. */
size_t layout_extent_end(const struct layout *layout, size_t first)
{
	size_t i = first + 1;

	while (i < layout->count && layout->spans[i].start == span_end(&layout->spans[i - 1]))
		i++;
	return i;
}
