/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Checking and accounting around a policy. The caller holds the heap's lock, unless noted. */
#ifndef LIBBUDDY_BLOCK_H
#define LIBBUDDY_BLOCK_H

#include "heap.h"

struct chunk *heap_grow(struct buddy_heap *heap);
void *block_alloc(struct buddy_heap *heap, size_t size, size_t align);
int block_find(struct buddy_heap *heap, const void *ptr, struct block *block);
int block_free(struct buddy_heap *heap, void *ptr);
bool block_resize(struct buddy_heap *heap, const struct block *old, size_t size);
void block_put_object(struct buddy_heap *heap, const struct object *object);

static __always_inline void account_alloc(struct buddy_heap *heap, const struct block *block)
{
	if (!block->shares_slab)
		heap->empty_chunks -= !block->chunk->users++;
	heap->granted += block->size;
	heap->requested += block->requested;
	heap->blocks++;
}

/* The caller also drops the block's reference to its chunk, if it has one. */
static __always_inline void uncount_block(struct buddy_heap *heap, size_t size, size_t requested)
{
	heap->blocks--;
	heap->granted -= size;
	heap->requested -= requested;
}

/*
 * Find the slab object that starts at @ptr, unless its entry in map_hints has collided. With thread
 * caches neither this nor find_object() needs the lock, but may then miss while chunks change.
 */
static __always_inline bool find_object_fast(const struct buddy_heap *heap, const void *ptr,
					     struct object *object)
{
	const struct slabs *slabs = heap->slabs;
	struct page_map *const *hint = &slabs->map_hints[slab_hint_index(slabs, ptr)];

	return page_map_lookup(slabs, smp_load_acquire(hint), ptr, object);
}

static __always_inline bool find_object(const struct buddy_heap *heap, const void *ptr,
					struct object *object)
{
	const struct span *span;

	if (likely(find_object_fast(heap, ptr, object)))
		return true;
	span = spans_search(heap->chunks.index, (uintptr_t)ptr);
	return span && page_map_lookup(heap->slabs, smp_load_acquire(&span->page_map), ptr, object);
}

#endif /* LIBBUDDY_BLOCK_H */
