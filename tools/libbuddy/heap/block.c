// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include "block.h"

/*
 * A chunk serves most if it is aligned to its size, but the pool may have room only
 * elsewhere. A fixed heap must live with its chunk, so it seeks the next best place.
 */
struct chunk *heap_grow(struct buddy_heap *heap)
{
	size_t size = heap->arena.chunk_size, align = BIT(__fls(size));
	struct chunk *chunk;

	while (!(chunk = chunks_add(&heap->chunks, &heap->arena, heap->policy, size, align))) {
		if ((errno != ENOMEM && errno != ENOSPC) || !heap->chunks.dev ||
		    align == heap->chunks.unit)
			return NULL;
		align = heap->flags & BUDDY_HEAP_FIXED ? align / 2 : heap->chunks.unit;
	}
	heap->empty_chunks++;
	return chunk;
}

static void drop_empty_chunk(struct buddy_heap *heap, struct chunk *chunk)
{
	heap->empty_chunks--;
	chunks_drop(&heap->chunks, &heap->arena, chunk);
}

static noinline void drop_unless_spare(struct buddy_heap *heap, struct chunk *chunk)
{
	if (chunk->policy == &policy_whole || heap->empty_chunks > heap->spare_chunks)
		drop_empty_chunk(heap, chunk);
}

static bool alloc_whole(struct buddy_heap *heap, size_t size, size_t align, struct block *block)
{
	struct chunk *chunk = chunks_add(&heap->chunks, &heap->arena, &policy_whole, size, align);

	if (!chunk)
		return false;
	heap->empty_chunks++;
	*block = (struct block){ chunk, 0, chunk->size, size, false };
	return policy_whole.resize(&heap->arena, block, size);
}

static noinline bool alloc_in_new_chunk(struct buddy_heap *heap, size_t size, size_t align,
					struct block *block)
{
	struct chunk *chunk;

	errno = ENOMEM;
	if (heap->flags & BUDDY_HEAP_FIXED || max(size, align) > SIZE_LIMIT)
		return false;
	if (max(size, align) > heap->arena.largest)
		return alloc_whole(heap, size, align, block);
	chunk = heap_grow(heap);
	if (!chunk)
		return false;
	if (!heap->policy->alloc(&heap->arena, size, align, block)) {
		/* A chunk that is off its origin may have no place for so large a request. */
		bool off_origin = chunk->start;

		drop_empty_chunk(heap, chunk);
		return off_origin && alloc_whole(heap, size, align, block);
	}
	/* If the first try only lacked metadata, the block may be in an older chunk. */
	if (block->chunk != chunk)
		drop_unless_spare(heap, chunk);
	return true;
}

void *block_alloc(struct buddy_heap *heap, size_t size, size_t align)
{
	struct block block;

	if (unlikely(max(size, align) > heap->arena.largest ||
		     !heap->policy->alloc(&heap->arena, size, align, &block)) &&
	    !alloc_in_new_chunk(heap, size, align, &block))
		return NULL;
	account_alloc(heap, &block);
	if (likely(!heap->wiper.shared) || !wipe_allocated(&heap->wiper, &heap->arena, &block))
		return block_data(&block);
	block_free(heap, block_data(&block));
	return fail_null(ENOMEM);
}

/* Fill in the chunk and offset of @ptr. */
static __always_inline int locate(const struct buddy_heap *heap, const void *ptr,
				  struct block *block)
{
	block->chunk = chunks_find(&heap->chunks, ptr);
	if (!block->chunk)
		return fail(EFAULT);
	block->offset = (const char *)ptr - block->chunk->origin;
	return 0;
}

int block_find(struct buddy_heap *heap, const void *ptr, struct block *block)
{
	if (locate(heap, ptr, block))
		return -1;
	return block->chunk->policy->find(&heap->arena, block) ? 0 : fail(EINVAL);
}

static __always_inline void account_free(struct buddy_heap *heap, const struct block *block)
{
	uncount_block(heap, block->size, block->requested);
	if (!block->shares_slab && unlikely(!--block->chunk->users)) {
		heap->empty_chunks++;
		drop_unless_spare(heap, block->chunk);
	}
}

int block_free(struct buddy_heap *heap, void *ptr)
{
	struct block block;

	if (locate(heap, ptr, &block))
		return -1;
	if (unlikely(!block.chunk->policy->free(&heap->arena, &block)))
		return fail(EINVAL);
	if (heap_wipes(heap))
		wipe_freed(&heap->wiper, &heap->arena, &block);
	account_free(heap, &block);
	return 0;
}

/* Free an object that is claimed. The claimer accounts for the bytes requested. */
void block_put_object(struct buddy_heap *heap, const struct object *object)
{
	struct block block;

	slab_put_object(&heap->arena, object, &block);
	account_free(heap, &block);
}

/* Resize a block from block_find() in place, or change nothing. */
bool block_resize(struct buddy_heap *heap, const struct block *old, size_t size)
{
	struct block block = *old;

	if (size > old->chunk->size || !old->chunk->policy->resize(&heap->arena, &block, size))
		return false;
	if (heap_wipes(heap))
		wipe_resized(&heap->wiper, &block, old->size);
	heap->granted += block.size - old->size;
	heap->requested += (u64)size - old->requested;
	return true;
}
