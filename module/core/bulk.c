// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Moves many blocks of one order between the lists and a cache. */

#include "internal.h"

/* Up to this many blocks are freed faster one by one than by merge_level(). */
#define FEW_BLOCKS	12

/**
 * buddy_core_alloc_bulk() - allocate blocks for a cache, as BUDDY_CACHED
 * @core: the allocator
 * @order: their order
 * @frames: a stack to fill from its end, so that it pops by rising address
 * @nr: how many are wanted
 *
 * The smallest free blocks go first, as with single calls, but a larger one is
 * cut up at once, without passing through the lists.
 *
 * Return: how many there were. They are the last entries of @frames.
 */
unsigned int buddy_core_alloc_bulk(struct buddy_core *__restrict core, unsigned int order,
				   unsigned long *frames, unsigned int nr)
{
	u8 tag = buddy_tag(BUDDY_CACHED, order), *tags = core->tags;
	unsigned int left = nr;

	while (left) {
		int from = smallest_fit(core, order);
		unsigned long frame, end;
		unsigned int whole;
		u32 index;

		if (from < 0)
			break;
		whole = min_t(unsigned int, from, order + __fls(left));
		index = buddy_split(core, from, whole);
		core->splits += BIT(whole - order) - 1;
		frame = frame_of(core, index);
		for (end = frame + BIT(whole); frame < end; frame += BIT(order)) {
			WRITE_ONCE(tags[index], tag);
			index += BIT(order);
			frames[--left] = frame;
		}
	}
	return nr - left;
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

	buddy_push_blocks(core, work, nr - merged, order);
	buddy_unlink_blocks(core, work + ARRAY_SIZE(work) - merged, merged, order);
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

		if (frames == last || (*frames != high && *frames != low - size)) {
			singles[nr++] = low;
			continue;
		}
		if (unlikely(!buddy_extent_has(&ext, low)))
			ext = *extent_near(core, low);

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
