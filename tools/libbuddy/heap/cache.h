/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * The thread caches of a slab heap. A cache has a bin for each class: a stack of free blocks,
 * which the slabs count as allocated. Its owner pushes and pops without the heap's lock.
 *
 * The lock's holder can drain any bin without waiting for the owner, as in a work-stealing deque:
 *
 *	owner			drainer
 *	lower the top		raise the floor above any top
 *	full barrier		full barrier
 *	read the floor		read the top, take blocks below it, and set the floor above those
 *
 * At least one side sees the other's store. An owner that finds its top below the floor restores
 * the top and takes the lock.
 *
 * selftests/host/thread_cache.pml is a model of these rules. Change it with them.
 */
#ifndef LIBBUDDY_CACHE_H
#define LIBBUDDY_CACHE_H

#include "block.h"

#define TOP_BITS	8
#define MAX_PUSH	32	/* blocks in one call of bin_push_many() */

struct cached {
	char *ptr;
	s32 *slot;
};

/*
 * A thread's free blocks of one class. @state has the top in bits 0 to 7, and the net bytes
 * requested through this bin in the rest. Only the owner writes it, and with one store, so that
 * statistics and fork() see both agree. The other members are written under the heap's lock.
 */
struct bin {
	u64 state __attribute__((__aligned__(8)));
	struct cached *blocks;	/* the stack, which is valid from @floor up to the top */
	u32 floor;		/* entries below this have been drained */
	u32 limit;		/* a push at or above this takes the lock */
};

/* The caches by thread index. The heap keeps an outgrown table, since threads may be reading it. */
struct cache_table {
	struct cache_table *older;
	u32 size;
	struct bin *bins[];
};

/* The caller's bins, or NULL if it has none or its index is at least NR_FAST_INDEXES. */
static __always_inline struct bin *own_bins_fast(const struct buddy_heap *heap)
{
	return heap->chunks.page->bins[this_thread.fast_index];
}

/* The caller's bins, or NULL. A child of fork() must take the lock before it can use them. */
static __always_inline struct bin *own_bins(const struct buddy_heap *heap)
{
	struct bin *bins = own_bins_fast(heap);
	const struct cache_table *table;

	if (likely(bins) || this_thread.index < NR_FAST_INDEXES ||
	    !smp_load_acquire(&heap->chunks.page->process.generation))
		return bins;
	table = smp_load_acquire(&heap->caches);
	return table && this_thread.index < table->size ? table->bins[this_thread.index] : NULL;
}

static __always_inline unsigned int top_of(u64 state)
{
	return (u8)state;
}

/* The number of blocks in the caller's own bin. */
static __always_inline size_t bin_count(const struct bin *bin)
{
	return max_t(int, top_of(READ_ONCE(bin->state)) - READ_ONCE(bin->floor), 0);
}

/*
 * Take @count blocks for requests of @size bytes, all or none. @popped is the lowest of their
 * entries, each of which the caller passes to mark_allocated().
 */
static __always_inline bool bin_pop(struct bin *bin, size_t size, unsigned int count,
				    const struct cached **popped)
{
	u64 old = READ_ONCE(bin->state), new = old + count * (((u64)size << TOP_BITS) - 1);
	int top = top_of(old) - count;

	if (unlikely(top < (int)READ_ONCE(bin->floor)))
		return false;
	smp_store_mb(bin->state, new);
	if (unlikely(top < (int)__atomic_load_n(&bin->floor, __ATOMIC_SEQ_CST))) {
		smp_store_release(&bin->state, old);
		return false;
	}
	*popped = &bin->blocks[(unsigned int)top];
	return true;
}

static __always_inline void *mark_allocated(const struct cached *cached, size_t size)
{
	WRITE_ONCE(*cached->slot, size);
	return cached->ptr;
}

/*
 * Claim a slot of the slab that @object was found in. If the block was free already, the slab's
 * record may since have been reused for another slab, and the slot be another block's.
 */
static __always_inline bool claim_unlocked(const struct object *object, s32 *slot, s32 *requested)
{
	if (unlikely(!slot_claim(slot, requested)))
		return false;
	if (likely(peek(object->slab->data) == object->data))
		return true;
	WRITE_ONCE(*slot, *requested);
	return false;
}

static __always_inline u64 pushed_state(u64 state, u32 requested)
{
	return state + 1 - ((u64)requested << TOP_BITS);
}

/* Free the object at @ptr into the caller's bin, if it is allocated and the bin has room. */
static __always_inline bool bin_push(struct bin *bins, const struct object *object, char *ptr)
{
	struct bin *bin = &bins[object->slab->class_number];
	u64 state = READ_ONCE(bin->state);
	s32 requested;

	if (unlikely(top_of(state) >= READ_ONCE(bin->limit) ||
		     !claim_unlocked(object, object_slot(object), &requested)))
		return false;
	bin->blocks[top_of(state)] = (struct cached){ ptr, object_slot(object) };
	smp_store_release(&bin->state, pushed_state(state, requested));
	return true;
}

/*
 * Push the leading @blocks that have one class, and return how many. All are looked up first,
 * because a cmpxchg waits for earlier stores.
 */
static __always_inline size_t bin_push_many(const struct buddy_heap *heap, struct bin *bins,
					    void *const *blocks, size_t count)
{
	struct object objects[MAX_PUSH], next;
	size_t found = 0, claimed;
	struct cached *entries;
	struct bin *bin;
	s32 requested;
	u64 state;
	int room;

	if (!find_object(heap, blocks[0], &next))
		return 0;
	bin = &bins[next.slab->class_number];
	state = READ_ONCE(bin->state);
	room = READ_ONCE(bin->limit) - top_of(state);
	if (unlikely(room <= 0))
		return 0;
	count = min_t(size_t, count, min(room, MAX_PUSH));
	entries = bin->blocks + top_of(state);
	do {
		objects[found].slab = next.slab;
		objects[found].data = next.data;
		entries[found] = (struct cached){ blocks[found], object_slot(&next) };
	} while (++found < count && (object_lookup(&next, blocks[found]) ||
		 (find_object_fast(heap, blocks[found], &next) &&
		  &bins[next.slab->class_number] == bin)));
	for (claimed = 0; claimed < found; claimed++) {
		if (!claim_unlocked(&objects[claimed], entries[claimed].slot, &requested))
			break;
		state = pushed_state(state, requested);
	}
	smp_store_release(&bin->state, state);
	return claimed;
}

/* The caller of these holds the heap's lock. */
struct bin *cache_get(struct buddy_heap *heap);
void cache_refill(struct buddy_heap *heap, struct bin *bins, unsigned int number, size_t wanted);
bool cache_make_room(struct buddy_heap *heap, struct bin *bins, unsigned int number);
size_t caches_drain_class(struct buddy_heap *heap, unsigned int number, size_t limit);
size_t caches_drain(struct buddy_heap *heap, size_t limit);
void caches_adjust_stats(const struct buddy_heap *heap, struct buddy_heap_stats *stats);
void caches_exit(struct buddy_heap *heap);

#endif /* LIBBUDDY_CACHE_H */
