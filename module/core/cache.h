/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * A cache of blocks in front of one core: a stack for each small order. It
 * knows nothing of CPUs or pages, and it also compiles in user space.
 *
 * One owner, a CPU with preemption off, pushes and pops without a lock and with
 * interrupts on. An interrupt that finds the owner at work goes to the core.
 * Anybody may close and drain the cache at any time, without waiting for the
 * owner:
 *
 *		| drained | block | block | block |       |       |
 *		slots     floor                   top             slots + depth
 *
 *  - The blocks from floor to top are BUDDY_CACHED.
 *  - Only the owner moves top. Floor, low and high move under the core's lock.
 *  - The owner takes the lock rather than move top below low or above high. They
 *    are the ends of the stack, until a close crosses them. Only the owner sets
 *    them back, so it cannot miss a close that was soon undone. The owner may
 *    also set low to the end, or high to the start, to force its own slow path.
 *  - A pop lowers top and then reads low. A close raises low and then reads top.
 *    So a block that both want is settled under the lock. Until then, top can be
 *    one below floor.
 *  - A push reads high and then raises top. So the one free that is under way
 *    when a cache closes can leave its block there, for buddy_cache_drain().
 *
 * A lock for each cache would be simpler. But a request that fails in an interrupt
 * must be able to drain it, so every call would have to turn interrupts off.
 *
 * selftests/host/cache.pml is a model of these rules. Change it with them.
 */
#ifndef BUDDY_CACHE_H
#define BUDDY_CACHE_H

#include <linux/atomic.h>
#include <linux/errno.h>
#include <linux/spinlock.h>

#include "core.h"

#define BUDDY_CACHE_ORDERS	10
#define BUDDY_CACHE_FRAMES	8192
#define BUDDY_NO_FRAME		ULONG_MAX

/**
 * struct buddy_bin - the stack of one order
 * @top: the slot after the newest block
 * @low: where a pop takes the slow path
 * @high: where a push takes the slow path
 * @allocations: blocks handed out
 * @seen: @allocations, when another stack last looked for room
 * @slots: the first slot
 * @floor: the slot of the oldest block
 * @length: how many slots there are
 * @depth: how many of them its share of the budget pays for
 * @step: how much @depth grows at a time
 * @gap: where the next flush starts
 */
struct buddy_bin {
	unsigned long *top;
	unsigned long *low;
	unsigned long *high;
	unsigned long allocations;
	unsigned long seen;
	unsigned long *slots;
	unsigned long *floor;
	u16 length;
	u16 depth;
	u16 step;
	u16 gap;
};

/**
 * struct buddy_cache - the stacks, and copies of all that their fast paths read
 * @bins: one for every order, so that no tag's order needs a range check
 * @busy: the owner is inside a call
 * @closed: buddy_cache_close() calls not yet matched by buddy_cache_open()
 * @base: first frame of the core's largest extent
 * @frames: length of that extent
 * @tags: its tags
 * @core: where blocks come from
 * @core_lock: the lock that guards @core, @closed and @drains
 * @drains: grows whenever a drain finds blocks
 * @spare: frames of the budget that no stack has claimed
 * @tight: the core was short of frames when the owner last looked
 * @keep_shallow: the core is fragmented, so the stack of single frames is kept shallow
 * @slots: storage for @bins
 */
struct buddy_cache {
	struct buddy_bin bins[BUDDY_ORDERS];
	bool busy;
	unsigned int closed;
	unsigned long base;
	unsigned long frames;
	u8 *tags;
	struct buddy_core *core;
	raw_spinlock_t *core_lock;
	unsigned long drains;
	u32 spare;
	bool tight;
	bool keep_shallow;
	unsigned long slots[];
};

size_t buddy_cache_size(unsigned long budget);
void buddy_cache_init(struct buddy_cache *cache, struct buddy_core *core,
		      raw_spinlock_t *core_lock, unsigned long budget);
void buddy_cache_open(struct buddy_cache *cache);
void buddy_cache_close(struct buddy_cache *cache);
unsigned long buddy_cache_drain(struct buddy_cache *cache);
unsigned long buddy_cache_frames(const struct buddy_cache *cache);
unsigned long buddy_cache_allocations(const struct buddy_cache *cache);

/* For the functions below only, whose own paths make no call and so save few registers. */
unsigned long buddy_cache_alloc_slow(struct buddy_cache *cache, unsigned int order,
				     const unsigned long *top);
int buddy_cache_free_far(struct buddy_cache *cache, unsigned long frame);
int buddy_cache_overflow(struct buddy_cache *cache, unsigned int order, unsigned long frame);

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

/* Hand out the block that has this tag, and leave. */
static __always_inline void buddy_cache_grant(struct buddy_cache *cache, unsigned int order,
					      u8 *tag)
{
	struct buddy_bin *bin = &cache->bins[order];

	WRITE_ONCE(*tag, buddy_tag(BUDDY_KERNEL, order));
	WRITE_ONCE(bin->allocations, bin->allocations + 1);
	buddy_cache_leave(cache);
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
	struct buddy_bin *bin;
	unsigned long *top;

	if (unlikely(order >= BUDDY_CACHE_ORDERS) || !buddy_cache_enter(cache))
		return false;

	bin = &cache->bins[order];
	top = bin->top;
	if (likely(top > READ_ONCE(bin->low))) {
		/* Pairs with buddy_cache_close(): it sees the block gone, or we see it. */
		smp_store_mb(bin->top, top - 1);
		if (likely(top > READ_ONCE(bin->low) && top[-1] - cache->base < cache->frames)) {
			*frame = top[-1];
			buddy_cache_grant(cache, order, &cache->tags[*frame - cache->base]);
			return true;
		}
	}
	*frame = buddy_cache_alloc_slow(cache, order, top);
	return *frame != BUDDY_NO_FRAME;
}

static __always_inline void buddy_bin_push(struct buddy_bin *bin, unsigned long frame)
{
	unsigned long *top = bin->top;

	*top = frame;
	/* Pairs with the load in a drain, which must find the slot filled. */
	smp_store_release(&bin->top, top + 1);
}

static __always_inline int buddy_cache_take_back(struct buddy_cache *cache, unsigned long frame,
						 u8 *tag)
{
	int order;

	if (!buddy_cache_enter(cache))
		return -EBUSY;
	/* As a full barrier, this also lets a closer see every push but this call's. */
	order = buddy_tag_take_back(tag);
	if (likely(order >= 0)) {
		struct buddy_bin *bin = &cache->bins[order];

		if (unlikely(bin->top >= READ_ONCE(bin->high)))
			return buddy_cache_overflow(cache, order, frame);
		buddy_bin_push(bin, frame);
	}
	buddy_cache_leave(cache);
	return order;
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
	if (unlikely(frame - cache->base >= cache->frames))
		return buddy_cache_free_far(cache, frame);
	return buddy_cache_take_back(cache, frame, &cache->tags[frame - cache->base]);
}

#endif /* BUDDY_CACHE_H */
