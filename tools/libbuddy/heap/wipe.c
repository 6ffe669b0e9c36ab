// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * BUDDY_HEAP_WIPE. A device's chunks stay shared across fork(), and a child cannot tell
 * whether its parent still uses them. In those it wipes only the blocks that it allocated
 * itself, and zeroes memory as it hands it out.
 */

#include <string.h>

#include "heap.h"

struct sweep {
	struct walk walk;	/* first, so that the two pointers convert */
	struct wiper *wiper;
	struct arena *arena;
};

static bool is_shared(const struct wiper *wiper, const struct chunk *chunk)
{
	return chunk->serial <= wiper->shared;
}

static struct node *find_own(const struct wiper *wiper, const struct block *block)
{
	uintptr_t start = (uintptr_t)block_data(block);
	struct node *node = tree_first_from(&wiper->own, 1, start);

	return node && node->start == start ? node : NULL;
}

static void forget_own(struct wiper *wiper, struct arena *arena, struct node *node)
{
	tree_remove(&wiper->own, node);
	meta_free(&arena->meta, node, sizeof(*node));
}

/* All that the heap holds so far is the parent's. */
void wipe_inherit(struct wiper *wiper, struct arena *arena, u64 serial)
{
	wiper->shared = serial;
	while (tree_root(&wiper->own) != TREE_NIL)
		forget_own(wiper, arena, tree_root(&wiper->own));
}

int wipe_allocated(struct wiper *wiper, struct arena *arena, const struct block *block)
{
	struct node *node;

	if (!is_shared(wiper, block->chunk))
		return 0;
	node = meta_alloc(&arena->meta, sizeof(*node));
	if (!node)
		return -1;
	node->start = (uintptr_t)block_data(block);
	node->size = 1;
	tree_insert(&wiper->own, node, NULL);
	explicit_bzero(block_data(block), block->size);
	return 0;
}

void wipe_resized(const struct wiper *wiper, const struct block *block, size_t old_size)
{
	if (block->size < old_size && (!is_shared(wiper, block->chunk) || find_own(wiper, block)))
		explicit_bzero(block_data(block) + block->size, old_size - block->size);
	if (block->size > old_size && is_shared(wiper, block->chunk))
		explicit_bzero(block_data(block) + old_size, block->size - old_size);
}

void wipe_freed(struct wiper *wiper, struct arena *arena, const struct block *block)
{
	if (unlikely(is_shared(wiper, block->chunk))) {
		struct node *node = find_own(wiper, block);

		if (!node)
			return;
		forget_own(wiper, arena, node);
	}
	explicit_bzero(block_data(block), block->size);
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
	else if (tree_root(&wiper->own) != TREE_NIL)
		chunk->policy->walk(arena, chunk, &sweep.walk);
}
