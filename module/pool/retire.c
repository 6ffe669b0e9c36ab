// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Retires frames that have a hardware-poisoned page. The kernel only sets a flag
 * on such a page and tells nobody. Buffers are checked as they come and go. The
 * kernel API checks nothing, so a patrol goes through the pools for it.
 */

#include <linux/mm.h>
#include <linux/workqueue.h>

#include "hwpoison.h"
#include "pcp.h"
#include "retire.h"

#define SCAN_PERIOD	HZ
#define SCAN_PAGES	32768
#define SLICE_PAGES	1024

static void patrol(struct work_struct *work);
static DECLARE_DEFERRABLE_WORK(scan_work, patrol);

/* Sleeps. */
bool buddy_run_has_hwpoison(const struct buddy_run *run)
{
	unsigned long pfn = run->pfn, end = pfn + run->pages;

	if (!buddy_pool_has_pages(run->pool))
		return false;
	for (; end - pfn > SLICE_PAGES; pfn += SLICE_PAGES) {
		if (buddy_next_hwpoison(pfn, pfn + SLICE_PAGES) < pfn + SLICE_PAGES)
			return true;
		cond_resched();
	}
	return buddy_next_hwpoison(pfn, end) < end;
}

static void retire_free_frame(struct buddy_pool *pool, unsigned long frame)
{
	lockdep_assert_held(&pool->lock);
	buddy_core_retire(&pool->core, frame);
	pool->retired++;
}

/**
 * buddy_retire_frame() - retire a frame of a run that is on its way back
 * @run: counted as quarantined. It keeps the frames after the bad one.
 * @pfn: a page of that frame. Nobody uses the frames before it, which become free.
 *
 * Context: Any but NMI.
 */
void buddy_retire_frame(struct buddy_run *run, unsigned long pfn)
{
	struct buddy_pool *pool = run->pool;
	unsigned long first = buddy_frames(pool, run->pfn + run->gone);
	unsigned long flags, frame = buddy_frames(pool, pfn);

	raw_spin_lock_irqsave(&pool->lock, flags);
	buddy_core_free(&pool->core, first, BUDDY_USED);
	retire_free_frame(pool, frame);
	pool->quarantined -= frame + 1 - first;
	run->gone += buddy_pages(pool, frame + 1 - first);
	if (run->gone < run->pages)
		buddy_core_claim(&pool->core, frame + 1,
				 buddy_frames(pool, run->pages - run->gone));
	raw_spin_unlock_irqrestore(&pool->lock, flags);
}

/* If a BUDDY_SUSPECT block starts at @run->pfn, make it a quarantined run. */
static bool take_suspect(struct buddy_run *run)
{
	struct buddy_pool *pool = run->pool;
	u8 *tag = buddy_core_tag(&pool->core, buddy_frames(pool, run->pfn));
	unsigned long flags;
	u8 old;

	if (!tag)
		return false;
	raw_spin_lock_irqsave(&pool->lock, flags);
	old = READ_ONCE(*tag);
	if (buddy_tag_state(old) == BUDDY_SUSPECT) {
		WRITE_ONCE(*tag, buddy_tag(BUDDY_USED, buddy_tag_order(old)));
		run->pages = buddy_pages(pool, BIT(buddy_tag_order(old)));
		run->quarantined = true;
		pool->quarantined += BIT(buddy_tag_order(old));
		pool->nr_runs++;
	}
	raw_spin_unlock_irqrestore(&pool->lock, flags);
	return run->quarantined;
}

/* Free a block of the kernel API that the patrol marked. Returns its order, or -EINVAL. */
int buddy_free_suspect_block(struct buddy_pool *pool, unsigned long frame)
{
	struct buddy_run run = { .pool = pool, .pfn = buddy_pages(pool, frame) };
	unsigned long pfn, end;

	if (!take_suspect(&run))
		return -EINVAL;
	end = run.pfn + run.pages;
	while ((pfn = buddy_next_hwpoison(run.pfn + run.gone, end)) < end)
		buddy_retire_frame(&run, pfn);
	buddy_pool_free_run(&run);
	return __ffs(buddy_frames(pool, run.pages));
}

/* Retire a free frame, or mark the kernel API's block. Returns false if a cache has it. */
static bool try_retire(struct buddy_pool *pool, unsigned long frame)
{
	struct buddy_leaf leaf;
	bool done = true;

	raw_spin_lock_irq(&pool->lock);
	if (!pool->closed && buddy_core_leaf(&pool->core, frame, &leaf)) {
		u8 live = buddy_tag(BUDDY_KERNEL, leaf.order);

		if (leaf.state == BUDDY_FREE)
			retire_free_frame(pool, frame);
		else if (leaf.state == BUDDY_KERNEL || leaf.state == BUDDY_CACHED)
			done = buddy_tag_cmpxchg(buddy_core_tag(&pool->core, leaf.frame), live,
						 buddy_tag(BUDDY_SUSPECT, leaf.order));
	}
	raw_spin_unlock_irq(&pool->lock);
	return done;
}

static void scan_range(struct buddy_pool *pool, unsigned long pfn, unsigned long end)
{
	for (; (pfn = buddy_next_hwpoison(pfn, end)) < end; pfn++) {
		if (try_retire(pool, buddy_frames(pool, pfn)))
			continue;
		buddy_pcp_disable(pool);
		try_retire(pool, buddy_frames(pool, pfn));
		buddy_pcp_enable(pool);
	}
}

/* Look at @budget pages from @pfn on. Returns where to go on, or zero after the last. */
static unsigned long scan_pool(struct buddy_pool *pool, unsigned long pfn, long budget)
{
	const struct buddy_extent *ext = pool->core.extents;

	if (!buddy_pool_has_pages(pool))
		return 0;
	for (; ext < pool->core.extents + pool->core.nr_extents; ext++) {
		unsigned long stop, end = buddy_pages(pool, ext->base + ext->frames);

		for (pfn = max(pfn, buddy_pages(pool, ext->base)); pfn < end; pfn = stop) {
			if (budget <= 0)
				return pfn;
			stop = min(end, pfn + SLICE_PAGES);
			scan_range(pool, pfn, stop);
			budget -= stop - pfn;
			cond_resched();
		}
	}
	return 0;
}

/* Do now what the patrol would do in time. Sleeps. */
void buddy_hwpoison_scan(struct buddy_pool *pool)
{
	scan_pool(pool, 0, LONG_MAX);
}

static void patrol(struct work_struct *work)
{
	int idx = buddy_pools_read_lock();
	struct buddy_pool *pool;

	buddy_for_each_pool(pool)
		pool->patrol = scan_pool(pool, pool->patrol, SCAN_PAGES);
	buddy_pools_read_unlock(idx);
	buddy_hwpoison_scan_start();
}

/* Unbound and deferrable: it neither runs on an isolated CPU nor wakes an idle one. */
void buddy_hwpoison_scan_start(void)
{
	if (IS_ENABLED(CONFIG_MEMORY_FAILURE))
		queue_delayed_work(buddy_unbound_wq, &scan_work, SCAN_PERIOD);
}

void buddy_hwpoison_scan_stop(void)
{
	cancel_delayed_work_sync(&scan_work);
}
