// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* First, next, best and worst fit: each block is a range, found again by its address. */

#include "range.h"
#include "util/table.h"

struct fit {
	struct ranges ranges;
	struct table taken;
};

static uintptr_t key(const struct chunk *chunk, size_t offset)
{
	return (uintptr_t)chunk->origin + offset;
}

static int fit_init(struct arena *arena, const struct buddy_heap_options *options)
{
	struct fit *fit = meta_alloc(&arena->meta, sizeof(*fit));

	if (!fit)
		return -1;
	ranges_init(&fit->ranges, options->policy, arena->min_block, &arena->meta);
	arena->state = fit;
	return 0;
}

static void fit_exit(struct arena *arena)
{
	meta_free(&arena->meta, arena->state, sizeof(struct fit));
}

static int fit_add_chunk(struct arena *arena, struct chunk *chunk)
{
	struct fit *fit = arena->state;

	chunk->state = ranges_add_chunk(&fit->ranges, chunk);
	return chunk->state ? 0 : -1;
}

static void fit_drop_chunk(struct arena *arena, struct chunk *chunk)
{
	struct fit *fit = arena->state;

	for (const struct range *range = chunk->state; range; range = range->next)
		if (range->requested)
			table_remove(&fit->taken, &arena->meta, key(chunk, range->node.offset));
	ranges_drop_chunk(&fit->ranges, chunk->state);
}

static bool fit_alloc(struct arena *arena, size_t size, size_t align, struct block *block)
{
	struct fit *fit = arena->state;
	struct range *range = ranges_take(&fit->ranges, size, align);

	if (!range)
		return false;
	if (table_put(&fit->taken, &arena->meta, key(range->chunk, range->node.offset), range)) {
		ranges_give(&fit->ranges, range);
		return false;
	}
	*block = range_block(range);
	return true;
}

static struct range *lookup(const struct fit *fit, struct block *block)
{
	struct range *range = table_get(&fit->taken, key(block->chunk, block->offset));

	if (range)
		*block = range_block(range);
	return range;
}

static bool fit_find(struct arena *arena, struct block *block)
{
	return lookup(arena->state, block);
}

static bool fit_free(struct arena *arena, struct block *block)
{
	struct fit *fit = arena->state;
	struct range *range = lookup(fit, block);

	if (!range)
		return false;
	table_remove(&fit->taken, &arena->meta, key(block->chunk, block->offset));
	ranges_give(&fit->ranges, range);
	return true;
}

static bool fit_resize(struct arena *arena, struct block *block, size_t size)
{
	struct fit *fit = arena->state;
	struct range *range = lookup(fit, block);

	if (!ranges_resize(&fit->ranges, range, size))
		return false;
	*block = range_block(range);
	return true;
}

static void fit_walk(struct arena *arena, struct chunk *chunk, struct walk *walk)
{
	(void)arena;
	for (const struct range *range = chunk->state; range; range = range->next) {
		struct block block = range_block(range);

		walk->visit(walk, &block);
	}
}

const struct policy policy_fit = {
	.init = fit_init,
	.exit = fit_exit,
	.add_chunk = fit_add_chunk,
	.drop_chunk = fit_drop_chunk,
	.alloc = fit_alloc,
	.find = fit_find,
	.free = fit_free,
	.resize = fit_resize,
	.walk = fit_walk,
};
