// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * The calls that allocate and free. A slab heap has two fast paths. Its sole user works on the
 * slabs, under the lock if the process has other threads. After a second user or a burst, each
 * thread works on its own cache.
 */

#include <string.h>

#include "cache.h"

#define DRAIN_LIMIT	32		/* blocks that one call can drain in about 10 us */
#define MANY_BLOCKS	(1 << 17)	/* above this, slab records outgrow the CPU's caches */

/* Record who uses the heap. Returns the caller's bins if the heap should have caches. */
static __always_inline struct bin *track_caller(struct buddy_heap *heap, enum lock_state state,
						bool is_burst)
{
	bool wants_caches = is_burst || heap->flags & BUDDY_HEAP_THREAD_CACHES;
	u32 *user = &heap->chunks.page->sole_user;

	if (state == LOCK_HELD && *user != this_thread.tid && *user != MANY_USERS)
		WRITE_ONCE(*user, *user ? MANY_USERS : this_thread.tid);
	if (!heap->slabs || heap->flags & BUDDY_HEAP_NO_THREAD_CACHES)
		return NULL;
	return heap->caches || *user == MANY_USERS || wants_caches ? cache_get(heap) : NULL;
}

static __always_inline bool find_class(const struct buddy_heap *heap, size_t size, size_t align,
				       unsigned int *number)
{
	if (!heap->slabs || !size)
		return false;
	*number = slab_class_for(heap->slabs, size, align);
	return *number < heap->slabs->nr_classes;
}

/*
 * Drain the request's own class and retry. That may free a chunk instead, so repeat it. Then drain
 * the other classes to free a slab; to refuse quickly, a large fixed heap drains only a few blocks.
 */
static noinline void *alloc_after_drain(struct buddy_heap *heap, size_t size, size_t align)
{
	size_t limit = SIZE_MAX;
	unsigned int number;
	void *ptr = NULL;

	if (find_class(heap, size, align, &number)) {
		while (!ptr && caches_drain_class(heap, number, DRAIN_LIMIT))
			ptr = block_alloc(heap, size, align);
		if (heap->flags & BUDDY_HEAP_FIXED && heap->blocks > MANY_BLOCKS)
			limit = DRAIN_LIMIT;
	}
	if (!ptr && caches_drain(heap, limit))
		ptr = block_alloc(heap, size, align);
	return ptr;
}

static noinline void *alloc_or_drain(struct buddy_heap *heap, size_t size, size_t align)
{
	void *ptr = block_alloc(heap, size, align);

	if (unlikely(!ptr) && heap->caches)
		ptr = alloc_after_drain(heap, size, align);
	heap->failures += !ptr;
	return ptr;
}

/* Allocate one block under the lock. @burst is how many a burst still needs, or zero. */
static noinline void *alloc_slowpath(struct buddy_heap *heap, size_t size, size_t align,
				     size_t burst)
{
	const struct cached *cached;
	enum lock_state state;
	unsigned int number;
	struct bin *bins;
	void *ptr = NULL;

	if (unlikely(!size))
		return fail_null(EINVAL);
	align = max(align, heap->arena.min_block);
	state = lock_enter(&heap->lock);
	if (!state)
		return NULL;
	bins = track_caller(heap, state, burst);
	if (bins && find_class(heap, size, align, &number)) {
		cache_refill(heap, bins, number, burst);
		if (bin_pop(&bins[number], size, 1, &cached))
			ptr = mark_allocated(cached, size);
	}
	if (!ptr)
		ptr = alloc_or_drain(heap, size, align);
	lock_leave(&heap->lock, state);
	return ptr;
}

static noinline int free_slowpath(struct buddy_heap *heap, void *ptr, bool is_burst)
{
	enum lock_state state = lock_enter(&heap->lock);
	struct object object;
	struct bin *bins;
	int result = 0;

	/* A heap that cannot be recovered keeps the block until it is destroyed. */
	if (!state)
		return 0;
	bins = track_caller(heap, state, is_burst);
	if (!bins || !find_object(heap, ptr, &object) ||
	    !cache_make_room(heap, bins, object.slab->class_number) ||
	    !bin_push(bins, &object, ptr))
		result = block_free(heap, ptr);
	lock_leave(&heap->lock, state);
	return result;
}

/* Another thread may turn the caches on just before this takes the lock, so check them again. */
static __always_inline bool trylock_as_sole_user(struct buddy_heap *heap)
{
	const struct heap_page *page = heap->chunks.page;

	return likely(READ_ONCE(page->sole_user) == this_thread.tid && !READ_ONCE(heap->caches) &&
		      thread_id_is_current(&page->process) && lock_try(&heap->lock));
}

/* The sole user's allocation. Fails if it needs a new slab. */
static __always_inline bool take_object(struct buddy_heap *heap, unsigned int number, size_t size,
					void **ptr)
{
	struct class *class = &heap->slabs->classes[number];
	struct slab *slab;
	u32 i;

	if (unlikely(class_is_empty(class))) {
		if (!slab_reuse_idle(heap->slabs, class))
			return false;
		heap->empty_chunks -= !((struct slab *)class->top)->chunk->users++;
	}
	slab = slab_take(class, &i);
	*ptr = slab->data + i * slab->size;
	account_alloc(heap, &(struct block){
		.size = slab->size, .requested = size, .shares_slab = true
	});
	slab->slots[i] = size;
	return true;
}

static noinline int put_last_object(struct buddy_heap *heap, void *ptr, struct slab *slab, u32 i)
{
	size_t empty_chunks = heap->empty_chunks + (slab->chunk->users == 1);

	if (slab_idle_is_full(heap->slabs) || empty_chunks > heap->spare_chunks)
		return block_free(heap, ptr);
	heap->empty_chunks = empty_chunks;
	slab->chunk->users--;
	uncount_block(heap, slab->size, slab->slots[i]);
	slab_put_last(heap->slabs, slab, i);
	return 0;
}

/* The sole user's free: block_free(), with the usual cases inline. */
static __always_inline int put_object(struct buddy_heap *heap, void *ptr)
{
	struct object object;

	if (unlikely(!find_object_fast(heap, ptr, &object) || *object_slot(&object) <= 0))
		return block_free(heap, ptr);
	if (unlikely(object.slab->used == 1))
		return put_last_object(heap, ptr, object.slab, object.number);
	uncount_block(heap, object.slab->size, *object_slot(&object));
	slab_put(object.slab, object.number);
	return 0;
}

/* For a thread that has no cache, or no fast index. */
static noinline void *alloc_threaded(struct buddy_heap *heap, size_t size, size_t align,
				     unsigned int number)
{
	struct bin *bins = own_bins(heap);
	const struct cached *cached;
	void *ptr = NULL;

	if (bins && bin_pop(&bins[number], size, 1, &cached))
		return mark_allocated(cached, size);
	if (trylock_as_sole_user(heap)) {
		if (likely(!heap->caches))
			take_object(heap, number, size, &ptr);
		lock_leave(&heap->lock, LOCK_HELD);
	}
	return ptr ?: alloc_slowpath(heap, size, align, 0);
}

static __always_inline void *alloc_in_class(struct buddy_heap *heap, size_t size, size_t align,
					    unsigned int number)
{
	struct bin *bins = own_bins_fast(heap);
	const struct cached *cached;
	void *ptr;

	if (bins) {
		if (likely(bin_pop(&bins[number], size, 1, &cached)))
			return mark_allocated(cached, size);
	} else if (!SINGLE_THREADED || heap->caches) {
		return alloc_threaded(heap, size, align, number);
	} else if (likely(take_object(heap, number, size, &ptr))) {
		return ptr;
	}
	return alloc_slowpath(heap, size, align, 0);
}

/* For a request whose class the table does not tell. */
static noinline void *alloc_by_search(struct buddy_heap *heap, size_t size, size_t align)
{
	unsigned int number;

	if (!find_class(heap, size, align, &number))
		return alloc_slowpath(heap, size, align, 0);
	return alloc_in_class(heap, size, align, number);
}

void *buddy_heap_alloc(struct buddy_heap *heap, size_t size)
{
	if (likely(size - 1 < heap->table_limit))
		return alloc_in_class(heap, size, 1, slab_table_class(heap->slabs, size));
	if (heap->slabs || !size || !lock_can_skip(&heap->lock))
		return alloc_by_search(heap, size, 1);
	return alloc_or_drain(heap, size, heap->arena.min_block);
}

/* For a thread without a fast index, or a chunk whose entry in map_hints has collided. */
static noinline int free_by_search(struct buddy_heap *heap, void *ptr)
{
	struct bin *bins = own_bins(heap);
	struct object object;

	if (bins && find_object(heap, ptr, &object) && bin_push(bins, &object, ptr))
		return 0;
	return free_slowpath(heap, ptr, false);
}

static noinline int free_threaded(struct buddy_heap *heap, void *ptr)
{
	int result;

	if (!trylock_as_sole_user(heap))
		return free_by_search(heap, ptr);
	result = likely(!heap->caches) ? put_object(heap, ptr) : block_free(heap, ptr);
	lock_leave(&heap->lock, LOCK_HELD);
	return result;
}

static noinline int free_uncached(struct buddy_heap *heap, void *ptr)
{
	if (!heap->slabs && lock_can_skip(&heap->lock))
		return block_free(heap, ptr);
	if (!heap->slabs)
		return free_slowpath(heap, ptr, false);
	return SINGLE_THREADED && !heap->caches ? put_object(heap, ptr) : free_threaded(heap, ptr);
}

int buddy_heap_free(struct buddy_heap *heap, void *ptr)
{
	struct object object;
	struct bin *bins;

	if (unlikely(!ptr))
		return 0;
	bins = own_bins_fast(heap);
	if (!bins)
		return free_uncached(heap, ptr);
	if (unlikely(!find_object_fast(heap, ptr, &object)))
		return free_by_search(heap, ptr);
	return likely(bin_push(bins, &object, ptr)) ? 0 : free_slowpath(heap, ptr, false);
}

/* Returns how many of @blocks the caller's bin had. */
static size_t pop_burst(struct buddy_heap *heap, size_t size, void **blocks, size_t count)
{
	struct bin *bins = own_bins(heap);
	const struct cached *cached;
	unsigned int number;

	if (!bins || !find_class(heap, size, 1, &number))
		return 0;
	count = min(count, bin_count(&bins[number]));
	if (!count || !bin_pop(&bins[number], size, count, &cached))
		return 0;
	for (size_t i = 0; i < count; i++)
		blocks[i] = mark_allocated(&cached[i], size);
	return count;
}

int buddy_heap_alloc_burst(struct buddy_heap *heap, size_t size, void **blocks, size_t count)
{
	size_t done;
	int error;

	for (done = 0;; done++) {
		done += pop_burst(heap, size, blocks + done, count - done);
		if (done == count)
			return 0;
		blocks[done] = alloc_slowpath(heap, size, 1, count - done);
		if (!blocks[done])
			break;
	}
	error = errno;
	buddy_heap_free_burst(heap, blocks, done);
	return fail(error);
}

size_t buddy_heap_free_burst(struct buddy_heap *heap, void *const *blocks, size_t count)
{
	size_t done = 0;

	/* Once the last block is free, another thread may destroy the heap. */
	while (done < count) {
		struct bin *bins = blocks[done] ? own_bins(heap) : NULL;
		size_t pushed = bins ? bin_push_many(heap, bins, blocks + done, count - done) : 0;

		if (!pushed && blocks[done] && free_slowpath(heap, blocks[done], true))
			break;
		done += pushed ?: 1;
	}
	return done;
}

void *buddy_heap_aligned_alloc(struct buddy_heap *heap, size_t align, size_t size)
{
	uint64_t dma_addr;
	void *ptr;

	if (!is_power_of_two(align))
		return fail_null(EINVAL);
	ptr = alloc_by_search(heap, size, align);
	/* When it is short of addresses, an IOMMU aligns a chunk only as was requested. */
	if (!ptr || !heap->chunks.device || align <= heap->chunks.unit ||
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

static void *move_block(struct buddy_heap *heap, void *ptr, size_t old_size, size_t size)
{
	struct object object;
	s32 requested = 0;
	void *moved;

	/* A free that holds no lock could race with the move, so claim the block first. */
	if (heap->caches && find_object(heap, ptr, &object) &&
	    !slot_claim(object_slot(&object), &requested))
		return fail_null(EINVAL);
	moved = alloc_or_drain(heap, size, heap->arena.min_block);
	if (!moved) {
		if (requested)
			WRITE_ONCE(*object_slot(&object), requested);
		return NULL;
	}
	memcpy(moved, ptr, min(size, old_size));
	if (requested) {
		heap->requested -= requested;
		block_put_object(heap, &object);
	} else {
		block_free(heap, ptr);
	}
	return moved;
}

void *buddy_heap_realloc(struct buddy_heap *heap, void *ptr, size_t size)
{
	enum lock_state state;
	struct block old;

	if (!ptr || !size)
		return buddy_heap_alloc(heap, size);
	state = lock_enter(&heap->lock);
	if (!state)
		return NULL;
	if (block_find(heap, ptr, &old))
		ptr = NULL;
	else if (!block_resize(heap, &old, size))
		ptr = move_block(heap, ptr, old.size, size);
	lock_leave(&heap->lock, state);
	return ptr;
}
