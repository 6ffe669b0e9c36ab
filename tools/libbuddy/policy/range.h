/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* A free list that splits holes and joins neighbours. The fits and the slabs stand on it. */
#ifndef LIBBUDDY_RANGE_H
#define LIBBUDDY_RANGE_H

#include "holes.h"
#include "policy.h"

/* Ranges tile their chunk, and no two holes are neighbours. */
struct range {
	struct node node;	/* first, so that the two pointers convert */
	struct chunk *chunk;
	struct range *prev;
	struct range *next;
	size_t requested;	/* zero in a hole; only holes are in the tree */
};

struct ranges {
	struct holes holes;
	enum buddy_policy fit;
	struct node rover;	/* key of the range last taken */
	size_t unit;		/* a power of two that divides all offsets and sizes */
	struct meta *meta;
};

static inline struct block range_block(const struct range *range)
{
	return (struct block){
		range->chunk, range->node.offset, range->node.size, range->requested, false
	};
}

void ranges_init(struct ranges *ranges, enum buddy_policy fit, size_t unit, struct meta *meta);
struct range *ranges_add_chunk(struct ranges *ranges, struct chunk *chunk);
void ranges_drop_chunk(struct ranges *ranges, struct range *first);
struct range *ranges_take(struct ranges *ranges, size_t requested, size_t align);
void ranges_give(struct ranges *ranges, struct range *range);
bool ranges_resize(struct ranges *ranges, struct range *range, size_t requested);

#endif /* LIBBUDDY_RANGE_H */
