// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Allocating, resizing and freeing runs, and keeping the pool's counters in step. */

#include <linux/sched.h>

#include "core/ranges.h"
#include "run.h"

/* How many nodes of the range tree a search visits before it drops the lock. */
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

static void claim_frames(const struct buddy_run *run)
{
	buddy_core_claim(&run->pool->core, buddy_frames(run->pool, run->pfn),
			 buddy_frames(run->pool, run->pages));
}

static void unclaim_frames(const struct buddy_run *run)
{
	buddy_core_free(&run->pool->core, buddy_frames(run->pool, run->pfn), BUDDY_USED);
}

static void count_run(const struct buddy_run *run)
{
	run->pool->buffered += buddy_frames(run->pool, run->pages);
	run->pool->requested += run->requested;
	run->pool->nr_runs++;
}

static void uncount_frames(const struct buddy_run *run)
{
	struct buddy_pool *pool = run->pool;

	if (run->quarantined) {
		pool->quarantined -= buddy_frames(pool, run->pages - run->released);
	} else {
		pool->buffered -= buddy_frames(pool, run->pages);
		pool->requested -= run->requested;
	}
}

/**
 * buddy_pool_alloc_run() - find a place for a run, and allocate it
 * @run: has its pool, its length in whole frames and the requested bytes; receives the pfn
 * @align: in bytes, a power of two of at least one frame
 * @limit: the run ends at or before this pfn
 * @exact: if false, the length is a power of two and @align is at least that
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

	raw_spin_lock_irq(&pool->lock);
	err = pool->closed ? -ENOMEM : buddy_core_alloc_run(&pool->core, &search, placement);
	/* The search drops the lock, so the pool may have been closed meanwhile. */
	if (!err && unlikely(pool->closed)) {
		buddy_core_free(&pool->core, search.frame, BUDDY_USED);
		err = -ENOMEM;
	}
	if (!err) {
		run->pfn = buddy_pages(pool, search.frame);
		count_run(run);
		pool->allocations++;
	}
	raw_spin_unlock_irq(&pool->lock);
	return err;
}

/* Allocate exactly the frames of @run. Returns 0, or -ENOMEM if any of them is not free. */
int buddy_pool_claim_run(const struct buddy_run *run)
{
	struct buddy_pool *pool = run->pool;
	bool free;

	raw_spin_lock_irq(&pool->lock);
	free = !pool->closed && buddy_core_is_free(&pool->core, buddy_frames(pool, run->pfn),
						   buddy_frames(pool, run->pages));
	if (free) {
		claim_frames(run);
		count_run(run);
		/* The pieces by which a file grows have no requested bytes. */
		if (run->requested)
			pool->allocations++;
		buddy_pool_changed(pool);
	}
	raw_spin_unlock_irq(&pool->lock);
	return free ? 0 : -ENOMEM;
}

/* Count @run as quarantined. For a run that is quarantined already, this is safe in any context. */
void buddy_pool_quarantine_run(struct buddy_run *run)
{
	struct buddy_pool *pool = run->pool;

	if (run->quarantined)
		return;
	raw_spin_lock_irq(&pool->lock);
	uncount_frames(run);
	WRITE_ONCE(run->quarantined, true);
	pool->quarantined += buddy_frames(pool, run->pages);
	raw_spin_unlock_irq(&pool->lock);
}

/* Any context. The pool may be removed as soon as its lock is dropped. */
void buddy_pool_free_run(const struct buddy_run *run)
{
	struct buddy_pool *pool = run->pool;
	unsigned long flags;

	raw_spin_lock_irqsave(&pool->lock, flags);
	uncount_frames(run);
	if (run->released < run->pages)
		buddy_core_free(&pool->core, buddy_frames(pool, run->pfn + run->released),
				BUDDY_USED);
	if (pool->zeroed) {
		pool->dirty_start = min(pool->dirty_start, run->pfn);
		pool->dirty_end = max(pool->dirty_end, buddy_run_end(run));
	}
	pool->nr_runs--;
	buddy_pool_changed(pool);
	raw_spin_unlock_irqrestore(&pool->lock, flags);
}

/* The number of frames in the longest free range. */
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
 * Set @range to the whole free range in which an exact run of its length would be placed, or to the
 * longest one if none fits. Nothing is allocated. @range is empty if nothing is free, or on a race.
 */
void buddy_pool_find_free_range(struct buddy_run *range)
{
	struct buddy_pool *pool = range->pool;
	unsigned long count = 0, longest = buddy_pool_longest_free(pool);
	struct buddy_search search = new_search(min(buddy_frames(pool, range->pages), longest));

	raw_spin_lock_irq(&pool->lock);
	if (search.count && !buddy_core_find_run(&pool->core, &search, BUDDY_PLACE_EXACT))
		buddy_core_widen(&pool->core, &search.frame, &count);
	raw_spin_unlock_irq(&pool->lock);
	range->pfn = buddy_pages(pool, search.frame);
	range->pages = buddy_pages(pool, count);
}

/* Extend @range over the free frames on both sides of it. Nothing is allocated. */
void buddy_pool_widen_range(struct buddy_run *range)
{
	struct buddy_pool *pool = range->pool;
	unsigned long frame = buddy_frames(pool, range->pfn);
	unsigned long count = buddy_frames(pool, range->pages);

	raw_spin_lock_irq(&pool->lock);
	buddy_core_widen(&pool->core, &frame, &count);
	raw_spin_unlock_irq(&pool->lock);
	range->pfn = buddy_pages(pool, frame);
	range->pages = buddy_pages(pool, count);
}

/* Append @next, which starts where @run ends, to @run. */
void buddy_pool_join_runs(struct buddy_run *run, const struct buddy_run *next)
{
	raw_spin_lock_irq(&run->pool->lock);
	unclaim_frames(run);
	unclaim_frames(next);
	run->requested += next->requested;
	/* A page fault that sees the new length must see the new pages zeroed. */
	smp_store_release(&run->pages, run->pages + next->pages);
	claim_frames(run);
	run->pool->nr_runs--;
	raw_spin_unlock_irq(&run->pool->lock);
}

/* Cut @run to @pages, in whole frames. The rest becomes @tail, with no requested bytes. */
void buddy_pool_split_run(struct buddy_run *run, unsigned long pages, struct buddy_run *tail)
{
	*tail = (struct buddy_run){ run->pool, run->pfn + pages, run->pages - pages };
	raw_spin_lock_irq(&run->pool->lock);
	unclaim_frames(run);
	run->pages = pages;
	claim_frames(run);
	claim_frames(tail);
	run->pool->nr_runs++;
	raw_spin_unlock_irq(&run->pool->lock);
}

void buddy_pool_set_requested(struct buddy_run *run, u64 bytes)
{
	raw_spin_lock_irq(&run->pool->lock);
	run->pool->requested += bytes - run->requested;
	run->requested = bytes;
	raw_spin_unlock_irq(&run->pool->lock);
}
