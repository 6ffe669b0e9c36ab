// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Chooses the place of a run.
 *
 * The textbook rule suits powers of two. Any other length would break up a larger block each
 * time, and in the end all of them. So exact runs fill a pool from the bottom, which keeps its
 * free space together, and cut into the longest free range only when no other range fits.
 */

#include "internal.h"

#define SEARCH_TRIES	3

/* Frames below the cursor may be freed while the lock is dropped, so retry if the core changed. */
static bool find_lowest(struct buddy_core *core, struct buddy_search *search)
{
	unsigned int tries;

	for (tries = 0; tries < SEARCH_TRIES; tries++) {
		u64 changes = core->changes;

		if (buddy_ranges_find(core, search, 0))
			return true;
		if (changes == core->changes)
			break;
	}
	return false;
}

/* @search holds the lowest fit. Use the next fit, if any, unless a range above is as long. */
static void avoid_longest_range(struct buddy_core *core, struct buddy_search *search)
{
	unsigned long lowest = search->frame, start = lowest, length = 0;
	struct buddy_search longer;

	buddy_core_widen(core, &start, &length);
	if (!buddy_ranges_find(core, search, start + length + 1)) {
		search->frame = lowest;
		return;
	}
	longer = *search;
	longer.count = length;
	longer.align_order = 0;
	if (buddy_ranges_find(core, &longer, start + length + 1))
		search->frame = lowest;
	search->cost = longer.cost;
}

/**
 * buddy_core_find_run() - choose a place for a run, and take nothing
 * @core: an allocator with a range tree
 * @search: the request, with any alignment, and the result
 * @placement: the rule. %BUDDY_PLACE_BLOCK counts as %BUDDY_PLACE_LOWEST.
 *
 * Return: 0 or -ENOMEM.
 */
int buddy_core_find_run(struct buddy_core *core, struct buddy_search *search,
			enum buddy_placement placement)
{
	u64 changes;

	if (search->count > core->free_frames || search->align_order > __fls(MAX_FRAME))
		return -ENOMEM;
	if (!find_lowest(core, search))
		return -ENOMEM;
	if (placement != BUDDY_PLACE_EXACT)
		return 0;

	changes = core->changes;
	avoid_longest_range(core, search);
	if (changes == core->changes || buddy_core_is_free(core, search->frame, search->count))
		return 0;
	/* Somebody took the place while the lock was dropped. */
	return find_lowest(core, search) ? 0 : -ENOMEM;
}

/* The free lists know nothing of addresses, so they cannot keep to a limit inside the pool. */
static bool is_limited(const struct buddy_core *core, const struct buddy_search *search)
{
	const struct buddy_extent *last = &core->extents[core->nr_extents - 1];

	return search->limit < last->base + last->frames;
}

/* Take the start of the block that buddy_core_alloc() would split for the alignment's order. */
static bool alloc_overaligned(struct buddy_core *core, struct buddy_search *search)
{
	int from = smallest_fit(core, search->align_order);
	u32 index;

	if (from < 0)
		return false;
	index = buddy_link(core, BUDDY_HEAD(from))->next;
	search->frame = frame_of(extent_of_index(core, index), index);
	buddy_core_claim(core, search->frame, search->count);
	return true;
}

/**
 * buddy_core_alloc_run() - allocate any number of contiguous frames, as BUDDY_USED
 * @core: an allocator with a range tree
 * @search: the request and the result
 * @placement: the rule. A block gets the lowest place if the free lists cannot serve it.
 *
 * Return: 0 or -ENOMEM.
 */
int buddy_core_alloc_run(struct buddy_core *core, struct buddy_search *search,
			 enum buddy_placement placement)
{
	int err;

	if (placement == BUDDY_PLACE_BLOCK && !is_limited(core, search)) {
		if (search->align_order == __fls(search->count))
			return buddy_core_alloc(core, search->align_order, BUDDY_USED,
						&search->frame);
		if (alloc_overaligned(core, search))
			return 0;
	}
	err = buddy_core_find_run(core, search, placement);
	if (!err)
		buddy_core_claim(core, search->frame, search->count);
	return err;
}

/**
 * buddy_core_longest() - measure the longest free range
 * @core: an allocator with a range tree
 * @search: only its budget and its yield count
 *
 * Return: frames. If the core changes during a yield, each range counts as it was when passed.
 */
unsigned long buddy_core_longest(struct buddy_core *core, struct buddy_search *search)
{
	search->count = ULONG_MAX;
	search->align_order = 0;
	search->limit = ULONG_MAX;
	buddy_ranges_find(core, search, 0);
	return search->longest;
}
