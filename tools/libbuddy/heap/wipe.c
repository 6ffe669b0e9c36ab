// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <string.h>

#include "wipe.h"

struct sweep {
	struct walk walk;	/* first, so that the two pointers convert */
	struct wiper *wiper;
	struct arena *arena;
};

static char *data_of(const struct block *block)
{
	return block->chunk->origin + block->offset;
}

static bool is_shared(const struct wiper *wiper, const struct chunk *chunk)
{
	return chunk->serial <= wiper->shared;
}

static bool is_own(const struct wiper *wiper, const struct block *block)
{
	return !is_shared(wiper, block->chunk) || table_get(&wiper->own, (uintptr_t)data_of(block));
}

/* All that the heap holds so far is the parent's. */
void wipe_inherit(struct wiper *wiper, struct arena *arena, u64 serial)
{
	wiper->shared = serial;
	table_clear(&wiper->own, &arena->meta);
}

int wipe_allocated(struct wiper *wiper, struct arena *arena, const struct block *block)
{
	if (!is_shared(wiper, block->chunk))
		return 0;
	if (table_put(&wiper->own, &arena->meta, (uintptr_t)data_of(block), block->chunk))
		return -1;
	explicit_bzero(data_of(block), block->size);
	return 0;
}

void wipe_resized(const struct wiper *wiper, const struct block *block, size_t old_size)
{
	if (block->size < old_size && is_own(wiper, block))
		explicit_bzero(data_of(block) + block->size, old_size - block->size);
	if (block->size > old_size && is_shared(wiper, block->chunk))
		explicit_bzero(data_of(block) + old_size, block->size - old_size);
}

void wipe_freed(struct wiper *wiper, struct arena *arena, const struct block *block)
{
	if (unlikely(is_shared(wiper, block->chunk))) {
		if (!is_own(wiper, block))
			return;
		table_remove(&wiper->own, &arena->meta, (uintptr_t)data_of(block));
	}
	explicit_bzero(data_of(block), block->size);
}

static void sweep_block(struct walk *walk, const struct block *block)
{
	struct sweep *sweep = (struct sweep *)walk;

	wipe_freed(sweep->wiper, sweep->arena, block);
}

/* The chunk is about to be dropped with its blocks. */
void wipe_chunk(struct wiper *wiper, struct arena *arena, struct chunk *chunk)
{
	struct sweep sweep = { { .visit = sweep_block }, wiper, arena };

	if (!is_shared(wiper, chunk))
		explicit_bzero(chunk->data, chunk->size);
	else if (wiper->own.count)
		chunk->policy->walk(arena, chunk, &sweep.walk);
}
