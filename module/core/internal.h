/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * What the files of the core share.
 *
 * A store to a tag may alias anything, so the hot paths take the core as
 * __restrict and copy their extent, which keeps both in registers.
 */
#ifndef BUDDY_INTERNAL_H
#define BUDDY_INTERNAL_H

#include <asm/byteorder.h>

#include "ranges.h"

/* Keeps sums of frame numbers and block sizes from wrapping. */
#define MAX_FRAME	(ULONG_MAX / 4)

/* The last extent that starts at or before @frame, or else the first. */
static inline const struct buddy_extent *extent_near(const struct buddy_core *core,
						     unsigned long frame)
{
	const struct buddy_extent *ext = core->extents;
	unsigned int nr;

	for (nr = core->nr_extents; nr > 1; nr -= nr / 2)
		if (ext[nr / 2].base <= frame)
			ext += nr / 2;
	return ext;
}

static inline const struct buddy_extent *extent_of_index(const struct buddy_core *core, u32 index)
{
	const struct buddy_extent *ext = core->extents;
	unsigned int nr;

	for (nr = core->nr_extents; nr > 1; nr -= nr / 2)
		if (ext[nr / 2].index <= index)
			ext += nr / 2;
	return ext;
}

static inline unsigned long frame_of(const struct buddy_extent *ext, u32 index)
{
	return index - ext->index + ext->base;
}

static inline u8 tag_at(const struct buddy_core *core, const struct buddy_extent *ext,
			unsigned long frame)
{
	return READ_ONCE(core->tags[buddy_index(ext, frame)]);
}

/* A block may grow until it would take in the frame before or after its extent. */
static __always_inline unsigned int root_order(const struct buddy_extent *ext, unsigned long frame)
{
	return __fls(min(frame ^ (ext->base - 1), frame ^ (ext->base + ext->frames)));
}

/* Move @frame back to the start of its block, and return that block's tag. */
static inline u8 find_start(const struct buddy_core *core, const struct buddy_extent *ext,
			    unsigned long *frame)
{
	for (;;) {
		u8 tag = tag_at(core, ext, *frame);
		unsigned long lower = *frame & (*frame - 1);

		/* Only damaged tags reach the bounds; the audit must survive them. */
		if (tag != BUDDY_INNER || !*frame || lower < ext->base)
			return tag;
		*frame = lower;
	}
}

/* Go back from @frame over free blocks, stopping at or before @floor. */
static inline unsigned long skip_free_back(const struct buddy_core *core,
					   const struct buddy_extent *ext, unsigned long frame,
					   unsigned long floor)
{
	while (frame > floor) {
		unsigned long start = frame - 1;

		if (buddy_tag_state(find_start(core, ext, &start)) != BUDDY_FREE)
			break;
		frame = start;
	}
	return frame;
}

/* Bit n is set if the tag of index 8 * @word + n is that of a free block. */
static __always_inline u64 free_tags_in_word(const struct buddy_core *core, u32 word)
{
	u64 tags = __le64_to_cpu(READ_ONCE(((const __le64 *)core->tags)[word]));
	u64 state = tags >> BUDDY_ORDER_BITS;

	/* Only BUDDY_FREE has just the lowest bit. The product collects one bit of each byte. */
	state &= ~(state >> 1 | state >> 2) & 0x0101010101010101ULL;
	return state * 0x0102040810204080ULL >> 56;
}

/**
 * struct free_scan - a pass over the free blocks that start in a range of one extent
 * @next: the first frame whose tag has not been read
 * @end: the frame after the range
 * @base: the frame that bit 0 of @starts stands for
 * @starts: zero at first; the blocks that were read and not yet returned
 *
 * It reads the tags of 64 frames at a time, so that its branches are predictable.
 */
struct free_scan {
	unsigned long next;
	unsigned long end;
	unsigned long base;
	u64 starts;
};

/* Set @frame to the next free block. Returns false if there is none. */
static __always_inline bool next_free_block(const struct buddy_core *core,
					    const struct buddy_extent *ext, struct free_scan *scan,
					    unsigned long *frame)
{
	while (!scan->starts) {
		u32 index = buddy_index(ext, scan->next), skipped = index % 8, bit;
		u32 count = min_t(unsigned long, 64 - skipped, scan->end - scan->next);

		if (!count)
			return false;
		for (bit = 0; bit < skipped + count; bit += 8)
			scan->starts |= free_tags_in_word(core, (index + bit) / 8) << bit;
		scan->starts = scan->starts >> skipped & ~0ULL >> (64 - count);
		scan->base = scan->next;
		scan->next += count;
	}
	*frame = scan->base + __ffs64(scan->starts);
	scan->starts &= scan->starts - 1;
	return true;
}

void buddy_mark_nodes(struct buddy_core *core, unsigned long frame);

/* The node of @order that holds @frame. Nodes are numbered in order, by their midpoints. */
static __always_inline u32 node_at(const struct buddy_extent *ext, unsigned long frame,
				   unsigned int order)
{
	unsigned long middle = (frame & -BIT(order)) + BIT(order - 1);

	return buddy_index(ext, middle + BUDDY_GROUP_FRAMES / 2) / (BUDDY_GROUP_FRAMES / 2);
}

/*
 * Tell the range tree that a block at @frame has joined or left a list. A partial group at the
 * edge of an extent has no node. The test then reads padding or another node, which is harmless.
 */
static __always_inline void mark_changed(struct buddy_core *core, const struct buddy_extent *ext,
					 unsigned long frame)
{
	u32 group = node_at(ext, frame, BUDDY_GROUP_ORDER);

	if (core->node_flags && unlikely(core->node_flags[group] != BUDDY_NODE_ALL_FLAGS))
		buddy_mark_nodes(core, frame);
}

/* Take a block off its list, wherever it is there, and clear its tag. */
static __always_inline void unlink_block(struct buddy_core *core, u32 index, unsigned int order)
{
	struct buddy_link link = *buddy_link(core, index);

	buddy_link(core, link.prev)->next = link.next;
	buddy_link(core, link.next)->prev = link.prev;
	if (!--core->nr_free[order])
		core->free_mask ^= 1U << order;
	WRITE_ONCE(core->tags[index], BUDDY_INNER);
}

/* The lowest order from @order up that has a free block, or a negative number. */
static inline int smallest_fit(const struct buddy_core *core, unsigned int order)
{
	if (order >= BUDDY_ORDERS || !(core->free_mask >> order))
		return -ENOMEM;
	return order + __ffs(core->free_mask >> order);
}

/* The steps of core.c, for the other files. */
void buddy_insert_block(struct buddy_core *core, u32 index, unsigned int order,
			bool tail_if_higher);
void buddy_push_blocks(struct buddy_core *core, const u32 *indexes, unsigned int nr,
		       unsigned int order);
u32 buddy_split(struct buddy_core *core, unsigned int from, unsigned int order);
void buddy_merge(struct buddy_core *core, const struct buddy_extent *ext, unsigned long frame,
		 unsigned int order);

#endif /* BUDDY_INTERNAL_H */
