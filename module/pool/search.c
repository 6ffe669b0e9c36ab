// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Searches a pool for free ranges, and drops its lock between slices. Process context. */

#include <linux/sched.h>

#include "core/ranges.h"
#include "pool.h"

/* The budget for one hold of the lock. */
#define SEARCH_SLICE	64

static void pool_cond_resched_lock(struct buddy_core *core)
{
	struct buddy_pool *pool = container_of(core, struct buddy_pool, core);

	raw_spin_unlock_irq(&pool->lock);
	cond_resched();
	raw_spin_lock_irq(&pool->lock);
}

static struct buddy_search new_search(unsigned long count)
{
	return (struct buddy_search){
		.count = count,
		.limit = ULONG_MAX,
		.budget = SEARCH_SLICE,
		.yield = pool_cond_resched_lock,
	};
}

/**
 * buddy_pool_alloc_run() - find a place for a run
 * @run: with its pool, its length in whole frames and its request; it receives the first page
 * @align: in bytes, a power of two of at least one frame
 * @limit: the run ends at or before this pfn
 * @exact: if not, @run is a power of two and @align is at least its size
 *
 * Return: 0 or -ENOMEM.
 */
int buddy_pool_alloc_run(struct buddy_run *run, u64 align, unsigned long limit, bool exact)
{
	enum buddy_placement placement = exact ? BUDDY_PLACE_EXACT : BUDDY_PLACE_BLOCK;
	struct buddy_pool *pool = run->pool;
	struct buddy_search search = new_search(buddy_frames(pool, run->pages));
	int err;

	search.align_order = __ffs64(align) - PAGE_SHIFT - pool->frame_order;
	search.limit = buddy_frames(pool, limit);
	/* Hardware may expect its buffer at the start of a transient pool. */
	if (pool->features & BUDDY_POOL_TRANSIENT)
		placement = BUDDY_PLACE_LOWEST;

	raw_spin_lock_irq(&pool->lock);
	err = pool->closed ? -ENOMEM : buddy_core_alloc_run(&pool->core, &search, placement);
	/* It can also be closed between two slices. */
	if (!err && unlikely(pool->closed)) {
		buddy_core_free(&pool->core, search.frame, BUDDY_USED);
		err = -ENOMEM;
	}
	if (!err) {
		run->pfn = buddy_pages(pool, search.frame);
		pool->buffered += search.count;
		pool->requested += run->requested;
		pool->allocations++;
		pool->nr_runs++;
	}
	raw_spin_unlock_irq(&pool->lock);
	return err;
}

/* The frames in the longest free range. */
unsigned long buddy_pool_longest_free(struct buddy_pool *pool)
{
	struct buddy_search search = new_search(0);
	unsigned long longest;

	raw_spin_lock_irq(&pool->lock);
	longest = buddy_core_longest(&pool->core, &search);
	raw_spin_unlock_irq(&pool->lock);
	return longest;
}

/*
 * Set @room to the whole free range that an exact run of its length would get, or to the longest
 * if none fits. It gets no pages if nothing is free, or if it loses a race.
 */
void buddy_pool_find_free_range(struct buddy_run *room)
{
	struct buddy_pool *pool = room->pool;
	unsigned long count = 0, longest = buddy_pool_longest_free(pool);
	struct buddy_search search = new_search(min(buddy_frames(pool, room->pages), longest));

	raw_spin_lock_irq(&pool->lock);
	if (search.count && !buddy_core_find_run(&pool->core, &search, BUDDY_PLACE_EXACT))
		buddy_core_widen(&pool->core, &search.frame, &count);
	raw_spin_unlock_irq(&pool->lock);
	room->pfn = buddy_pages(pool, search.frame);
	room->pages = buddy_pages(pool, count);
}
