/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * A cache of blocks in front of one core: a stack for each small order. It
 * knows nothing of CPUs or pages, and it also compiles in user space.
 *
 * One owner, a CPU with preemption off, pushes and pops without a lock and with
 * interrupts on. An interrupt that finds the owner at work goes to the core.
 * Anybody may drain the cache at any time, without waiting for the owner:
 *
 *	slots	| drained | drained | block | block | block |       |       |
 *		0                   floor                   count           depth
 *
 *  - A block in a slot is BUDDY_CACHED, and belongs to whoever swaps it out.
 *  - Only the owner changes count. Only holders of the core's lock change floor,
 *    drain, or move blocks between slots.
 *  - Count is at least floor, but for the moment in which a push has filled its
 *    slot and not yet counted it, and a drain has taken that block.
 */
#ifndef BUDDY_CACHE_H
#define BUDDY_CACHE_H

#include <linux/atomic.h>
#include <linux/errno.h>
#include <linux/spinlock.h>

#include "core.h"

#define BUDDY_CACHE_ORDERS	10
#define BUDDY_CACHE_SLOTS	560
#define BUDDY_NO_FRAME		ULONG_MAX

struct buddy_bin {
	unsigned long *slots;
	u32 count;
	u16 depth;
	u16 floor;
};

/**
 * struct buddy_cache - the stacks, and copies of all that their fast paths read
 * @busy: the owner is inside a call
 * @closed: buddy_cache_close() calls not yet matched by buddy_cache_open()
 * @allocations: blocks handed out
 * @base: first frame of the core's largest extent
 * @frames: length of that extent
 * @tags: its tags
 * @bins: one for every order, so that no tag's order needs a range check
 * @core: where blocks come from
 * @core_lock: the lock that guards @core, and changes to @closed
 * @slots: storage for @bins
 */
struct buddy_cache {
	bool busy;
	unsigned int closed;
	unsigned long allocations;
	unsigned long base;
	unsigned long frames;
	u8 *tags;
	struct buddy_bin bins[BUDDY_ORDERS];
	struct buddy_core *core;
	raw_spinlock_t *core_lock;
	unsigned long slots[BUDDY_CACHE_SLOTS];
};

void buddy_cache_init(struct buddy_cache *cache, struct buddy_core *core,
		      raw_spinlock_t *core_lock, unsigned long budget);
void buddy_cache_open(struct buddy_cache *cache);
void buddy_cache_close(struct buddy_cache *cache);
unsigned long buddy_cache_frames(const struct buddy_cache *cache);

/* For the functions below only. */
unsigned long buddy_cache_refill(struct buddy_cache *cache, unsigned int order);
void buddy_cache_overflow(struct buddy_cache *cache, unsigned int order, unsigned long frame);
void buddy_cache_drain(struct buddy_cache *cache, unsigned int order);

/* An interrupt between the test and the store ends with the flag clear again. */
static __always_inline bool buddy_cache_enter(struct buddy_cache *cache)
{
	if (unlikely(READ_ONCE(cache->busy)))
		return false;
	WRITE_ONCE(cache->busy, true);
	barrier();
	return true;
}

static __always_inline void buddy_cache_leave(struct buddy_cache *cache)
{
	barrier();
	WRITE_ONCE(cache->busy, false);
}

static __always_inline u8 *buddy_cache_tag(const struct buddy_cache *cache, unsigned long frame)
{
	if (likely(frame - cache->base < cache->frames))
		return cache->tags + (frame - cache->base);
	return buddy_core_tag(cache->core, frame);
}

static __always_inline unsigned long buddy_bin_pop(struct buddy_bin *bin)
{
	u32 count = bin->count;
	unsigned long *slot, frame;

	if (unlikely(!count))
		return BUDDY_NO_FRAME;
	slot = &bin->slots[count - 1];
	frame = READ_ONCE(*slot);
	if (unlikely(frame == BUDDY_NO_FRAME || cmpxchg(slot, frame, BUDDY_NO_FRAME) != frame))
		return BUDDY_NO_FRAME;
	WRITE_ONCE(bin->count, count - 1);
	return frame;
}

/**
 * buddy_cache_alloc() - allocate a block, as BUDDY_KERNEL
 * @cache: the caller's own
 * @order: any number
 * @frame: the result
 *
 * Return: false if the cache is busy or closed, does not keep that order, or
 * cannot be refilled. The caller then asks the core.
 */
static __always_inline bool __must_check
buddy_cache_alloc(struct buddy_cache *cache, unsigned int order, unsigned long *frame)
{
	if (unlikely(order >= BUDDY_CACHE_ORDERS) || !buddy_cache_enter(cache))
		return false;

	*frame = buddy_bin_pop(&cache->bins[order]);
	if (unlikely(*frame == BUDDY_NO_FRAME))
		*frame = buddy_cache_refill(cache, order);
	if (likely(*frame != BUDDY_NO_FRAME)) {
		WRITE_ONCE(*buddy_cache_tag(cache, *frame), buddy_tag(BUDDY_KERNEL, order));
		WRITE_ONCE(cache->allocations, cache->allocations + 1);
	}
	buddy_cache_leave(cache);
	return *frame != BUDDY_NO_FRAME;
}

static __always_inline void buddy_cache_push(struct buddy_cache *cache, unsigned int order,
					     unsigned long frame)
{
	struct buddy_bin *bin = &cache->bins[order];
	u32 count = bin->count;

	if (unlikely(count == bin->depth)) {
		buddy_cache_overflow(cache, order, frame);
		return;
	}
	/* Pairs with the swap in a drain, which hands the block's memory on. */
	smp_store_release(&bin->slots[count], frame);
	/* Pairs with the load in a drain, which must find the slot filled. */
	smp_store_release(&bin->count, count + 1);

	/* Pairs with buddy_cache_close(): it sees the block, or we see that it was here. */
	smp_mb();
	if (unlikely(READ_ONCE(cache->closed)))
		buddy_cache_drain(cache, order);
}

/**
 * buddy_cache_free() - free a BUDDY_KERNEL block
 * @cache: the caller's own, open or closed
 * @frame: any number
 *
 * Return: the block's order; -EINVAL if no such block of this core starts at
 * @frame; or -EBUSY, with nothing done, if the caller has interrupted the owner.
 */
static __always_inline int __must_check
buddy_cache_free(struct buddy_cache *cache, unsigned long frame)
{
	u8 *tag = buddy_cache_tag(cache, frame);
	int order;

	if (unlikely(!tag))
		return -EINVAL;
	if (!buddy_cache_enter(cache))
		return -EBUSY;
	order = buddy_tag_take_back(tag);
	if (likely(order >= 0))
		buddy_cache_push(cache, order, frame);
	buddy_cache_leave(cache);
	return order;
}

#endif /* BUDDY_CACHE_H */
