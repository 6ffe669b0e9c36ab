// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* A chunk that is one block, for a request that no ordinary chunk can serve. */

#include "policy.h"

static int whole_add_chunk(struct arena *arena, struct chunk *chunk)
{
	chunk->state = meta_alloc(&arena->meta, sizeof(struct block));
	return chunk->state ? 0 : -1;
}

static void whole_drop_chunk(struct arena *arena, struct chunk *chunk)
{
	meta_free(&arena->meta, chunk->state, sizeof(struct block));
}

/* Freeing is no more than this, because the heap then drops the chunk. */
static bool whole_find(struct arena *arena, struct block *block)
{
	(void)arena;
	if (block->offset)
		return false;
	*block = *(struct block *)block->chunk->state;
	return true;
}

/* The chunk cannot shrink, so a block that would leave half of it unused should move. */
static bool whole_resize(struct arena *arena, struct block *block, size_t size)
{
	(void)arena;
	if (size > block->size || (size < block->requested && size <= block->size / 2))
		return false;
	block->requested = size;
	*(struct block *)block->chunk->state = *block;
	return true;
}

static void whole_walk(struct arena *arena, struct chunk *chunk, struct walk *walk)
{
	(void)arena;
	walk->visit(walk, chunk->state);
}

const struct policy policy_whole = {
	.add_chunk = whole_add_chunk,
	.drop_chunk = whole_drop_chunk,
	.find = whole_find,
	.free = whole_find,
	.resize = whole_resize,
	.walk = whole_walk,
};
