/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * What the files of the core share.
 *
 * A store to a tag may alias anything, so the hot paths take the core as
 * __restrict and copy their extent, which keeps both in registers.
 */
#ifndef BUDDY_INTERNAL_H
#define BUDDY_INTERNAL_H

#include "core.h"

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

static inline unsigned long frame_of(const struct buddy_core *core, u32 index)
{
	const struct buddy_extent *ext = core->extents;
	unsigned int nr;

	for (nr = core->nr_extents; nr > 1; nr -= nr / 2)
		if (ext[nr / 2].index <= index)
			ext += nr / 2;
	return index - ext->index + ext->base;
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
		u8 tag = READ_ONCE(core->tags[buddy_index(ext, *frame)]);
		unsigned long lower = *frame & (*frame - 1);

		/* Only damaged tags reach the bounds; the audit must survive them. */
		if (tag != BUDDY_INNER || !*frame || lower < ext->base)
			return tag;
		*frame = lower;
	}
}

/* The lowest order from @order up that has a free block, or a negative number. */
static inline int smallest_fit(const struct buddy_core *core, unsigned int order)
{
	if (order >= BUDDY_ORDERS || !(core->free_mask >> order))
		return -ENOMEM;
	return order + __ffs(core->free_mask >> order);
}

/* The steps of core.c, for the other files. */
void buddy_push_blocks(struct buddy_core *core, const u32 *indexes, unsigned int nr,
		       unsigned int order);
void buddy_unlink_blocks(struct buddy_core *core, const u32 *indexes, unsigned int nr,
			 unsigned int order);
u32 buddy_split(struct buddy_core *core, unsigned int from, unsigned int order);
void buddy_merge(struct buddy_core *core, const struct buddy_extent *ext, unsigned long frame,
		 unsigned int order);

#endif /* BUDDY_INTERNAL_H */
