// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Moves many blocks of one order between the lists and a cache. */

#include "internal.h"

/* Up to this many blocks are freed faster one by one than by merge_level(). */
#define FEW_BLOCKS	12

/* A refill tests the flags of at most 256 groups, and scans the tags of at most 16. */
#define FRAGMENT_BUDGET	256
#define SCAN_COST	16

/**
 * struct batch - a stack that is being filled downwards, so that it pops by rising address
 * @top: the newest entry
 * @remaining: how many more are wanted
 * @wanted: how many were wanted at first
 */
struct batch {
	unsigned long *top;
	unsigned long remaining;
	unsigned long wanted;
};

/* Cut a block that is on no list into cached ones of @order, and add them to @batch. */
static __always_inline void split_into_batch(struct buddy_core *core, struct batch *batch,
					     unsigned long frame, u32 index, unsigned int whole,
					     unsigned int order)
{
	u8 tag = buddy_tag(BUDDY_CACHED, order), *tags = core->tags;
	unsigned long last = BIT(whole - order) - 1, i;

	core->splits += last;
	batch->remaining -= last + 1;
	batch->top -= last + 1;
	/* Set both ends first: most fragments are one or two frames, so the loop rarely runs. */
	WRITE_ONCE(tags[index], tag);
	WRITE_ONCE(tags[index + (last << order)], tag);
	batch->top[last] = frame;
	batch->top[0] = frame + (last << order);
	for (i = 1; i < last; i++) {
		WRITE_ONCE(tags[index + (i << order)], tag);
		batch->top[last - i] = frame + (i << order);
	}
}

/* Add a group's fragments to @batch as single frames, until they are gone or it is complete. */
static void take_group(struct buddy_core *__restrict core, const struct buddy_extent ext,
		       unsigned long group, struct batch *__restrict batch)
{
	struct free_scan scan = { .next = group, .end = group + BUDDY_GROUP_FRAMES };
	unsigned long frame;

	mark_changed(core, &ext, group);
	core->changes++;
	while (next_free_block(core, &ext, &scan, &frame)) {
		unsigned int order = buddy_tag_order(tag_at(core, &ext, frame));
		u32 index = buddy_index(&ext, frame);

		if (order >= BUDDY_GROUP_ORDER)
			break;
		if (BIT(order) > batch->remaining) {
			if (batch->remaining == batch->wanted) {
				order = __fls(batch->remaining);
				buddy_core_claim(core, frame, BIT(order));
				split_into_batch(core, batch, frame, index, order, 0);
			}
			batch->remaining = 0;
			return;
		}
		unlink_block(core, index, order);
		core->free_frames -= BIT(order);
		split_into_batch(core, batch, frame, index, order, 0);
	}
	core->node_flags[node_at(&ext, group, BUDDY_GROUP_ORDER)] &= ~BUDDY_NODE_FRAGMENTS;
}

/*
 * Add the lowest fragments to @batch as single frames. Taking them in the order of their
 * addresses lets the higher groups drain and merge.
 */
static void take_fragments(struct buddy_core *__restrict core, struct batch *batch)
{
	const struct buddy_extent *ext = extent_near(core, core->fragment_cursor);
	unsigned int cost;

	for (cost = 0; cost < FRAGMENT_BUDGET && batch->remaining; cost++) {
		unsigned long group = max(core->fragment_cursor, ext->base);

		if (!(core->free_mask & (BUDDY_GROUP_FRAMES - 1)))
			break;
		group = ALIGN(group, BUDDY_GROUP_FRAMES);
		core->fragment_cursor = group;
		if (!buddy_extent_has(ext, group + BUDDY_GROUP_FRAMES - 1)) {
			if (++ext == core->extents + core->nr_extents)
				break;
		} else if (core->node_flags[node_at(ext, group, BUDDY_GROUP_ORDER)] &
			   BUDDY_NODE_FRAGMENTS) {
			take_group(core, *ext, group, batch);
			cost += SCAN_COST;
		} else {
			core->fragment_cursor += BUDDY_GROUP_FRAMES;
		}
	}
}

/**
 * buddy_core_alloc_bulk() - allocate blocks for a cache, as BUDDY_CACHED
 * @core: the allocator
 * @order: their order
 * @frames: a stack to fill from its end, so that it pops by rising address
 * @nr: how many are wanted, at least one
 *
 * Single frames come from the lowest fragments, if there is a range tree and they are
 * found soon. Otherwise the smallest free blocks go first, as with single calls. A
 * larger block is cut up at once, without passing through the lists.
 *
 * No block is split just to complete the batch, so later batches are whole blocks again.
 *
 * Return: how many it took, which is zero only if there are none. They are the last
 * entries of @frames.
 */
unsigned int buddy_core_alloc_bulk(struct buddy_core *__restrict core, unsigned int order,
				   unsigned long *frames, unsigned int nr)
{
	struct batch batch = { .top = frames + nr, .remaining = nr, .wanted = nr };

	if (!order && core->node_flags)
		take_fragments(core, &batch);
	while (batch.remaining) {
		int whole, from = smallest_fit(core, order);
		const struct buddy_extent *ext;
		u32 index;

		if (from < 0)
			break;
		whole = min_t(int, from, order + __fls(batch.remaining));
		if (whole < from && batch.remaining < nr)
			break;
		index = buddy_split(core, from, whole);
		ext = extent_of_index(core, index);
		mark_changed(core, ext, frame_of(ext, index));
		split_into_batch(core, &batch, frame_of(ext, index), index, whole, order);
	}
	return frames + nr - batch.top;
}

/*
 * One step of buddy_merge() for each of @nr blocks. Those that merged are left at
 * the start of @frames, and their number is returned.
 *
 * Among scattered blocks it is a coin toss whether a buddy is free, and a branch
 * on that costs more than the rest of the step. So sort them first, without one,
 * into blocks to push, from the start of "work", and buddies to unlink, from its end.
 */
static unsigned int merge_level(struct buddy_core *__restrict core, unsigned int order,
				unsigned long *frames, unsigned int nr)
{
	u8 *tags = core->tags, free_tag = buddy_tag(BUDDY_FREE, order);
	struct buddy_extent ext = *core->extents;
	unsigned long i, merged = 0;
	u32 work[BUDDY_BULK_MAX + 1];

	for (i = 0; i < nr; i++) {
		unsigned long frame = frames[i], buddy = frame ^ BIT(order);
		u32 index, other;
		bool merges;

		if (unlikely(!buddy_extent_has(&ext, frame)))
			ext = *extent_near(core, frame);
		index = buddy_index(&ext, frame);
		other = likely(buddy_extent_has(&ext, buddy)) ? buddy_index(&ext, buddy) : index;
		merges = READ_ONCE(tags[other]) == free_tag;

		WRITE_ONCE(tags[index], free_tag & (merges - 1));
		work[i - merged] = index;
		work[BUDDY_BULK_MAX - merged] = other;
		frames[merged] = frame & buddy;
		merged += merges;
	}

	if (merged < nr)
		buddy_push_blocks(core, work, nr - merged, order);
	for (i = 0; i < merged; i++)
		unlink_block(core, work[BUDDY_BULK_MAX - i], order);
	core->free_frames += (nr - 2 * merged) << order;
	core->merges += merged;
	core->changes++;
	return merged;
}

/**
 * buddy_core_free_bulk() - free blocks from a cache
 * @core: the allocator
 * @order: their order
 * @frames: blocks of that order, all BUDDY_CACHED and the caller's own; it is overwritten
 * @nr: their number, at most BUDDY_BULK_MAX
 *
 * Neighbours in @frames that form a larger block are joined before they touch a list.
 */
void buddy_core_free_bulk(struct buddy_core *__restrict core, unsigned int order,
			  unsigned long *frames, unsigned int nr)
{
	unsigned long *last = frames + nr, *singles = frames, size = BIT(order);
	struct buddy_extent ext = *core->extents;
	u8 *tags = core->tags;

	for (nr = 0; frames < last;) {
		unsigned long low = *frames++, high = low + size;

		if (unlikely(!buddy_extent_has(&ext, low)))
			ext = *extent_near(core, low);
		if (frames == last || (*frames != high && *frames != low - size)) {
			mark_changed(core, &ext, low);
			singles[nr++] = low;
			continue;
		}

		/* Extents never touch, so a run stays inside one. */
		for (; frames < last && *frames == high; frames++, high += size)
			WRITE_ONCE(tags[buddy_index(&ext, high)], BUDDY_INNER);
		for (; frames < last && *frames == low - size; frames++, low -= size)
			WRITE_ONCE(tags[buddy_index(&ext, low)], BUDDY_INNER);

		do {
			unsigned int whole = buddy_fit_order(low, high - low);

			core->merges += BIT(whole - order) - 1;
			buddy_merge(core, &ext, low, whole);
			low += BIT(whole);
		} while (low < high);
	}

	while (nr > FEW_BLOCKS)
		nr = merge_level(core, order++, singles, nr);
	while (nr--)
		buddy_merge(core, extent_near(core, singles[nr]), singles[nr], order);
}
