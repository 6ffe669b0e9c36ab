// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Retires frames that have a hwpoisoned page. The kernel only sets a flag on such a page, and
 * notifies nobody. Buffers are checked when they are allocated and freed. The kernel API checks
 * nothing, so a periodic scan finds the bad pages in its blocks and in free memory.
 */

#include <linux/mm.h>
#include <linux/workqueue.h>

#include "hwpoison.h"
#include "pcp.h"
#include "registry.h"
#include "retire.h"

#define SCAN_PERIOD	HZ
#define SCAN_PAGES	32768
#define SLICE_PAGES	1024

static void scan_workfn(struct work_struct *work);
static DECLARE_DEFERRABLE_WORK(scan_work, scan_workfn);

static void retire_free_frame(struct buddy_pool *pool, unsigned long frame)
{
	lockdep_assert_held(&pool->lock);
	buddy_core_retire(&pool->core, frame);
	pool->retired++;
}

/**
 * buddy_retire_frame() - retire a frame of a run that is being freed
 * @run: a quarantined run, which keeps only the frames after the bad one
 * @pfn: the poisoned page. The run's frames before it must be unused, and become free.
 *
 * Context: Any but NMI.
 */
void buddy_retire_frame(struct buddy_run *run, unsigned long pfn)
{
	struct buddy_pool *pool = run->pool;
	unsigned long first = buddy_frames(pool, run->pfn + run->released);
	unsigned long flags, frame = buddy_frames(pool, pfn);

	raw_spin_lock_irqsave(&pool->lock, flags);
	buddy_core_free(&pool->core, first, BUDDY_USED);
	retire_free_frame(pool, frame);
	pool->quarantined -= frame + 1 - first;
	run->released += buddy_pages(pool, frame + 1 - first);
	if (run->released < run->pages)
		buddy_core_claim(&pool->core, frame + 1,
				 buddy_frames(pool, run->pages - run->released));
	buddy_pool_changed(pool);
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

/* Free a kernel API block that the scan marked BUDDY_SUSPECT. Returns its order, or -EINVAL. */
int buddy_free_suspect_block(struct buddy_pool *pool, unsigned long frame)
{
	struct buddy_run run = { .pool = pool, .pfn = buddy_pages(pool, frame) };
	unsigned long pfn, end;

	if (!take_suspect(&run))
		return -EINVAL;
	end = run.pfn + run.pages;
	while ((pfn = buddy_next_hwpoison(run.pfn + run.released, end)) < end)
		buddy_retire_frame(&run, pfn);
	buddy_pool_free_run(&run);
	return __ffs(buddy_frames(pool, run.pages));
}

/* Retire @frame if it is free, or mark its kernel API block. Returns false if a cache has it. */
static bool try_retire(struct buddy_pool *pool, unsigned long frame)
{
	struct buddy_leaf leaf;
	bool done = true;

	raw_spin_lock_irq(&pool->lock);
	if (!pool->closed && buddy_core_leaf(&pool->core, frame, &leaf)) {
		u8 live = buddy_tag(BUDDY_KERNEL, leaf.order);

		if (leaf.state == BUDDY_FREE) {
			retire_free_frame(pool, frame);
			buddy_pool_changed(pool);
		} else if (leaf.state == BUDDY_KERNEL || leaf.state == BUDDY_CACHED) {
			done = buddy_tag_cmpxchg(buddy_core_tag(&pool->core, leaf.frame), live,
						 buddy_tag(BUDDY_SUSPECT, leaf.order));
		}
	}
	raw_spin_unlock_irq(&pool->lock);
	return done;
}

static void scan_range(struct buddy_pool *pool, unsigned long pfn, unsigned long end)
{
	for (; (pfn = buddy_next_hwpoison(pfn, end)) < end; pfn++) {
		u64 state = 0;
		bool done;

		do
			done = try_retire(pool, buddy_frames(pool, pfn));
		while (buddy_pcp_drain(pool, &state, !done));
	}
}

/* Scan @budget pages from @pfn on. Returns the pfn to resume at, or zero at the end of the pool. */
static unsigned long scan_pool(struct buddy_pool *pool, unsigned long pfn, long budget)
{
	const struct buddy_extent *ext;

	if (!pool->caps.has_pages)
		return 0;
	buddy_for_each_extent(ext, pool) {
		unsigned long stop, end = buddy_pages(pool, buddy_extent_end(pool, ext));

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

/* Scan the whole pool now. Sleeps. */
void buddy_hwpoison_scan(struct buddy_pool *pool)
{
	scan_pool(pool, 0, LONG_MAX);
}

static void scan_workfn(struct work_struct *work)
{
	int idx = buddy_pools_read_lock();
	struct buddy_pool *pool;

	buddy_for_each_listed_pool(pool)
		pool->scan_pfn = scan_pool(pool, pool->scan_pfn, SCAN_PAGES);
	buddy_pools_read_unlock(idx);
	buddy_hwpoison_scan_start();
}

/* The work is unbound and deferrable, so it avoids isolated CPUs and wakes no idle one. */
void buddy_hwpoison_scan_start(void)
{
	if (IS_ENABLED(CONFIG_MEMORY_FAILURE))
		queue_delayed_work(buddy_unbound_wq, &scan_work, SCAN_PERIOD);
}

void buddy_hwpoison_scan_stop(void)
{
	cancel_delayed_work_sync(&scan_work);
}
