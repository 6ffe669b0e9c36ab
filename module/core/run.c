// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Runs: any number of contiguous frames, kept as a row of blocks of which only the first
 * can be freed. A run that fits a free block slides down over smaller free ones, so that
 * 256 MiB hold seven runs of 34 MiB and not four. Any other needs a search by address.
 */

#include "internal.h"

/* Cover frames that belong to no block with the fewest blocks. Returns their number. */
static unsigned int tile(struct buddy_core *core, const struct buddy_extent *ext,
			 unsigned long frame, unsigned long end, enum buddy_state state)
{
	unsigned int nr;

	for (nr = 0; frame < end; nr++) {
		unsigned int order = buddy_fit_order(frame, end - frame);
		u32 index = buddy_index(ext, frame);

		if (state == BUDDY_FREE)
			buddy_push_blocks(core, &index, 1, order);
		else
			WRITE_ONCE(core->tags[index], buddy_tag(nr ? BUDDY_MORE : state, order));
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

	find_start(core, ext, &low);
	for (high = low; high < end; core->splits--) {
		u32 index = buddy_index(ext, high);
		unsigned int order = buddy_tag_order(core->tags[index]);

		buddy_unlink_blocks(core, &index, 1, order);
		high += BIT(order);
	}

	/* Each split adds one block, so splits are the blocks made less those taken. */
	core->splits += tile(core, ext, frame, end, BUDDY_USED);
	core->splits += tile(core, ext, low, frame, BUDDY_FREE);
	core->splits += tile(core, ext, end, high, BUDDY_FREE);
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

/* Go back from @frame over free blocks below order @limit, stopping at or before @floor. */
static unsigned long skip_free_back(const struct buddy_core *core, const struct buddy_extent *ext,
				    unsigned long frame, unsigned long floor, unsigned int limit)
{
	while (frame > floor) {
		unsigned long start = frame - 1;
		u8 tag = find_start(core, ext, &start);

		if (buddy_tag_state(tag) != BUDDY_FREE || buddy_tag_order(tag) >= limit)
			break;
		frame = start;
	}
	return frame;
}

/**
 * buddy_core_widen() - add to a range the free frames on both sides of it
 * @core: the allocator
 * @frame: its first frame, which starts a block
 * @count: its length, which ends with a block. Zero stands for a largest free block.
 *
 * Free blocks that adjoin are at most two of each order, so this takes few steps.
 */
void buddy_core_widen(const struct buddy_core *core, unsigned long *frame, unsigned long *count)
{
	const struct buddy_extent *ext;
	unsigned long end;

	if (!*count && !core->free_mask)
		return;
	if (!*count)
		*frame = frame_of(core, buddy_link(core, BUDDY_HEAD(__fls(core->free_mask)))->next);
	ext = extent_near(core, *frame);
	for (end = *frame + *count; buddy_extent_has(ext, end); ) {
		u8 tag = READ_ONCE(core->tags[buddy_index(ext, end)]);

		if (buddy_tag_state(tag) != BUDDY_FREE)
			break;
		end += BIT(buddy_tag_order(tag));
	}
	*frame = skip_free_back(core, ext, *frame, ext->base, BUDDY_ORDERS);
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
	       skip_free_back(core, ext, frame + count, frame, BUDDY_ORDERS) <= frame;
}

static int check_request(const struct buddy_core *core, unsigned long count,
			 unsigned int align_order)
{
	if (!count)
		return -EINVAL;
	return count > core->free_frames || align_order > __fls(MAX_FRAME) ? -ENOMEM : 0;
}

/**
 * buddy_core_alloc_below() - allocate the lowest free run, across buddy borders
 * @core: the allocator
 * @count: as for buddy_core_alloc_run()
 * @align_order: likewise
 * @limit: the run ends at or before this frame
 * @cursor: as for buddy_core_alloc_run()
 * @budget: likewise
 *
 * Each place is read from its end, to skip as far as possible.
 *
 * Return: as buddy_core_alloc_run().
 */
int buddy_core_alloc_below(struct buddy_core *core, unsigned long count, unsigned int align_order,
			   unsigned long limit, unsigned long *cursor, unsigned int budget)
{
	const struct buddy_extent *ext = extent_near(core, *cursor);
	int err = check_request(core, count, align_order);

	if (err)
		return err;
	for (; budget; budget--) {
		unsigned long start = ALIGN(max(*cursor, ext->base), BIT(align_order));

		if (start + count > limit)
			return -ENOMEM;
		if (!buddy_extent_has(ext, start + count - 1)) {
			if (++ext == core->extents + core->nr_extents)
				return -ENOMEM;
			*cursor = ext->base;
			continue;
		}
		*cursor = skip_free_back(core, ext, start + count, start, BUDDY_ORDERS);
		if (*cursor <= start) {
			*cursor = start;
			buddy_core_claim(core, start, count);
			return 0;
		}
	}
	return -EAGAIN;
}

/**
 * buddy_core_alloc_run() - allocate any number of contiguous frames, as BUDDY_USED
 * @core: the allocator
 * @count: how many
 * @align_order: the first frame is a multiple of 2^@align_order
 * @cursor: zero at first, then the search's place, and in the end the first frame
 * @budget: how many places one call may try
 *
 * If one block can hold the run, the choice is that of buddy_core_alloc(). A run
 * that leaves a tail then slides down over smaller free blocks, so that equal
 * runs pack. Otherwise the lowest free place is taken, across buddy borders.
 *
 * Return: 0; -EINVAL if @count is zero; -ENOMEM; or -EAGAIN, after which the
 * caller may let other calls in before it repeats this one.
 */
int buddy_core_alloc_run(struct buddy_core *core, unsigned long count, unsigned int align_order,
			 unsigned long *cursor, unsigned int budget)
{
	int from, err = check_request(core, count, align_order);
	unsigned int order;

	if (err)
		return err;
	order = __fls(2 * count - 1);
	if (count == BIT(order) && align_order == order)
		return buddy_core_alloc(core, order, BUDDY_USED, cursor);

	from = smallest_fit(core, max(order, align_order));
	if (from < 0)
		return buddy_core_alloc_below(core, count, align_order, ULONG_MAX, cursor, budget);

	*cursor = frame_of(core, buddy_link(core, BUDDY_HEAD(from))->next);
	if (count != BIT(order)) {
		const struct buddy_extent *ext = extent_near(core, *cursor);

		*cursor = skip_free_back(core, ext, *cursor, ext->base, order);
		*cursor = ALIGN(*cursor, BIT(align_order));
	}
	buddy_core_claim(core, *cursor, count);
	return 0;
}
