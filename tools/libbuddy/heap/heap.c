// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* A heap under its lock: checking and accounting around a policy. */

#include <string.h>

#include "dev/buffer.h"
#include "heap.h"
#include "policy/slab.h"

#define DEFAULT_CHUNK_SIZE	(1024 * 1024)
#define DEFAULT_MIN_BLOCK	16

/* Enough to pay for closing the gate. */
#define MAX_RETIRED		256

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

static bool inherit(struct lock *lock)
{
	struct buddy_heap *heap = (void *)lock - offsetof(struct buddy_heap, lock);

	if (!gate_is_idle(&heap->arena.gate))
		return false;
	threads_dismiss(heap, true);
	if (heap->chunks.dev && wipes(heap))
		wipe_inherit(&heap->wiper, &heap->arena, heap->chunks.serial);
	return true;
}

/* Free the retired records, which a thread inside the gate may still be reading. */
void heap_tidy(struct buddy_heap *heap)
{
	if (heap->arena.meta.nr_retired > MAX_RETIRED)
		gate_close(&heap->arena.gate);
	if (!heap->arena.gate.page->seats)
		meta_reap(&heap->arena.meta);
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
		if ((errno != ENOMEM && errno != ENOSPC) || !heap->chunks.dev ||
		    align == heap->chunks.unit)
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
	if (opt->policy == BUDDY_POLICY_SLAB)
		flags |= BUDDY_HEAP_THREAD_CACHES;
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
		.is_quick = opt.policy == BUDDY_POLICY_SLAB && !(opt.flags & BUDDY_HEAP_WIPE),
		.flags = opt.flags,
		.spare_chunks = opt.flags & BUDDY_HEAP_FIXED ? 1 : opt.spare_chunks,
	};
	chunks_init(&heap->chunks, dev, &heap->arena, &target);
	heap->arena.largest = heap->arena.chunk_size;
	if (lock_init(&heap->lock, inherit, dev && wipes(heap)) ||
	    heap->policy->init(&heap->arena, &opt)) {
		lock_exit(&heap->lock);
		target_exit(&target);
		free(heap);
		return NULL;
	}
	heap->arena.gate.page = (struct heap_page *)heap->lock.process;
	if (heap->is_quick)
		heap->quick_limit = ((struct slabs *)heap->arena.state)->quick_limit;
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

	threads_dismiss(heap, false);
	while ((chunk = TAILQ_FIRST(&heap->chunks.by_age))) {
		if (wipes(heap) && chunk->users)
			wipe_chunk(&heap->wiper, &heap->arena, chunk);
		chunks_drop(&heap->chunks, &heap->arena, chunk);
	}
	heap->policy->exit(&heap->arena);
	chunks_exit(&heap->chunks, &heap->arena);
	meta_reap(&heap->arena.meta);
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
	/* A thread's tie may still lead here, and must find the lock refused. */
	if (!access && heap->arena.gate.seats)
		return;
	lock_exit(&heap->lock);
	free(heap);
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

static __always_inline bool place(struct buddy_heap *heap, size_t size, size_t align,
				  struct block *block)
{
	return likely(max(size, align) <= heap->arena.largest &&
		      heap->policy->alloc(&heap->arena, size, align, block)) ||
	       alloc_in_new_chunk(heap, size, align, block);
}

static __always_inline void *alloc_locked(struct buddy_heap *heap, size_t size, size_t align)
{
	struct block block;

	while (!place(heap, size, align, &block)) {
		if (!bins_drain(heap)) {
			heap->failures++;
			return NULL;
		}
	}
	heap_account_alloc(heap, &block);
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

/* The policy has freed @block. */
void heap_account_free(struct buddy_heap *heap, const struct block *block)
{
	heap->granted -= block->size;
	heap->requested -= block->requested;
	heap->blocks--;
	if (!block->has_company && unlikely(!--block->chunk->users)) {
		heap->empty_chunks++;
		drop_unless_spare(heap, block->chunk);
	}
}

int heap_free(struct buddy_heap *heap, void *ptr)
{
	struct block block;

	if (locate(heap, ptr, &block))
		return -1;
	if (unlikely(!block.chunk->policy->free(&heap->arena, &block)))
		return fail(EINVAL);
	if (wipes(heap))
		wipe_freed(&heap->wiper, &heap->arena, &block);
	heap_account_free(heap, &block);
	return 0;
}

/* A wiping heap that was inherited must know which blocks are this process's. */
static noinline void *claim(struct buddy_heap *heap, void *ptr)
{
	struct block block;

	if (!find(heap, ptr, &block) && !wipe_allocated(&heap->wiper, &heap->arena, &block))
		return ptr;
	heap_free(heap, ptr);
	heap->failures++;
	return fail_null(ENOMEM);
}

void *heap_alloc(struct buddy_heap *heap, size_t size, size_t align)
{
	void *ptr = alloc_locked(heap, size, align);

	return unlikely(heap->wiper.shared) && ptr ? claim(heap, ptr) : ptr;
}

/* A seated thread could free the block meanwhile, so this claims it first. */
static void *move_claimed(struct buddy_heap *heap, struct block *old, u32 *slot, size_t size)
{
	u32 claimed = gate_claim(&heap->arena.gate, slot);
	size_t requested = old->requested;
	void *moved;

	if (!claimed)
		return fail_null(EINVAL);
	moved = heap_alloc(heap, size, heap->arena.min_block);
	if (!moved) {
		WRITE_ONCE(*slot, claimed);
		return NULL;
	}
	memcpy(moved, old->chunk->origin + old->offset, min(size, old->size));
	slab_release(&heap->arena, old);
	old->requested = requested;
	heap_account_free(heap, old);
	return moved;
}

static void *realloc_locked(struct buddy_heap *heap, char *ptr, size_t size)
{
	struct block old, block;
	void *moved;
	u32 *slot;

	if (find(heap, ptr, &old))
		return NULL;
	block = old;
	if (size <= old.chunk->size && old.chunk->policy->resize(&heap->arena, &block, size)) {
		if (wipes(heap))
			wipe_resized(&heap->wiper, &block, old.size);
		heap->granted += block.size - old.size;
		heap->requested += size - old.requested;
		return ptr;
	}
	slot = heap->arena.gate.seats && old.chunk->policy == &policy_slab ?
	       slab_slot(&heap->arena, &old) : NULL;
	if (slot)
		return move_claimed(heap, &old, slot, size);
	moved = heap_alloc(heap, size, heap->arena.min_block);
	if (!moved)
		return NULL;
	memcpy(moved, ptr, min(size, old.size));
	heap_free(heap, ptr);
	return moved;
}

void *buddy_heap_realloc(struct buddy_heap *heap, void *ptr, size_t size)
{
	enum access access;

	if (!ptr || !size)
		return buddy_heap_alloc(heap, size);
	access = heap_enter(heap);
	if (!access)
		return NULL;
	ptr = realloc_locked(heap, ptr, size);
	heap_leave(heap, access);
	return ptr;
}

size_t buddy_heap_usable_size(struct buddy_heap *heap, const void *ptr)
{
	enum access access = heap_enter(heap);
	struct block block;
	size_t size;

	if (!access)
		return 0;
	size = find(heap, ptr, &block) ? 0 : block.size;
	heap_leave(heap, access);
	return size;
}

/* Count what the sole thread has done in the quick paths. */
void heap_catch_up(struct buddy_heap *heap)
{
	struct slabs *slabs = heap->arena.state;

	for (unsigned int i = 0; i < slabs->nr_classes; i++) {
		struct class *class = &slabs->classes[i];

		heap->blocks += class->uncounted;
		heap->granted += (size_t)class->uncounted * class->size;
		class->uncounted = 0;
	}
}

/* Take the lock, with no block in a bin and no idle slab. */
static enum access enter_settled(struct buddy_heap *heap)
{
	enum access access = heap_enter(heap);

	if (access && heap->policy == &policy_slab) {
		heap_catch_up(heap);
		bins_drain(heap);
		slab_give_back_idle(&heap->arena);
	}
	return access;
}

void buddy_heap_get_stats(struct buddy_heap *heap, struct buddy_heap_stats *stats)
{
	enum access access = enter_settled(heap);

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
	heap_leave(heap, access);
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
	enum access access = enter_settled(heap);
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
	heap_leave(heap, access);
	for (size_t i = 0; i < count && !result; i++)
		result = visit(&blocks[i], arg);
	free(blocks);
	return result;
}
