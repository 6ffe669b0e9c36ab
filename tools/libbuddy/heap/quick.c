// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The calls that allocate and free. A slab heap serves most of them without its lock. */

#include <string.h>

#include "heap.h"
#include "policy/slab.h"

/* Inside the gate, the slab of an object that starts at @ptr, or NULL. This one may miss it. */
static __always_inline struct slab *near_slab(const struct slabs *slabs, const void *ptr, u32 *i)
{
	struct slab *slab = smp_load_acquire(slab_near(slabs, ptr));

	return likely(slab && slab_has_object(slab, ptr, i)) ? slab : NULL;
}

static __always_inline struct slab *slab_of(const struct buddy_heap *heap, const void *ptr, u32 *i)
{
	const struct chunk *chunk = chunks_find(&heap->chunks, ptr);
	struct slab *slab;

	if (!chunk || chunk->policy != heap->policy)
		return NULL;
	slab = smp_load_acquire(slab_owner(heap->arena.state, chunk, ptr));
	return slab && slab_has_object(slab, ptr, i) ? slab : NULL;
}

static __always_inline void *pop(struct local *local, struct bin *bin, size_t size)
{
	const struct cached *cached = --bin->top;

	WRITE_ONCE(*cached->slot, local->mark | size);
	local->requested += size;
	return cached->ptr;
}

static __always_inline bool put_in_bin(struct buddy_heap *heap, struct local *local,
				       struct slab *slab, u32 i, void *ptr)
{
	struct bin *bin = &local->bins[slab->class_number];
	struct cached *top = bin->top;
	u32 claimed;

	if (unlikely(top >= bin->limit ||
		     !gate_try_claim(&heap->arena.gate, local, &slab->slots[i], &claimed)))
		return false;
	*top = (struct cached){ ptr, &slab->slots[i] };
	bin->top = top + 1;
	local->requested -= claimed & SLOT_BYTES;
	return true;
}

static noinline void *alloc_slowly(struct buddy_heap *heap, size_t size, size_t align,
				   bool wants_seat)
{
	const struct slabs *slabs = heap->arena.state;
	enum access access;
	struct local *local;
	unsigned int number;
	void *ptr;

	if (unlikely(!size))
		return fail_null(EINVAL);
	align = max(align, heap->arena.min_block);
	access = heap_enter(heap);
	if (!access)
		return NULL;
	local = heap->is_quick ? threads_admit(heap, wants_seat) : NULL;
	number = local ? slab_class_for(slabs, size, align) : 0;
	if (local && number < slabs->nr_classes && bins_refill(heap, local, number))
		ptr = pop(local, &local->bins[number], size);
	else
		ptr = heap_alloc(heap, size, align);
	heap_leave(heap, access);
	return ptr;
}

static noinline int free_slowly(struct buddy_heap *heap, void *ptr, bool wants_seat)
{
	enum access access = ptr ? heap_enter(heap) : ACCESS_REFUSED;
	struct local *local;
	struct slab *slab;
	int result = 0;
	u32 i;

	/* A heap that cannot be recovered keeps the block until it is destroyed. */
	if (!access)
		return 0;
	local = heap->is_quick ? threads_admit(heap, wants_seat) : NULL;
	slab = local ? slab_of(heap, ptr, &i) : NULL;
	/* Making room can free the slab of a block that is not allocated, so look again. */
	if (slab && bins_make_room(heap, local, slab->class_number))
		slab = slab_of(heap, ptr, &i);
	else
		slab = NULL;
	if (!slab || !put_in_bin(heap, local, slab, i, ptr))
		result = heap_free(heap, ptr);
	heap_leave(heap, access);
	return result;
}

/*
 * What follows is written for few instructions. Rare cases are tail calls, so that the others save
 * no register, and whatever is called inside the gate leaves it.
 */

static noinline void *leave_and_alloc(struct buddy_heap *heap, size_t size, size_t align,
				      bool *busy)
{
	gate_leave(busy);
	return alloc_slowly(heap, size, align, false);
}

static noinline int leave_and_free(struct buddy_heap *heap, void *ptr, bool *busy)
{
	gate_leave(busy);
	return free_slowly(heap, ptr, false);
}

static __always_inline void *take(struct buddy_heap *heap, struct class *class, size_t size)
{
	u32 i;
	struct slab *slab = slab_take(class, &i);
	void *ptr = slab->data + i * slab->size;

	slab->slots[i] = SLOT_LIVE | size;
	class->uncounted++;
	heap->requested += size;
	gate_leave(&heap->arena.gate.sole_is_busy);
	return ptr;
}

static noinline void *take_first(struct buddy_heap *heap, size_t size, size_t align,
				 struct class *class)
{
	if (!slab_revive(heap->arena.state, class))
		return leave_and_alloc(heap, size, align, &heap->arena.gate.sole_is_busy);
	heap->empty_chunks -= !(*class->top)->chunk->users++;
	return take(heap, class, size);
}

static __always_inline void *alloc_in_class(struct buddy_heap *heap, unsigned int number,
					    size_t size, size_t align)
{
	struct gate *gate = &heap->arena.gate;
	struct slabs *slabs = heap->arena.state;
	struct local *local;
	void *ptr;

	if (gate_is_sole(gate)) {
		struct class *class = &slabs->classes[number];

		if (unlikely(!gate_enter_sole(gate)))
			return leave_and_alloc(heap, size, align, &gate->sole_is_busy);
		return likely(*class->top) ? take(heap, class, size) :
					     take_first(heap, size, align, class);
	}
	if (unlikely(!gate_enter_seat(gate, &local)))
		return alloc_slowly(heap, size, align, false);
	if (unlikely(local->bins[number].top == local->bins[number].base))
		return leave_and_alloc(heap, size, align, &local->busy);
	ptr = pop(local, &local->bins[number], size);
	gate_leave(&local->busy);
	return ptr;
}

/* For a request whose class the table does not tell. */
static noinline void *alloc_unusual(struct buddy_heap *heap, size_t size, size_t align)
{
	const struct slabs *slabs = heap->arena.state;

	if (heap->is_quick && size) {
		unsigned int number = slab_class_for(slabs, size, align);

		if (number < slabs->nr_classes)
			return alloc_in_class(heap, number, size, align);
	}
	return alloc_slowly(heap, size, align, false);
}

void *buddy_heap_alloc(struct buddy_heap *heap, size_t size)
{
	if (unlikely(size - 1 >= heap->quick_limit))
		return alloc_unusual(heap, size, 1);
	return alloc_in_class(heap, slab_quick_class(heap->arena.state, size), size, 1);
}

static __always_inline int uncount(struct buddy_heap *heap, struct slab *slab, u32 requested)
{
	slab->class->uncounted--;
	heap->requested -= requested;
	gate_leave(&heap->arena.gate.sole_is_busy);
	return 0;
}

static noinline int put_last(struct buddy_heap *heap, void *ptr, struct slab *slab, u32 i,
			     u32 requested)
{
	struct slabs *slabs = heap->arena.state;
	size_t empty_chunks = heap->empty_chunks + (slab->chunk->users == 1);

	if (slabs->nr_idle == MAX_IDLE || empty_chunks > heap->spare_chunks)
		return leave_and_free(heap, ptr, &heap->arena.gate.sole_is_busy);
	heap->empty_chunks = empty_chunks;
	slab->chunk->users--;
	slab_put_last(slabs, slab, i);
	return uncount(heap, slab, requested);
}

static __always_inline int put(struct buddy_heap *heap, void *ptr, struct slab *slab, u32 i)
{
	/* A free slot wraps, and one with a seat's number is left to the policy. */
	u32 requested = slab->slots[i] - SLOT_LIVE;

	if (unlikely(requested > SLOT_BYTES))
		return leave_and_free(heap, ptr, &heap->arena.gate.sole_is_busy);
	if (unlikely(slab->used == 1))
		return put_last(heap, ptr, slab, i, requested);
	slab_put(slab, i);
	return uncount(heap, slab, requested);
}

static __always_inline int put_seated(struct buddy_heap *heap, void *ptr, struct local *local,
				      struct slab *slab, u32 i)
{
	if (unlikely(!put_in_bin(heap, local, slab, i, ptr)))
		return leave_and_free(heap, ptr, &local->busy);
	gate_leave(&local->busy);
	return 0;
}

/* @local is NULL for the sole thread. */
static noinline int put_far(struct buddy_heap *heap, void *ptr, struct local *local)
{
	u32 i;
	struct slab *slab = slab_of(heap, ptr, &i);

	if (!slab)
		return leave_and_free(heap, ptr, local ? &local->busy :
							 &heap->arena.gate.sole_is_busy);
	return local ? put_seated(heap, ptr, local, slab, i) : put(heap, ptr, slab, i);
}

int buddy_heap_free(struct buddy_heap *heap, void *ptr)
{
	struct gate *gate = &heap->arena.gate;
	struct local *local;
	struct slab *slab;
	u32 i;

	if (gate_is_sole(gate)) {
		if (unlikely(!gate_enter_sole(gate)))
			return leave_and_free(heap, ptr, &gate->sole_is_busy);
		slab = near_slab(heap->arena.state, ptr, &i);
		return likely(slab) ? put(heap, ptr, slab, i) : put_far(heap, ptr, NULL);
	}
	if (unlikely(!gate_enter_seat(gate, &local)))
		return free_slowly(heap, ptr, false);
	slab = near_slab(heap->arena.state, ptr, &i);
	return likely(slab) ? put_seated(heap, ptr, local, slab, i) : put_far(heap, ptr, local);
}

/* Returns how many of @blocks the caller's bin had. */
static size_t pop_burst(struct buddy_heap *heap, unsigned int number, size_t size, void **blocks,
			size_t count)
{
	struct local *local;
	struct cached *top;
	u32 slot;

	if (!gate_enter_seat(&heap->arena.gate, &local))
		return 0;
	slot = local->mark | size;
	top = local->bins[number].top;
	count = min_t(size_t, count, top - local->bins[number].base);
	for (size_t i = 0; i < count; i++) {
		top--;
		WRITE_ONCE(*top->slot, slot);
		blocks[i] = top->ptr;
	}
	local->bins[number].top = top;
	local->requested += count * size;
	gate_leave(&local->busy);
	return count;
}

int buddy_heap_alloc_burst(struct buddy_heap *heap, size_t size, void **blocks, size_t count)
{
	const struct slabs *slabs = heap->arena.state;
	bool has_class = heap->is_quick && size;
	unsigned int number = has_class ? slab_class_for(slabs, size, 1) : 0;
	size_t done = 0;
	int error;

	has_class = has_class && number < slabs->nr_classes;
	for (;; done++) {
		if (has_class)
			done += pop_burst(heap, number, size, blocks + done, count - done);
		if (done == count)
			return 0;
		blocks[done] = alloc_slowly(heap, size, 1, true);
		if (!blocks[done])
			break;
	}
	error = errno;
	buddy_heap_free_burst(heap, blocks, done);
	return fail(error);
}

/* Returns how many of @blocks went into the caller's bins. */
static size_t push_burst(struct buddy_heap *heap, void *const *blocks, size_t count)
{
	const struct slabs *slabs = heap->arena.state;
	struct local *local;
	size_t done = 0;

	if (!gate_enter_seat(&heap->arena.gate, &local))
		return 0;
	for (; done < count; done++) {
		void *ptr = blocks[done];
		u32 i;
		struct slab *slab = near_slab(slabs, ptr, &i) ?: slab_of(heap, ptr, &i);

		if (unlikely(!slab || !put_in_bin(heap, local, slab, i, ptr)))
			break;
	}
	gate_leave(&local->busy);
	return done;
}

size_t buddy_heap_free_burst(struct buddy_heap *heap, void *const *blocks, size_t count)
{
	for (size_t done = 0;; done++) {
		done += push_burst(heap, blocks + done, count - done);
		if (done == count || free_slowly(heap, blocks[done], true))
			return done;
	}
}

void *buddy_heap_aligned_alloc(struct buddy_heap *heap, size_t align, size_t size)
{
	uint64_t dma_addr;
	void *ptr;

	if (!is_power_of_two(align))
		return fail_null(EINVAL);
	ptr = alloc_unusual(heap, size, align);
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
