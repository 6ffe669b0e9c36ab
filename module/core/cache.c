// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The slow paths of a cache, all under the core's lock. cache.h states the rules. */

#include <linux/kernel.h>
#include <linux/string.h>

#include "cache.h"

/* None may pass twice BUDDY_BULK_MAX, nor their sum BUDDY_CACHE_SLOTS. */
static const u16 max_depth[BUDDY_CACHE_ORDERS] = { 256, 128, 64, 64, 16, 8, 4, 2, 2, 8 };

/**
 * buddy_cache_init() - set up a cache, empty and closed once
 * @cache: the cache
 * @core: where blocks come from
 * @core_lock: the lock that guards @core
 * @budget: the most frames that the cache may ever hold; small orders go first
 */
void buddy_cache_init(struct buddy_cache *cache, struct buddy_core *core,
		      raw_spinlock_t *core_lock, unsigned long budget)
{
	unsigned long *slots = cache->slots;
	unsigned int i;

	memset(cache, 0, sizeof(*cache));
	cache->closed = 1;
	cache->core = core;
	cache->core_lock = core_lock;

	for (i = 0; i < core->nr_extents; i++) {
		const struct buddy_extent *ext = &core->extents[i];

		if (ext->frames > cache->frames) {
			cache->base = ext->base;
			cache->frames = ext->frames;
			cache->tags = core->tags + ext->index;
		}
	}

	for (i = 0; i < BUDDY_CACHE_ORDERS; i++) {
		unsigned long share = i + 1 < BUDDY_CACHE_ORDERS ? budget / 2 : budget;
		struct buddy_bin *bin = &cache->bins[i];

		bin->depth = min_t(unsigned long, max_depth[i], share >> i);
		bin->slots = slots;
		slots += bin->depth;
		budget -= bin->depth * BIT(i);
	}
}

/*
 * The owner found no block on top, so there is none below. Fill half the stack,
 * which makes the next call in either direction a hit, and pop one block.
 */
unsigned long buddy_cache_refill(struct buddy_cache *cache, unsigned int order)
{
	struct buddy_bin *bin = &cache->bins[order];
	u32 count = 0, wanted = (bin->depth + 1) / 2;
	unsigned long flags, frame = BUDDY_NO_FRAME;

	if (!wanted)
		return frame;

	raw_spin_lock_irqsave(cache->core_lock, flags);
	if (!cache->closed)
		count = buddy_core_alloc_bulk(cache->core, order, bin->slots, wanted);
	if (count) {
		if (count < wanted)
			memmove(bin->slots, bin->slots + wanted - count, count * sizeof(frame));
		frame = bin->slots[--count];
	}
	bin->floor = 0;
	WRITE_ONCE(bin->count, count);
	raw_spin_unlock_irqrestore(cache->core_lock, flags);
	return frame;
}

/* The owner's stack is full. Give its older half back, and push @frame. */
void buddy_cache_overflow(struct buddy_cache *cache, unsigned int order, unsigned long frame)
{
	struct buddy_bin *bin = &cache->bins[order];
	unsigned long flags;

	raw_spin_lock_irqsave(cache->core_lock, flags);
	if (!bin->depth || cache->closed) {
		buddy_core_free(cache->core, frame, BUDDY_CACHED);
	} else {
		u32 held = bin->depth - bin->floor, kept = min_t(u32, held, bin->depth / 2);

		buddy_core_free_bulk(cache->core, order, bin->slots + bin->floor, held - kept);
		memmove(bin->slots, bin->slots + bin->depth - kept, kept * sizeof(frame));
		bin->slots[kept] = frame;
		bin->floor = 0;
		WRITE_ONCE(bin->count, kept + 1);
	}
	raw_spin_unlock_irqrestore(cache->core_lock, flags);
}

/* Take one stack's blocks from the bottom up, while its owner may pop from the top. */
void buddy_cache_drain(struct buddy_cache *cache, unsigned int order)
{
	struct buddy_bin *bin = &cache->bins[order];
	unsigned long flags, frame;

	raw_spin_lock_irqsave(cache->core_lock, flags);
	/* Pairs with the store in buddy_cache_push(). */
	for (; bin->floor < smp_load_acquire(&bin->count); bin->floor++) {
		frame = xchg(&bin->slots[bin->floor], BUDDY_NO_FRAME);
		if (frame == BUDDY_NO_FRAME)
			break;
		buddy_core_free(cache->core, frame, BUDDY_CACHED);
	}
	raw_spin_unlock_irqrestore(cache->core_lock, flags);
}

/**
 * buddy_cache_close() - drain a cache and keep it empty
 * @cache: anybody's
 *
 * Draining alone would not do before a request fails: the owner could hoard the
 * last blocks again at once. Calls nest, and work in any context.
 */
void buddy_cache_close(struct buddy_cache *cache)
{
	unsigned long flags, held = 0;
	unsigned int order;

	raw_spin_lock_irqsave(cache->core_lock, flags);
	WRITE_ONCE(cache->closed, cache->closed + 1);
	/* Pairs with the barrier in buddy_cache_push(). */
	smp_mb();
	for (order = 0; order < BUDDY_CACHE_ORDERS; order++)
		if (READ_ONCE(cache->bins[order].count) > cache->bins[order].floor)
			held |= BIT(order);
	raw_spin_unlock_irqrestore(cache->core_lock, flags);

	for (; held; held &= held - 1)
		buddy_cache_drain(cache, __ffs(held));
}

/**
 * buddy_cache_open() - undo one buddy_cache_close()
 * @cache: anybody's
 */
void buddy_cache_open(struct buddy_cache *cache)
{
	unsigned long flags;

	raw_spin_lock_irqsave(cache->core_lock, flags);
	WRITE_ONCE(cache->closed, cache->closed - 1);
	raw_spin_unlock_irqrestore(cache->core_lock, flags);
}

/**
 * buddy_cache_frames() - count the frames in a cache
 * @cache: anybody's; the caller holds the core's lock
 *
 * Return: the count, exact only if the owner is idle.
 */
unsigned long buddy_cache_frames(const struct buddy_cache *cache)
{
	unsigned long frames = 0;
	unsigned int order;

	for (order = 0; order < BUDDY_CACHE_ORDERS; order++) {
		const struct buddy_bin *bin = &cache->bins[order];

		frames += (max_t(u32, READ_ONCE(bin->count), bin->floor) - bin->floor) * BIT(order);
	}
	return frames;
}
