// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include "range.h"

void ranges_init(struct ranges *ranges, enum buddy_policy fit, size_t unit, struct meta *meta)
{
	*ranges = (struct ranges){
		.holes.tree.by_size = fit == BUDDY_POLICY_BEST_FIT,
		.fit = fit,
		.unit = unit,
		.meta = meta,
	};
}

/* Returns the chunk's first range, which stays the first through every split and join. */
struct range *ranges_add_chunk(struct ranges *ranges, struct chunk *chunk)
{
	struct range *range = meta_alloc(ranges->meta, sizeof(*range));

	if (!range)
		return NULL;
	range->chunk = chunk;
	range->node.serial = chunk->serial;
	range->node.offset = chunk->start;
	range->node.size = chunk->size;
	holes_insert(&ranges->holes, ranges->meta, &range->node);
	return range;
}

void ranges_drop_chunk(struct ranges *ranges, struct range *first)
{
	for (struct range *range = first, *next; range; range = next) {
		next = range->next;
		if (!range->requested)
			holes_remove(&ranges->holes, ranges->meta, &range->node);
		meta_free(ranges->meta, range, sizeof(*range));
	}
}

/* Cut a range that is in no tree after @size bytes. Returns the rest, also in no tree. */
static struct range *split(struct ranges *ranges, struct range *range, size_t size)
{
	struct range *rest = meta_alloc(ranges->meta, sizeof(*rest));

	if (!rest)
		return NULL;
	*rest = *range;
	rest->node.offset += size;
	rest->node.size -= size;
	rest->prev = range;
	rest->requested = 0;
	if (rest->next)
		rest->next->prev = rest;
	range->next = rest;
	range->node.size = size;
	return rest;
}

/* Absorb the next range. Neither is in the tree. */
static void join(struct ranges *ranges, struct range *range)
{
	struct range *next = range->next;

	range->node.size += next->node.size;
	range->next = next->next;
	if (range->next)
		range->next->prev = range;
	meta_free(ranges->meta, next, sizeof(*next));
}

static bool is_hole(const struct range *range)
{
	return range && !range->requested;
}

void ranges_give(struct ranges *ranges, struct range *range)
{
	range->requested = 0;
	if (is_hole(range->next)) {
		holes_remove(&ranges->holes, ranges->meta, &range->next->node);
		join(ranges, range);
	}
	if (is_hole(range->prev)) {
		range = range->prev;
		holes_remove(&ranges->holes, ranges->meta, &range->node);
		join(ranges, range);
	}
	holes_insert(&ranges->holes, ranges->meta, &range->node);
}

static struct node *choose(const struct ranges *ranges, size_t size)
{
	const struct tree *holes = &ranges->holes.tree;
	struct node *hole = NULL;

	if (ranges->fit == BUDDY_POLICY_WORST_FIT && holes->root)
		size = max(size, holes->root->largest);
	if (ranges->fit == BUDDY_POLICY_NEXT_FIT)
		hole = tree_first(holes, size, &ranges->rover);
	return hole ?: tree_first(holes, size, NULL);
}

/* The policy's own choice, if that suits; else a hole that must; else any that does. */
static struct node *choose_aligned(struct ranges *ranges, size_t size, size_t align)
{
	struct node *hole = choose(ranges, size);

	if (!hole || aligned_room(hole, align) >= size)
		return hole;
	return choose(ranges, size + align - ranges->unit) ?:
	       holes_first_aligned(&ranges->holes, ranges->meta, size, align);
}

/* Cut a taken range down to @size. The rest becomes a hole. */
static bool trim(struct ranges *ranges, struct range *range, size_t size)
{
	struct range *rest;

	if (range->node.size == size)
		return true;
	rest = split(ranges, range, size);
	if (rest)
		ranges_give(ranges, rest);
	return rest;
}

struct range *ranges_take(struct ranges *ranges, size_t requested, size_t align)
{
	size_t size = ALIGN(requested, ranges->unit), pad;
	struct range *range = (struct range *)choose_aligned(ranges, size, align);

	if (!range)
		return NULL;
	holes_remove(&ranges->holes, ranges->meta, &range->node);
	pad = -range->node.offset & (align - 1);
	if (pad) {
		struct range *rest = split(ranges, range, pad);

		holes_insert(&ranges->holes, ranges->meta, &range->node);
		if (!rest)
			return NULL;
		range = rest;
	}
	range->requested = requested;
	if (!trim(ranges, range, size)) {
		ranges_give(ranges, range);
		return NULL;
	}
	ranges->rover = range->node;
	return range;
}

bool ranges_resize(struct ranges *ranges, struct range *range, size_t requested)
{
	size_t size = ALIGN(requested, ranges->unit);
	struct range *next = range->next;

	if (size > range->node.size) {
		size_t more = size - range->node.size;

		if (!is_hole(next) || next->node.size < more)
			return false;
		holes_remove(&ranges->holes, ranges->meta, &next->node);
		next->node.offset += more;
		next->node.size -= more;
		range->node.size = size;
		if (next->node.size)
			holes_insert(&ranges->holes, ranges->meta, &next->node);
		else
			join(ranges, range);
	} else if (!trim(ranges, range, size)) {
		return false;
	}
	range->requested = requested;
	return true;
}
