/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The inside of a heap. All calls but heap_enter() need its lock. */
#ifndef LIBBUDDY_HEAP_H
#define LIBBUDDY_HEAP_H

#include "chunk.h"
#include "util/lock.h"
#include "wipe.h"

struct buddy_heap {
	struct arena arena;
	struct chunks chunks;
	const struct policy *policy;
	bool is_quick;		/* it has slabs and does not wipe, so its gate may open */
	size_t quick_limit;	/* then that of its slabs, and otherwise zero */
	u32 flags;
	size_t spare_chunks;
	struct wiper wiper;
	size_t granted;
	size_t requested;
	size_t blocks;
	size_t empty_chunks;
	u64 failures;
	struct lock lock;
};

/* Take the lock, and keep out a sole thread other than the caller. Seated ones go on. */
static inline enum access heap_enter(struct buddy_heap *heap)
{
	enum access access = lock_enter(&heap->lock);
	struct gate *gate = &heap->arena.gate;

	if (access == ACCESS_LOCKED && gate->sole && gate->sole != this_thread())
		gate_hold(gate);
	return access;
}

void heap_tidy(struct buddy_heap *heap);

static inline void heap_leave(struct buddy_heap *heap, enum access access)
{
	if (unlikely(access && heap->arena.meta.retired))
		heap_tidy(heap);
	lock_leave(&heap->lock, access);
}

static __always_inline void heap_account_alloc(struct buddy_heap *heap, const struct block *block)
{
	if (!block->has_company)
		heap->empty_chunks -= !block->chunk->users++;
	heap->granted += block->size;
	heap->requested += block->requested;
	heap->blocks++;
}

/* heap.c */
void *heap_alloc(struct buddy_heap *heap, size_t size, size_t align);
int heap_free(struct buddy_heap *heap, void *ptr);
void heap_catch_up(struct buddy_heap *heap);
void heap_account_free(struct buddy_heap *heap, const struct block *block);

/* bins.c */
bool bins_refill(struct buddy_heap *heap, struct local *local, unsigned int number);
bool bins_make_room(struct buddy_heap *heap, struct local *local, unsigned int number);
void bins_free(struct buddy_heap *heap, struct bin *bins);
bool bins_drain(struct buddy_heap *heap);

/* threads.c */
struct local *threads_admit(struct buddy_heap *heap, bool wants_seat);
void threads_dismiss(struct buddy_heap *heap, bool are_gone);

#endif /* LIBBUDDY_HEAP_H */
