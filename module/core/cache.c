// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * The slow paths of a cache. cache.h states the rules.
 *
 * The stacks share one budget. Each starts without room, and claims a step more
 * whenever it overflows, so that a burst stays on its CPU the next time. Once the
 * budget is spent, room comes from other stacks.
 */

#include <linux/kernel.h>
#include <linux/string.h>

#include "cache.h"
#include "ranges.h"

/* With less than this fraction free, deeper stacks would have the last large blocks split. */
#define TIGHT_SHARE	4

/* A core counts as fragmented if over this fraction of its free frames are in fragments... */
#define FRAGMENT_SHARE	16

/* ...and at least this fraction of its frames are allocated. */
#define IN_USE_SHARE	4

static const u16 max_step[BUDDY_CACHE_ORDERS] = { 256, 128, 64, 64, 16, 8, 4, 2, 2, 8 };

/* Slots cost memory, so only order 0, which most requests have, gets many. */
static const u16 max_length[BUDDY_CACHE_ORDERS] = {
	BUDDY_CACHE_FRAMES, 256, 256, 256, 64, 32, 16, 16, 16, 16
};

static u32 length_of(unsigned long budget, unsigned int order)
{
	return min_t(unsigned long, budget >> order, max_length[order]);
}

/**
 * buddy_cache_size() - size a cache for buddy_cache_init()
 * @budget: as for that
 *
 * Return: bytes.
 */
size_t buddy_cache_size(unsigned long budget)
{
	size_t size = sizeof(struct buddy_cache);
	unsigned int order;

	for (order = 0; order < BUDDY_CACHE_ORDERS; order++)
		size += length_of(budget, order) * sizeof(unsigned long);
	return size;
}

/**
 * buddy_cache_init() - set up a cache, empty and closed once
 * @cache: buddy_cache_size() bytes
 * @core: where blocks come from
 * @core_lock: the lock that guards @core
 * @budget: the most frames that the cache may ever hold, up to BUDDY_CACHE_FRAMES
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
	cache->spare = min_t(unsigned long, budget, BUDDY_CACHE_FRAMES);

	for (i = 0; i < core->nr_extents; i++) {
		const struct buddy_extent *ext = &core->extents[i];

		if (ext->frames > cache->frames) {
			cache->base = ext->base;
			cache->frames = ext->frames;
			cache->tags = core->tags + ext->index;
		}
	}

	for (i = 0; i < BUDDY_CACHE_ORDERS; i++) {
		struct buddy_bin *bin = &cache->bins[i];

		bin->slots = slots;
		bin->floor = slots;
		bin->top = slots;
		bin->low = slots;
		bin->high = slots;
		bin->length = length_of(budget, i);
		bin->step = min_t(u16, max_step[i], bin->length / 2);
		slots += bin->length;
	}
}

/* The caller holds the lock. */
static u32 blocks_in(const struct buddy_bin *bin)
{
	/* Pairs with the store in buddy_bin_push(). */
	long count = smp_load_acquire(&bin->top) - bin->floor;

	return max(count, 0L);
}

static bool is_full(const struct buddy_bin *bin)
{
	return bin->top == bin->slots + bin->depth;
}

/* How many blocks move at a time. Half the depth makes the next call in either direction a hit. */
static u32 batch_of(const struct buddy_bin *bin)
{
	return min_t(u32, (bin->depth + 1) / 2, BUDDY_BULK_MAX);
}

/*
 * Unless the cache is closed, let the owner's fast paths use a stack to its depth.
 * After a close, at most one block is left to move. The owner holds the lock.
 */
static bool resume(struct buddy_cache *cache, struct buddy_bin *bin)
{
	if (cache->closed)
		return false;
	cache->tight = cache->core->free_frames < cache->core->frames / TIGHT_SHARE;
	if (bin->floor != bin->slots) {
		u32 nr = blocks_in(bin);

		memmove(bin->slots, bin->floor, nr * sizeof(*bin->slots));
		bin->floor = bin->slots;
		bin->top = bin->slots + nr;
	}
	bin->low = bin->slots;
	bin->high = bin->slots + bin->depth;
	return true;
}

/* The owner takes up to a batch of room from a stack, but leaves @least, and frees the blocks. */
static void narrow(struct buddy_cache *cache, unsigned int order, u32 least)
{
	struct buddy_bin *bin = &cache->bins[order];
	u32 cut = min(batch_of(bin), bin->depth - least);
	unsigned long flags;

	raw_spin_lock_irqsave(cache->core_lock, flags);
	if (resume(cache, bin)) {
		cache->spare += cut << order;
		bin->depth -= cut;
		bin->high -= cut;
		if (bin->top > bin->high) {
			buddy_core_free_bulk(cache->core, order, bin->high, bin->top - bin->high);
			bin->top = bin->high;
		}
	}
	raw_spin_unlock_irqrestore(cache->core_lock, flags);
}

/* Narrow the largest other stack that is idle, or has over twice the room that @order asks for. */
static void reclaim_room(struct buddy_cache *cache, unsigned int order)
{
	u32 fair = 2 * (cache->bins[order].depth + 1) << order, most = 0;
	unsigned int i, victim = 0;

	for (i = 0; i < BUDDY_CACHE_ORDERS; i++) {
		struct buddy_bin *bin = &cache->bins[i];
		u32 room = bin->depth << i;

		if (i != order && room > most && (room > fair || bin->seen == bin->allocations)) {
			most = room;
			victim = i;
		}
		bin->seen = bin->allocations;
	}
	if (most)
		narrow(cache, victim, 0);
}

/* The owner gives a stack up to a step more room. */
static void widen(struct buddy_cache *cache, unsigned int order)
{
	struct buddy_bin *bin = &cache->bins[order];
	u32 more = min_t(u32, bin->step, bin->length - bin->depth);

	if (more > cache->spare >> order) {
		reclaim_room(cache, order);
		more = min(more, cache->spare >> order);
	}
	bin->depth += more;
	cache->spare -= more << order;
}

/* In a core that is nearly empty, the few frames in use do not justify a slower cache. */
static bool is_fragmented(const struct buddy_core *core)
{
	unsigned long fragments = 0;
	unsigned int order;

	if (core->frames - core->free_frames < core->frames / IN_USE_SHARE)
		return false;
	for (order = 0; order < BUDDY_GROUP_ORDER; order++)
		fragments += core->nr_free[order] << order;
	return fragments > core->free_frames / FRAGMENT_SHARE;
}

/*
 * A deep stack hands the same single frames out again and again, wherever they lie. Only those
 * that pass through the core are replaced by lower ones. So the stack is kept shallow if the
 * core is fragmented even while frames are being allocated, and not just during a burst of frees.
 *
 * The owner calls this at the end of a slow path of order 0, and holds the lock.
 */
static void check_fragmentation(struct buddy_cache *cache, bool allocating)
{
	struct buddy_bin *bin = &cache->bins[0];

	if (!is_fragmented(cache->core)) {
		cache->keep_shallow = false;
		return;
	}
	if (allocating)
		cache->keep_shallow = true;
	if (bin->depth <= bin->step)
		return;
	/* Force a slow path: the next push narrows the stack, or the next pop checks again. */
	if (cache->keep_shallow)
		bin->high = bin->slots;
	else
		bin->low = bin->slots + bin->length;
}

/* A pop has met the low mark. Try it under the lock, after a refill if the stack is empty. */
static unsigned long refill(struct buddy_cache *cache, unsigned int order)
{
	struct buddy_bin *bin = &cache->bins[order];
	unsigned long flags, frame = BUDDY_NO_FRAME;

	if (bin->depth < bin->step)
		widen(cache, order);
	/* The blocks in idle stacks fragment the core too. */
	if (!order && cache->keep_shallow)
		reclaim_room(cache, order);
	if (!bin->depth)
		return frame;

	raw_spin_lock_irqsave(cache->core_lock, flags);
	if (resume(cache, bin)) {
		if (bin->top == bin->slots) {
			u32 wanted = batch_of(bin);
			u32 nr = buddy_core_alloc_bulk(cache->core, order, bin->slots, wanted);

			if (nr < wanted)
				memmove(bin->slots, bin->slots + wanted - nr, nr * sizeof(frame));
			bin->top += nr;
		}
		if (bin->top > bin->slots)
			frame = *--bin->top;
		if (!order)
			check_fragmentation(cache, true);
	}
	raw_spin_unlock_irqrestore(cache->core_lock, flags);
	return frame;
}

/* A pop has lowered top and then met a close. It has its block, unless a drain was first. */
static unsigned long settle(struct buddy_cache *cache, unsigned int order)
{
	struct buddy_bin *bin = &cache->bins[order];
	unsigned long flags, frame = BUDDY_NO_FRAME;

	raw_spin_lock_irqsave(cache->core_lock, flags);
	if (bin->top < bin->floor)
		bin->top = bin->floor;
	else
		frame = *bin->top;
	raw_spin_unlock_irqrestore(cache->core_lock, flags);
	return frame;
}

/* Finish an allocation that began with the stack at @top, and leave the cache. */
unsigned long buddy_cache_alloc_slow(struct buddy_cache *cache, unsigned int order,
				     const unsigned long *top)
{
	struct buddy_bin *bin = &cache->bins[order];
	unsigned long frame;

	if (bin->top == top)
		frame = refill(cache, order);
	else if (top <= READ_ONCE(bin->low))
		frame = settle(cache, order);
	else
		frame = top[-1];	/* a hit, but outside the largest extent */

	if (frame == BUDDY_NO_FRAME)
		buddy_cache_leave(cache);
	else
		buddy_cache_grant(cache, order, buddy_core_tag(cache->core, frame));
	return frame;
}

/*
 * Free a batch of a full stack, and fill the gap from the top. The gap moves on each
 * time, or old blocks would keep their buddies from merging for good.
 */
static void flush(struct buddy_cache *cache, unsigned int order)
{
	struct buddy_bin *bin = &cache->bins[order];
	u32 nr = batch_of(bin), moved = min(nr, bin->depth - nr);
	u32 gap = bin->gap + nr + moved <= bin->depth ? bin->gap : 0;

	buddy_core_free_bulk(cache->core, order, bin->slots + gap, nr);
	memcpy(bin->slots + gap, bin->top - moved, moved * sizeof(*bin->slots));
	bin->gap = gap + nr;
	bin->top -= nr;
}

/* Before a push that has met the high mark. */
static void adapt_depth(struct buddy_cache *cache, unsigned int order)
{
	struct buddy_bin *bin = &cache->bins[order];

	if (bin->depth < bin->step) {
		widen(cache, order);
	} else if (!order && cache->keep_shallow) {
		if (bin->depth > bin->step)
			narrow(cache, order, bin->step);
	} else if (is_full(bin) && !cache->tight) {
		widen(cache, order);
	}
}

/* A push has met the high mark. Do it under the lock, after a flush if need be, and leave. */
int buddy_cache_overflow(struct buddy_cache *cache, unsigned int order, unsigned long frame)
{
	struct buddy_bin *bin = &cache->bins[order];
	unsigned long flags;

	if (bin->step)
		adapt_depth(cache, order);

	raw_spin_lock_irqsave(cache->core_lock, flags);
	if (bin->depth && resume(cache, bin)) {
		if (is_full(bin))
			flush(cache, order);
		buddy_bin_push(bin, frame);
		if (!order)
			check_fragmentation(cache, false);
	} else {
		buddy_core_free(cache->core, frame, BUDDY_CACHED);
	}
	raw_spin_unlock_irqrestore(cache->core_lock, flags);
	buddy_cache_leave(cache);
	return order;
}

/* Free a frame that is not in the largest extent. */
int buddy_cache_free_far(struct buddy_cache *cache, unsigned long frame)
{
	u8 *tag = buddy_core_tag(cache->core, frame);

	return tag ? buddy_cache_take_back(cache, frame, tag) : -EINVAL;
}

/* Flush a batch of the first stack that has blocks, if there is one. The caller holds the lock. */
static bool drain_batch(struct buddy_cache *cache)
{
	unsigned int order;

	for (order = 0; order < BUDDY_CACHE_ORDERS; order++) {
		struct buddy_bin *bin = &cache->bins[order];
		u32 nr = min_t(u32, blocks_in(bin), BUDDY_BULK_MAX);

		if (nr) {
			buddy_core_free_bulk(cache->core, order, bin->floor, nr);
			bin->floor += nr;
			cache->drains++;
			return true;
		}
	}
	return false;
}

/**
 * buddy_cache_drain() - empty a cache, a batch for each hold of the lock
 * @cache: one that the caller has closed
 *
 * Return: a mark. If two drains give the same, the cache held no block in between.
 * It changes at most once while the caller keeps the cache closed.
 */
unsigned long buddy_cache_drain(struct buddy_cache *cache)
{
	unsigned long flags, mark;
	bool found;

	do {
		raw_spin_lock_irqsave(cache->core_lock, flags);
		found = drain_batch(cache);
		mark = cache->drains;
		raw_spin_unlock_irqrestore(cache->core_lock, flags);
	} while (found);
	return mark;
}

/**
 * buddy_cache_close() - drain a cache, and send all later calls to the core
 * @cache: anybody's
 *
 * Draining alone would not do before a request fails: the owner could hoard the
 * last blocks again at once. Calls nest, and work in any context.
 *
 * A free that is under way may still push its block. To be sure that nothing was
 * hidden from a request, drain again before and after it, and compare the marks.
 */
void buddy_cache_close(struct buddy_cache *cache)
{
	struct buddy_bin *bin;
	unsigned long flags;

	raw_spin_lock_irqsave(cache->core_lock, flags);
	cache->closed++;
	for (bin = cache->bins; bin < cache->bins + BUDDY_CACHE_ORDERS; bin++) {
		WRITE_ONCE(bin->low, bin->slots + bin->length);
		WRITE_ONCE(bin->high, bin->slots);
	}
	raw_spin_unlock_irqrestore(cache->core_lock, flags);

	/* Pairs with the barriers in buddy_cache_alloc() and buddy_cache_take_back(). */
	smp_mb();
	buddy_cache_drain(cache);
}

/**
 * buddy_cache_open() - undo one buddy_cache_close()
 * @cache: anybody's
 */
void buddy_cache_open(struct buddy_cache *cache)
{
	unsigned long flags;

	raw_spin_lock_irqsave(cache->core_lock, flags);
	cache->closed--;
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

	for (order = 0; order < BUDDY_CACHE_ORDERS; order++)
		frames += blocks_in(&cache->bins[order]) << order;
	return frames;
}

/**
 * buddy_cache_allocations() - count the blocks that a cache has handed out
 * @cache: anybody's
 *
 * Return: the count.
 */
unsigned long buddy_cache_allocations(const struct buddy_cache *cache)
{
	unsigned long allocations = 0;
	unsigned int order;

	for (order = 0; order < BUDDY_CACHE_ORDERS; order++)
		allocations += READ_ONCE(cache->bins[order].allocations);
	return allocations;
}
