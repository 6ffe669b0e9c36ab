// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Runs: any number of contiguous frames, kept as a row of blocks of which only the first
 * can be freed. place.c chooses where they go.
 */

#include "internal.h"

/* Cover frames that belong to no block with the fewest blocks of a run. Returns their number. */
static unsigned int tile_used(struct buddy_core *core, const struct buddy_extent *ext,
			      unsigned long frame, unsigned long end)
{
	unsigned int nr;

	for (nr = 0; frame < end; nr++) {
		unsigned int order = buddy_fit_order(frame, end - frame);

		WRITE_ONCE(core->tags[buddy_index(ext, frame)],
			   buddy_tag(nr ? BUDDY_MORE : BUDDY_USED, order));
		frame += BIT(order);
	}
	return nr;
}

/* Cover frames that belong to no block with the fewest free blocks. Returns their number. */
static unsigned int tile_free(struct buddy_core *core, const struct buddy_extent *ext,
			      unsigned long frame, unsigned long end, bool tail_if_higher)
{
	unsigned int nr;

	for (nr = 0; frame < end; nr++) {
		unsigned int order = buddy_fit_order(frame, end - frame);

		buddy_insert_block(core, buddy_index(ext, frame), order, tail_if_higher);
		mark_changed(core, ext, frame);
		frame += BIT(order);
	}
	return nr;
}

/**
 * buddy_core_claim() - allocate given frames as one run, BUDDY_USED
 * @core: the allocator
 * @frame: the first of them
 * @count: their number, at least one. The caller has seen that all are free.
 */
void buddy_core_claim(struct buddy_core *core, unsigned long frame, unsigned long count)
{
	const struct buddy_extent *ext = extent_near(core, frame);
	unsigned long low = frame, high, end = frame + count;
	unsigned int blocks;

	find_start(core, ext, &low);
	for (high = low; high < end; core->splits--) {
		u32 index = buddy_index(ext, high);
		unsigned int order = buddy_tag_order(core->tags[index]);

		unlink_block(core, index, order);
		mark_changed(core, ext, high);
		high += BIT(order);
	}

	/* Each split adds one block, so splits are the blocks made less those taken. */
	blocks = tile_used(core, ext, frame, end);
	core->splits += blocks;
	core->splits += tile_free(core, ext, low, frame, blocks > 1);
	core->splits += tile_free(core, ext, end, high, blocks > 1);
	core->free_frames -= count;
	core->changes++;
}

/**
 * buddy_core_retire() - take a frame out of use for good
 * @core: the allocator
 * @frame: a frame that the caller has seen to be free
 */
void buddy_core_retire(struct buddy_core *core, unsigned long frame)
{
	buddy_core_claim(core, frame, 1);
	WRITE_ONCE(*buddy_core_tag(core, frame), buddy_tag(BUDDY_RETIRED, 0));
}

/**
 * buddy_core_widen() - add to a range the free frames on both sides of it
 * @core: the allocator
 * @frame: its first frame, which starts a block; or with no @count, any free frame
 * @count: its length, which ends with a block
 *
 * Free blocks that adjoin are at most two of each order, so this takes few steps.
 */
void buddy_core_widen(const struct buddy_core *core, unsigned long *frame, unsigned long *count)
{
	const struct buddy_extent *ext = extent_near(core, *frame);
	unsigned long end;

	find_start(core, ext, frame);
	for (end = *frame + *count; buddy_extent_has(ext, end); ) {
		u8 tag = tag_at(core, ext, end);

		if (buddy_tag_state(tag) != BUDDY_FREE)
			break;
		end += BIT(buddy_tag_order(tag));
	}
	*frame = skip_free_back(core, ext, *frame, ext->base);
	*count = end - *frame;
}

/**
 * buddy_core_is_free() - see whether frames can be claimed
 * @core: the allocator
 * @frame: any number
 * @count: at least one
 *
 * Return: true if they lie in one extent, and all are free.
 */
bool buddy_core_is_free(const struct buddy_core *core, unsigned long frame, unsigned long count)
{
	const struct buddy_extent *ext = extent_near(core, frame);

	return buddy_extent_has(ext, frame) && count <= ext->base + ext->frames - frame &&
	       skip_free_back(core, ext, frame + count, frame) <= frame;
}
