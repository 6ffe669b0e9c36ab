// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The heap calls: checking, locking and accounting around a policy. */

#include <string.h>

#include "buffer.h"
#include "chunk.h"
#include "lock.h"
#include "wipe.h"

#define DEFAULT_CHUNK_SIZE	(1024 * 1024)
#define DEFAULT_MIN_BLOCK	16

struct buddy_heap {
	struct arena arena;
	const struct policy *policy;
	u32 flags;
	size_t requested;
	size_t spare_chunks;
	size_t granted;
	size_t empty_chunks;
	size_t blocks;
	u64 failures;
	struct chunks chunks;
	struct wiper wiper;
	struct lock lock;
};

static const struct {
	const char *name;
	const struct policy *policy;
} policies[] = {
	[BUDDY_POLICY_BUDDY] = { "buddy", &policy_buddy },
	[BUDDY_POLICY_SLAB] = { "slab", &policy_slab },
	[BUDDY_POLICY_FIRST_FIT] = { "first-fit", &policy_fit },
	[BUDDY_POLICY_NEXT_FIT] = { "next-fit", &policy_fit },
	[BUDDY_POLICY_BEST_FIT] = { "best-fit", &policy_fit },
	[BUDDY_POLICY_WORST_FIT] = { "worst-fit", &policy_fit },
};

const char *buddy_heap_policy_name(unsigned int policy)
{
	return policy < ARRAY_SIZE(policies) ? policies[policy].name : fail_null(EINVAL);
}

static bool wipes(const struct buddy_heap *heap)
{
	return unlikely(heap->flags & BUDDY_HEAP_WIPE);
}

static void inherit_shared(struct lock *lock)
{
	struct buddy_heap *heap = (void *)lock - offsetof(struct buddy_heap, lock);

	wipe_inherit(&heap->wiper, &heap->arena, heap->chunks.serial);
}

/*
 * A chunk serves most if it is aligned to its size, but the pool may have room only
 * elsewhere. A fixed heap must live with its chunk, so it seeks the next best place.
 */
static struct chunk *grow(struct buddy_heap *heap)
{
	size_t size = heap->arena.chunk_size, align = BIT(__fls(size));
	struct chunk *chunk;

	while (!(chunk = chunks_add(&heap->chunks, &heap->arena, heap->policy, size, align))) {
		if (errno != ENOMEM || !heap->chunks.dev || align == heap->chunks.unit)
			return NULL;
		align = heap->flags & BUDDY_HEAP_FIXED ? align / 2 : heap->chunks.unit;
	}
	heap->empty_chunks++;
	return chunk;
}

static void drop(struct buddy_heap *heap, struct chunk *chunk)
{
	heap->empty_chunks--;
	chunks_drop(&heap->chunks, &heap->arena, chunk);
}

static noinline void drop_unless_spare(struct buddy_heap *heap, struct chunk *chunk)
{
	if (chunk->policy == &policy_whole || heap->empty_chunks > heap->spare_chunks)
		drop(heap, chunk);
}

static bool are_valid(const struct buddy_heap_options *opt)
{
	u32 flags = BUDDY_HEAP_FIXED | BUDDY_HEAP_WIPE | BUDDY_HEAP_WRITECOMBINE |
		    BUDDY_HEAP_UNCACHED;

	if (opt->policy == BUDDY_POLICY_BUDDY)
		flags |= BUDDY_HEAP_BY_ADDRESS;
	return opt->policy < ARRAY_SIZE(policies) && !(opt->flags & ~flags) &&
	       (opt->policy == BUDDY_POLICY_SLAB || !opt->nr_classes) &&
	       opt->chunk_size <= SIZE_LIMIT && is_power_of_two(opt->min_block) &&
	       opt->min_block <= opt->chunk_size &&
	       all_zero(opt->reserved + 2, ARRAY_SIZE(opt->reserved) - 2);
}

struct buddy_heap *buddy_heap_create(struct buddy_dev *dev,
				     const struct buddy_heap_options *options)
{
	struct buddy_heap_options opt = options ? *options : (struct buddy_heap_options){};
	struct buddy_heap *heap;
	struct target target;

	opt.chunk_size = opt.chunk_size ?: DEFAULT_CHUNK_SIZE;
	opt.min_block = opt.min_block ?: DEFAULT_MIN_BLOCK;
	if (!are_valid(&opt))
		return fail_null(EINVAL);
	if (target_init(&target, dev, &opt))
		return NULL;
	heap = malloc(sizeof(*heap));
	if (!heap) {
		target_exit(&target);
		return NULL;
	}
	*heap = (struct buddy_heap){
		.arena.min_block = opt.min_block,
		.arena.chunk_size = opt.chunk_size,
		.arena.meta.bytes = sizeof(*heap),
		.policy = policies[opt.policy].policy,
		.flags = opt.flags,
		.spare_chunks = opt.flags & BUDDY_HEAP_FIXED ? 1 : opt.spare_chunks,
	};
	chunks_init(&heap->chunks, dev, &heap->arena);
	heap->chunks.target = target;
	heap->arena.largest = heap->arena.chunk_size;
	if (lock_init(&heap->lock, dev && wipes(heap) ? inherit_shared : NULL) ||
	    heap->policy->init(&heap->arena, &opt)) {
		lock_exit(&heap->lock);
		target_exit(&target);
		free(heap);
		return NULL;
	}
	dev_hold(dev);
	if (opt.flags & BUDDY_HEAP_FIXED && !grow(heap)) {
		buddy_heap_destroy(heap);
		return NULL;
	}
	return heap;
}

static void drop_all(struct buddy_heap *heap)
{
	struct chunk *chunk;

	while ((chunk = TAILQ_FIRST(&heap->chunks.by_age))) {
		if (wipes(heap) && chunk->granted)
			wipe_chunk(&heap->wiper, &heap->arena, chunk);
		chunks_drop(&heap->chunks, &heap->arena, chunk);
	}
	heap->policy->exit(&heap->arena);
}

void buddy_heap_destroy(struct buddy_heap *heap)
{
	enum access access;

	if (!heap)
		return;
	access = lock_enter(&heap->lock);
	if (access)
		drop_all(heap);
	else
		chunks_abandon(&heap->chunks, wipes(heap) && !heap->chunks.dev);
	lock_leave(&heap->lock, access);
	buddy_dev_close(heap->chunks.dev);
	target_exit(&heap->chunks.target);
	lock_exit(&heap->lock);
	free(heap);
}

static bool alloc_whole(struct buddy_heap *heap, size_t size, size_t align, struct block *block)
{
	struct chunk *chunk = chunks_add(&heap->chunks, &heap->arena, &policy_whole, size, align);

	if (!chunk)
		return false;
	heap->empty_chunks++;
	*block = (struct block){ chunk, 0, chunk->size, size };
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
	chunk = grow(heap);
	if (!chunk)
		return false;
	if (!heap->policy->alloc(&heap->arena, size, align, block)) {
		/* A chunk that is off its origin may have no place for so large a request. */
		bool off_origin = chunk->start;

		drop(heap, chunk);
		return off_origin && alloc_whole(heap, size, align, block);
	}
	/* If the first try only lacked metadata, the block may be in an older chunk. */
	if (block->chunk != chunk)
		drop_unless_spare(heap, chunk);
	return true;
}

static void *alloc_locked(struct buddy_heap *heap, size_t size, size_t align)
{
	struct block block;

	if (unlikely(max(size, align) > heap->arena.largest ||
		     !heap->policy->alloc(&heap->arena, size, align, &block)) &&
	    !alloc_in_new_chunk(heap, size, align, &block)) {
		heap->failures++;
		return NULL;
	}
	heap->empty_chunks -= !block.chunk->granted;
	block.chunk->granted += block.size;
	heap->granted += block.size;
	heap->requested += size;
	heap->blocks++;
	return block.chunk->origin + block.offset;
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

static int find(struct buddy_heap *heap, const void *ptr, struct block *block)
{
	if (locate(heap, ptr, block))
		return -1;
	return block->chunk->policy->find(&heap->arena, block) ? 0 : fail(EINVAL);
}

static int free_locked(struct buddy_heap *heap, void *ptr)
{
	struct block block;

	if (locate(heap, ptr, &block))
		return -1;
	if (unlikely(!block.chunk->policy->free(&heap->arena, &block)))
		return fail(EINVAL);
	if (wipes(heap))
		wipe_freed(&heap->wiper, &heap->arena, &block);
	heap->granted -= block.size;
	heap->requested -= block.requested;
	heap->blocks--;
	block.chunk->granted -= block.size;
	if (unlikely(!block.chunk->granted)) {
		heap->empty_chunks++;
		drop_unless_spare(heap, block.chunk);
	}
	return 0;
}

static noinline flatten int free_shared(struct buddy_heap *heap, void *ptr)
{
	int result;

	/* A heap that cannot be recovered keeps the block until it is destroyed. */
	if (!lock_take(&heap->lock))
		return 0;
	result = free_locked(heap, ptr);
	lock_give(&heap->lock);
	return result;
}

int buddy_heap_free(struct buddy_heap *heap, void *ptr)
{
	if (!ptr)
		return 0;
	return lock_is_needless(&heap->lock) ? free_locked(heap, ptr) : free_shared(heap, ptr);
}

/* A wiping heap that was inherited must know which blocks are this process's. */
static noinline void *claim(struct buddy_heap *heap, void *ptr)
{
	struct block block;

	if (!find(heap, ptr, &block) && !wipe_allocated(&heap->wiper, &heap->arena, &block))
		return ptr;
	free_locked(heap, ptr);
	heap->failures++;
	return fail_null(ENOMEM);
}

static __always_inline void *alloc_and_claim(struct buddy_heap *heap, size_t size, size_t align)
{
	void *ptr = alloc_locked(heap, size, align);

	return unlikely(heap->wiper.shared) && ptr ? claim(heap, ptr) : ptr;
}

/* Apart from alloc(), so that a lone thread's call is only a jump. */
static noinline flatten void *alloc_shared(struct buddy_heap *heap, size_t size, size_t align)
{
	void *ptr;

	if (!lock_take(&heap->lock))
		return NULL;
	ptr = alloc_and_claim(heap, size, align);
	lock_give(&heap->lock);
	return ptr;
}

static __always_inline void *alloc(struct buddy_heap *heap, size_t size, size_t align)
{
	if (unlikely(!size))
		return fail_null(EINVAL);
	if (lock_is_needless(&heap->lock))
		return alloc_locked(heap, size, align);
	return alloc_shared(heap, size, align);
}

void *buddy_heap_alloc(struct buddy_heap *heap, size_t size)
{
	return alloc(heap, size, heap->arena.min_block);
}

void *buddy_heap_aligned_alloc(struct buddy_heap *heap, size_t align, size_t size)
{
	uint64_t dma_addr;
	void *ptr;

	if (!is_power_of_two(align))
		return fail_null(EINVAL);
	ptr = alloc(heap, size, max(align, heap->arena.min_block));
	/* Short of addresses, an IOMMU keeps only the alignment that a chunk was asked for with. */
	if (!ptr || !heap->chunks.target.device || align <= heap->chunks.unit ||
	    buddy_heap_dma_addr(heap, ptr, &dma_addr) || !(dma_addr & (align - 1)))
		return ptr;
	buddy_heap_free(heap, ptr);
	return fail_null(ERANGE);
}

void *buddy_heap_calloc(struct buddy_heap *heap, size_t count, size_t size)
{
	size_t bytes;
	void *ptr;

	if (__builtin_mul_overflow(count, size, &bytes))
		bytes = SIZE_MAX;
	ptr = buddy_heap_alloc(heap, bytes);
	return ptr ? memset(ptr, 0, bytes) : NULL;
}

static void *realloc_locked(struct buddy_heap *heap, char *ptr, size_t size)
{
	struct block old, block;
	void *moved;

	if (find(heap, ptr, &old))
		return NULL;
	block = old;
	if (size <= old.chunk->size && old.chunk->policy->resize(&heap->arena, &block, size)) {
		if (wipes(heap))
			wipe_resized(&heap->wiper, &block, old.size);
		block.chunk->granted += block.size - old.size;
		heap->granted += block.size - old.size;
		heap->requested += size - old.requested;
		return ptr;
	}
	moved = alloc_and_claim(heap, size, heap->arena.min_block);
	if (!moved)
		return NULL;
	memcpy(moved, ptr, min(size, old.size));
	free_locked(heap, ptr);
	return moved;
}

void *buddy_heap_realloc(struct buddy_heap *heap, void *ptr, size_t size)
{
	enum access access;

	if (!ptr || !size)
		return buddy_heap_alloc(heap, size);
	access = lock_enter(&heap->lock);
	if (!access)
		return NULL;
	ptr = realloc_locked(heap, ptr, size);
	lock_leave(&heap->lock, access);
	return ptr;
}

size_t buddy_heap_usable_size(struct buddy_heap *heap, const void *ptr)
{
	enum access access = lock_enter(&heap->lock);
	struct block block;
	size_t size;

	if (!access)
		return 0;
	size = find(heap, ptr, &block) ? 0 : block.size;
	lock_leave(&heap->lock, access);
	return size;
}

/* Where a byte is. It is a copy, so that a sync needs no lock. */
struct place {
	u64 phys_addr;
	u64 dma_addr;
	u64 offset;		/* in the buffer */
	struct buffer buffer;
};

static int place_of(struct buddy_heap *heap, const void *ptr, bool for_dma, struct place *place)
{
	enum access access = lock_enter(&heap->lock);
	struct block block;
	int result;

	if (!access)
		return -1;
	result = locate(heap, ptr, &block);
	if (!result && !heap->chunks.dev)
		result = fail(ENODEV);
	if (!result && for_dma)
		result = target_check(block.chunk);
	if (!result) {
		place->phys_addr = block.chunk->phys_origin + block.offset;
		place->offset = block.offset - block.chunk->start;
		place->dma_addr = block.chunk->dma_addr + place->offset;
		if (for_dma)
			place->buffer = *(const struct buffer *)block.chunk->buf;
	}
	lock_leave(&heap->lock, access);
	return result;
}

int buddy_heap_phys_addr(struct buddy_heap *heap, const void *ptr, uint64_t *phys_addr)
{
	struct place place;

	if (place_of(heap, ptr, false, &place))
		return -1;
	*phys_addr = place.phys_addr;
	return 0;
}

int buddy_heap_dma_addr(struct buddy_heap *heap, const void *ptr, uint64_t *dma_addr)
{
	struct place place;

	if (place_of(heap, ptr, true, &place))
		return -1;
	*dma_addr = place.dma_addr;
	return 0;
}

int buddy_heap_sync(struct buddy_heap *heap, const void *ptr, size_t size, unsigned int flags)
{
	struct place place;

	return place_of(heap, ptr, true, &place) ?:
	       buddy_buf_sync(&place.buffer.buf, place.offset, size, flags);
}

void *buddy_heap_dma_to_ptr(struct buddy_heap *heap, uint64_t dma_addr)
{
	const struct chunk *chunk;
	enum access access;
	void *ptr;

	if (!heap->chunks.target.device)
		return fail_null(ENODEV);
	access = lock_enter(&heap->lock);
	if (!access)
		return NULL;
	chunk = target_find(&heap->chunks.target, dma_addr);
	ptr = chunk ? chunk->data + (dma_addr - chunk->dma_addr) : NULL;
	lock_leave(&heap->lock, access);
	return ptr;
}

void buddy_heap_get_stats(struct buddy_heap *heap, struct buddy_heap_stats *stats)
{
	enum access access = lock_enter(&heap->lock);

	*stats = (struct buddy_heap_stats){
		.held = heap->chunks.held,
		.granted = heap->granted,
		.requested = heap->requested,
		.available = heap->chunks.held - heap->granted,
		.metadata = heap->arena.meta.bytes,
		.peak_held = heap->chunks.peak_held,
		.chunks = heap->chunks.count,
		.blocks = heap->blocks,
		.failures = heap->failures,
		.shortages = heap->arena.meta.shortages,
	};
	lock_leave(&heap->lock, access);
}

struct snapshot {
	struct walk walk;			/* first, so that the two pointers convert */
	struct buddy_heap_block *blocks;	/* NULL while they are only counted */
	size_t count;
	size_t chunk;
};

static void record(struct walk *walk, const struct block *block)
{
	struct snapshot *snapshot = (struct snapshot *)walk;
	size_t group_offset = walk->group_offset - block->chunk->start;

	if (snapshot->blocks)
		snapshot->blocks[snapshot->count] = (struct buddy_heap_block){
			.data = block->chunk->origin + block->offset,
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
		snapshot.walk = (struct walk){ .visit = record };
		chunk->policy->walk(&heap->arena, chunk, &snapshot.walk);
	}
	return snapshot.count;
}

int buddy_heap_walk(struct buddy_heap *heap,
		    int (*visit)(const struct buddy_heap_block *block, void *arg), void *arg)
{
	enum access access = lock_enter(&heap->lock);
	struct buddy_heap_block *blocks;
	size_t count;
	int result;

	if (!access)
		return -1;
	count = take_snapshot(heap, NULL);
	blocks = calloc(count ?: 1, sizeof(*blocks));
	result = blocks ? 0 : -1;
	if (blocks)
		take_snapshot(heap, blocks);
	lock_leave(&heap->lock, access);
	for (size_t i = 0; i < count && !result; i++)
		result = visit(&blocks[i], arg);
	free(blocks);
	return result;
}
