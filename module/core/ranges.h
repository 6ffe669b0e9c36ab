/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * The range tree: a segment tree that finds the lowest free range of any length and
 * alignment in logarithmic time. place.c chooses the places of runs with it.
 *
 * A node covers an aligned power of two of frames inside one extent, just as a block
 * does. The smallest nodes are called groups, and a free block that is smaller than a
 * group is a fragment. A node summarises the free blocks in it that are smaller than
 * itself. A node that is one free block is known by its tag.
 *
 * Changing a list only marks the block's first group and that group's ancestors as stale,
 * which keeps the tree off the kernel API's path. A search updates the stale nodes that it
 * passes. Each alignment has its own stale bit, and one that is set in a node is set in
 * its parent.
 */
#ifndef BUDDY_RANGES_H
#define BUDDY_RANGES_H

#include "core.h"

/* A group is a huge page, where frames are 4 KiB. Tests use smaller ones. */
#ifndef BUDDY_GROUP_ORDER
#define BUDDY_GROUP_ORDER	9
#endif
#define BUDDY_GROUP_FRAMES	BIT(BUDDY_GROUP_ORDER)

/* Alignments above order 18 use the entry of that order as an upper bound. */
#define BUDDY_NODE_ALIGNS	19

#define BUDDY_NODE_STALE(align_order)	(1U << (align_order))
/* The group may have a fragment. The flag is never cleared in larger nodes. */
#define BUDDY_NODE_FRAGMENTS		(1U << BUDDY_NODE_ALIGNS)
#define BUDDY_NODE_ALL_FLAGS		(2 * BUDDY_NODE_FRAGMENTS - 1)

/**
 * struct buddy_node - the free frames of a node
 * @prefix: those at its start; valid if any stale bit is clear
 * @suffix: those at its end; valid when @prefix is
 * @longest: for each order, the longest run that could start at a multiple of 2^order
 */
struct buddy_node {
	u32 prefix;
	u32 suffix;
	u32 longest[BUDDY_NODE_ALIGNS];
};

/**
 * struct buddy_search - a search for a free range
 * @count: the frames that are wanted, at least one
 * @align_order: the first of them is a multiple of 2^@align_order
 * @limit: they end at or before this frame
 * @budget: about how many nodes it may pass before it calls @yield; at least one
 * @yield: lets other callers of the core in, as by dropping its lock for a moment; or NULL
 * @frame: the cursor, and in the end the result
 * @longest: after a failure without alignment or limit, the length of the longest free range
 * @cost: zero at first; how much of @budget is spent
 */
struct buddy_search {
	unsigned long count;
	unsigned int align_order;
	unsigned long limit;
	unsigned int budget;
	void (*yield)(struct buddy_core *core);
	unsigned long frame;
	unsigned long longest;
	unsigned int cost;
};

/**
 * enum buddy_placement - which of the places that fit a run it gets
 * @BUDDY_PLACE_BLOCK: from the free lists, for a power of two that is aligned to at least its size
 * @BUDDY_PLACE_LOWEST: the lowest (first fit)
 * @BUDDY_PLACE_EXACT: the lowest outside the longest free range, if there is one
 */
enum buddy_placement {
	BUDDY_PLACE_BLOCK,
	BUDDY_PLACE_LOWEST,
	BUDDY_PLACE_EXACT,
};

/* ranges.c */
size_t buddy_ranges_size(const struct buddy_core *core);
void buddy_ranges_init(struct buddy_core *core, void *memory);
bool buddy_ranges_find(struct buddy_core *core, struct buddy_search *search, unsigned long from);
const char *buddy_ranges_check(const struct buddy_core *core, unsigned long middle);

/* place.c */
int __must_check buddy_core_find_run(struct buddy_core *core, struct buddy_search *search,
				     enum buddy_placement placement);
int __must_check buddy_core_alloc_run(struct buddy_core *core, struct buddy_search *search,
				      enum buddy_placement placement);
unsigned long buddy_core_longest(struct buddy_core *core, struct buddy_search *search);

#endif /* BUDDY_RANGES_H */
