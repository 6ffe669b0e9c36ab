// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The module's core, once for each chunk, with min_block bytes as its frame. */

#include <sys/mman.h>

#include "core.h"
#include "policy.h"

/* A heap with less metadata has little to gain from a system call for each chunk. */
#define DISCARD_ABOVE	(16 << 20)

struct member {
	LIST_ENTRY(member) link;
	struct zone *zone;
};

/* The state of one chunk. */
struct zone {
	struct node node;	/* first, so that the two pointers convert */
	struct chunk *chunk;
	struct buddy_core core;
	struct buddy_extent extent;	/* its frames, counted from the chunk's origin */
	size_t bytes;		/* size of the zone with its arrays */
	u8 *slack;		/* for each allocated block, the bytes that were not asked for */
	/*
	 * By address only: a binary tree in an array, which holds one more than the largest free
	 * order in each block. Entries inside a leaf are stale. @node is sized as its root.
	 */
	u8 *summary;
	unsigned int height;
	/* By size only: the orders under which the zone is listed, and its links in those lists. */
	u32 listed;
	struct member members[];
};

struct buddy {
	unsigned int shift;	/* of min_block */
	unsigned int orders;	/* that a chunk's blocks can have */
	size_t slack_width;	/* bytes of slack for each frame */
	bool by_address;
	struct tree zones;

	LIST_HEAD(, member) with_free[BUDDY_ORDERS];
};

static int buddy_init(struct arena *arena, const struct buddy_heap_options *options)
{
	struct buddy_extent extent = { .frames = arena->chunk_size / arena->min_block };
	struct buddy *buddy;

	if (!buddy_core_meta_size(&extent, 1) || extent.frames > SIZE_LIMIT / 4)
		return fail(EINVAL);
	buddy = meta_alloc(&arena->meta, sizeof(*buddy));
	if (!buddy)
		return -1;
	buddy->shift = __ffs(arena->min_block);
	buddy->orders = __fls(extent.frames) + 1;
	buddy->slack_width = (buddy->shift + 7) / 8 ?: 1;
	buddy->by_address = options->flags & BUDDY_HEAP_BY_ADDRESS;
	tree_init(&buddy->zones, false, 1);
	arena->largest = BIT(__fls(arena->chunk_size));
	arena->state = buddy;
	return 0;
}

/* List a zone under exactly the orders in @mask. */
static void relist(struct buddy *buddy, struct zone *zone, u32 mask)
{
	for (u32 changed = zone->listed ^ mask; changed; changed &= changed - 1) {
		unsigned int order = __ffs(changed);

		if (mask & BIT(order))
			LIST_INSERT_HEAD(&buddy->with_free[order], &zone->members[order], link);
		else
			LIST_REMOVE(&zone->members[order], link);
	}
	zone->listed = mask;
}

static struct buddy_leaf leaf_at(const struct zone *zone, unsigned long frame)
{
	struct buddy_leaf leaf;

	return buddy_core_leaf(&zone->core, frame, &leaf) ? leaf : (struct buddy_leaf){};
}

/* Record the block at @frame, which was freed or else cut from a block of order @from. */
static void note_change(struct buddy *buddy, struct zone *zone, unsigned long frame,
			unsigned int from)
{
	u8 *summary = zone->summary;
	struct buddy_leaf leaf;
	size_t i;

	if (!buddy->by_address) {
		relist(buddy, zone, zone->core.free_mask);
		return;
	}
	leaf = leaf_at(zone, frame);
	i = (BIT(zone->height) + leaf.frame) >> leaf.order;
	summary[i] = leaf.state == BUDDY_FREE ? leaf.order + 1 : 0;
	for (unsigned int order = leaf.order; i > 1; i /= 2, order++) {
		if (order < from)
			summary[i ^ 1] = order + 1;
		summary[i / 2] = max(summary[i], summary[i ^ 1]);
	}
	if (zone->node.size != summary[1])
		tree_change(&buddy->zones, &zone->node, zone->node.start, summary[1]);
}

/* Give back the pages in this range that hold only zeroes. They still read as such. */
static void discard_zero_pages(void *ptr, size_t size)
{
	size_t page = page_size();
	uintptr_t start = ALIGN((uintptr_t)ptr, page), end = (uintptr_t)ptr + size;

	while (start + page <= end) {
		uintptr_t stop = start;

		while (stop + page <= end && all_zero((const u64 *)stop, page / sizeof(u64)))
			stop += page;
		if (stop > start)
			madvise((void *)start, stop - start, MADV_DONTNEED);
		start = stop + page;
	}
}

static int buddy_add_chunk(struct arena *arena, struct chunk *chunk)
{
	struct buddy *buddy = arena->state;
	const struct buddy_extent extent = {
		.base = chunk->start >> buddy->shift,
		.frames = chunk->size >> buddy->shift,
	};
	size_t end = extent.base + extent.frames, core_size = buddy_core_meta_size(&extent, 1);
	size_t bytes = sizeof(struct zone) + buddy->orders * sizeof(struct member) + core_size +
		       end * buddy->slack_width + (buddy->by_address ? 2 * BIT(ceil_log2(end)) : 0);
	struct zone *zone = core_size ? meta_alloc(&arena->meta, bytes) : NULL;
	struct buddy_leaf leaf = {};
	u8 *core_meta;

	if (!zone)
		return fail(ENOMEM);
	core_meta = (u8 *)&zone->members[buddy->orders];
	zone->bytes = bytes;
	zone->slack = core_meta + core_size;
	zone->summary = zone->slack + end * buddy->slack_width;
	zone->height = ceil_log2(end);
	zone->chunk = chunk;
	zone->node.start = chunk->serial;
	zone->extent = extent;
	buddy_core_init(&zone->core, &zone->extent, 1, core_meta);
	/* That has touched every tag, of which large blocks use only a few. */
	if (arena->meta.bytes > DISCARD_ABOVE)
		discard_zero_pages(zone->core.tags, extent.frames);
	for (unsigned int order = 0; order < buddy->orders; order++)
		zone->members[order].zone = zone;

	if (buddy->by_address)
		tree_insert(&buddy->zones, &zone->node, NULL);
	for (size_t at = 0; buddy_core_leaf(&zone->core, at, &leaf); at = buddy_leaf_end(&leaf))
		note_change(buddy, zone, at, 0);
	chunk->state = zone;
	return 0;
}

static void buddy_drop_chunk(struct arena *arena, struct chunk *chunk)
{
	struct buddy *buddy = arena->state;
	struct zone *zone = chunk->state;

	if (buddy->by_address)
		tree_remove(&buddy->zones, &zone->node);
	relist(buddy, zone, 0);
	meta_free(&arena->meta, zone, zone->bytes);
}

/* A block's slack is less than its size, so it fits in the bytes of its own frames. */
static size_t slack_bytes(const struct buddy *buddy, unsigned int order)
{
	return (buddy->shift + order + 7) / 8;
}

static void grant(const struct buddy *buddy, struct zone *zone, unsigned long frame,
		  unsigned int order, size_t size, struct block *block)
{
	size_t granted = BIT(buddy->shift + order);

	for (size_t i = 0; i < slack_bytes(buddy, order); i++)
		zone->slack[frame * buddy->slack_width + i] = (granted - size) >> 8 * i;
	*block = (struct block){ zone->chunk, frame << buddy->shift, granted, size, false };
}

static struct block describe(const struct buddy *buddy, const struct zone *zone,
			     const struct buddy_leaf *leaf)
{
	const u8 *slack = &zone->slack[leaf->frame * buddy->slack_width];
	size_t size = BIT(buddy->shift + leaf->order), requested = 0;

	if (leaf->state != BUDDY_FREE) {
		requested = size;
		for (size_t i = 0; i < slack_bytes(buddy, leaf->order); i++)
			requested -= (size_t)slack[i] << 8 * i;
	}
	return (struct block){ zone->chunk, leaf->frame << buddy->shift, size, requested, false };
}

static unsigned int order_of(const struct buddy *buddy, size_t size)
{
	return max(ceil_log2(size), buddy->shift) - buddy->shift;
}

static void claim_frames(struct buddy *buddy, struct zone *zone, unsigned long frame,
			 unsigned int order)
{
	unsigned int from = leaf_at(zone, frame).order;

	buddy_core_claim(&zone->core, frame, BIT(order));
	note_change(buddy, zone, frame, from);
}

static void free_frames(struct buddy *buddy, struct zone *zone, unsigned long frame)
{
	buddy_core_free(&zone->core, frame, BUDDY_USED);
	note_change(buddy, zone, frame, 0);
}

static struct zone *take_first(struct buddy *buddy, unsigned int order, unsigned long *frame)
{
	struct zone *zone = (struct zone *)subtree_first(tree_root(&buddy->zones), order + 1);
	unsigned int level;
	size_t i = 1;

	if (!zone)
		return NULL;
	for (level = zone->height; zone->summary[i] != level + 1; level--)
		i = 2 * i + (zone->summary[2 * i] <= order);
	*frame = (i << level) - BIT(zone->height);
	claim_frames(buddy, zone, *frame, order);
	return zone;
}

static struct zone *take_smallest(struct buddy *buddy, unsigned int order, unsigned long *frame)
{
	for (unsigned int from = order; from < buddy->orders; from++) {
		const struct member *member = LIST_FIRST(&buddy->with_free[from]);

		if (member && !buddy_core_alloc(&member->zone->core, order, BUDDY_USED, frame)) {
			note_change(buddy, member->zone, *frame, from);
			return member->zone;
		}
	}
	return NULL;
}

static bool buddy_alloc(struct arena *arena, size_t size, size_t align, struct block *block)
{
	struct buddy *buddy = arena->state;
	unsigned int order = order_of(buddy, max(size, align));
	unsigned long frame;
	struct zone *zone = (buddy->by_address ? take_first : take_smallest)(buddy, order, &frame);

	if (zone)
		grant(buddy, zone, frame, order, size, block);
	return zone;
}

static bool buddy_find(struct arena *arena, struct block *block)
{
	const struct buddy *buddy = arena->state;
	const struct zone *zone = block->chunk->state;
	struct buddy_leaf leaf = leaf_at(zone, block->offset >> buddy->shift);

	if (leaf.state != BUDDY_USED || leaf.frame << buddy->shift != block->offset)
		return false;
	*block = describe(buddy, zone, &leaf);
	return true;
}

static bool buddy_free(struct arena *arena, struct block *block)
{
	struct buddy *buddy = arena->state;

	if (!buddy_find(arena, block))
		return false;
	free_frames(buddy, block->chunk->state, block->offset >> buddy->shift);
	return true;
}

static bool buddy_resize(struct arena *arena, struct block *block, size_t size)
{
	struct buddy *buddy = arena->state;
	struct zone *zone = block->chunk->state;
	unsigned int old = order_of(buddy, block->size), order = order_of(buddy, size);
	unsigned long frame = block->offset >> buddy->shift;

	/* To grow, the block must be the left half at each step, with the right half free. */
	for (unsigned int step = old; step < order; step++) {
		struct buddy_leaf right = leaf_at(zone, frame + BIT(step));

		if (frame & BIT(step) || right.state != BUDDY_FREE || right.order != step)
			return false;
	}
	if (order != old) {
		free_frames(buddy, zone, frame);
		claim_frames(buddy, zone, frame, order);
	}
	grant(buddy, zone, frame, order, size, block);
	return true;
}

static void buddy_walk(struct arena *arena, struct chunk *chunk, struct walk *walk)
{
	const struct buddy *buddy = arena->state;
	const struct zone *zone = chunk->state;
	struct buddy_leaf leaf;

	for (size_t at = 0; buddy_core_leaf(&zone->core, at, &leaf); at = buddy_leaf_end(&leaf)) {
		struct block block = describe(buddy, zone, &leaf);

		walk->group_size = BIT(buddy->shift + leaf.root_order);
		walk->group_offset = block.offset & -walk->group_size;
		walk->visit(walk, &block);
	}
}

const struct policy policy_buddy = {
	.init = buddy_init,
	.add_chunk = buddy_add_chunk,
	.drop_chunk = buddy_drop_chunk,
	.alloc = buddy_alloc,
	.find = buddy_find,
	.free = buddy_free,
	.resize = buddy_resize,
	.walk = buddy_walk,
};
