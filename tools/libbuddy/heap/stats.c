// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The calls that inspect a heap. */

#include "cache.h"

size_t buddy_heap_usable_size(struct buddy_heap *heap, const void *ptr)
{
	enum lock_state state = lock_enter(&heap->lock);
	struct block block;
	size_t size;

	if (!state)
		return 0;
	size = block_find(heap, ptr, &block) ? 0 : block.size;
	lock_leave(&heap->lock, state);
	return size;
}

/*
 * Let a heap with no allocated block give back what it keeps for reuse: the chunks that cached
 * blocks pin, or its unused records. Freeing those is slow, so only the sole user does it.
 */
static void trim_empty_heap(struct buddy_heap *heap)
{
	struct chunk *chunk = TAILQ_FIRST(&heap->chunks.by_age);

	if (heap->caches) {
		if (heap->chunks.count > heap->spare_chunks)
			caches_drain(heap, SIZE_MAX);
	} else if (heap->policy->trim &&
		   (SINGLE_THREADED || heap->chunks.page->sole_user == this_thread.tid)) {
		heap->policy->trim(&heap->arena, chunk);
	}
}

void buddy_heap_get_stats(struct buddy_heap *heap, struct buddy_heap_stats *stats)
{
	enum lock_state state = lock_enter(&heap->lock);

	*stats = (struct buddy_heap_stats){
		.granted = heap->granted,
		.requested = heap->requested,
		.blocks = heap->blocks,
		.failures = heap->failures,
	};
	if (state && heap->caches)
		caches_adjust_stats(heap, stats);
	if (state && !stats->blocks)
		trim_empty_heap(heap);
	stats->held = heap->chunks.held;
	stats->available = stats->held - min(stats->held, stats->granted);
	stats->metadata = heap->arena.meta.bytes;
	stats->peak_held = heap->chunks.peak_held;
	stats->chunks = heap->chunks.count;
	stats->shortages = heap->arena.meta.shortages;
	lock_leave(&heap->lock, state);
}

struct snapshot {
	struct walk walk;			/* first, so that the two pointers convert */
	struct buddy_heap_block *blocks;	/* NULL while they are only counted */
	size_t count;
	size_t chunk;
};

static void record_block(struct walk *walk, const struct block *block)
{
	struct snapshot *snapshot = (struct snapshot *)walk;
	size_t group_offset = walk->group_offset - block->chunk->start;

	if (snapshot->blocks)
		snapshot->blocks[snapshot->count] = (struct buddy_heap_block){
			.data = block_data(block),
			.size = block->size,
			.requested = block->requested,
			.chunk = snapshot->chunk,
			.chunk_size = block->chunk->size,
			.offset = block->offset - block->chunk->start,
			.group_offset = walk->group_size ? group_offset : 0,
			.group_size = walk->group_size,
		};
	snapshot->count++;
}

static size_t take_snapshot(struct buddy_heap *heap, struct buddy_heap_block *blocks)
{
	struct snapshot snapshot = { .blocks = blocks };
	struct chunk *chunk = TAILQ_FIRST(&heap->chunks.by_age);

	for (; chunk; chunk = TAILQ_NEXT(chunk, link), snapshot.chunk++) {
		snapshot.walk = (struct walk){ .visit = record_block };
		chunk->policy->walk(&heap->arena, chunk, &snapshot.walk);
	}
	return snapshot.count;
}

int buddy_heap_walk(struct buddy_heap *heap,
		    int (*visit)(const struct buddy_heap_block *block, void *arg), void *arg)
{
	enum lock_state state = lock_enter(&heap->lock);
	struct buddy_heap_block *blocks;
	size_t count;
	int result;

	if (!state)
		return -1;
	caches_drain(heap, SIZE_MAX);
	if (heap->policy == &policy_slab)
		slab_free_idle(&heap->arena);
	count = take_snapshot(heap, NULL);
	blocks = calloc(count ?: 1, sizeof(*blocks));
	result = blocks ? 0 : -1;
	if (blocks)
		take_snapshot(heap, blocks);
	lock_leave(&heap->lock, state);
	for (size_t i = 0; i < count && !result; i++)
		result = visit(&blocks[i], arg);
	free(blocks);
	return result;
}
