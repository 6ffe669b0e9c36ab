// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * O_DIRECT, io_uring, pipes and dma-buf importers can pin a page after its buffer is gone. The
 * allocation then waits here until the pool has the only reference to each page. No new user of a
 * page can appear, so a page that was seen unpinned is not checked again.
 */

#include <linux/mm.h>
#include <linux/workqueue.h>

#include "pool/hwpoison.h"
#include "pool/retire.h"
#include "pool/trace.h"
#include "quarantine.h"

#define SLICE_PAGES	256
#define ATOMIC_SLICES	64
#define POLL_PERIOD	(HZ / 4)

/* Guards both lists and the sweep numbers. Nests outside a pool's lock. */
static DEFINE_RAW_SPINLOCK(quarantine_lock);
static LIST_HEAD(busy_list);		/* sorted by quarantine.sweep */
static LIST_HEAD(destroy_list);	/* back in the pool, but not yet destroyed */
static u64 last_sweep;

/* Lets buddy_quarantine_flush() wait for allocations that another task is destroying. */
static DEFINE_MUTEX(destroy_mutex);

static void poll_workfn(struct work_struct *work);
static DECLARE_DELAYED_WORK(poll_work, poll_workfn);

/* Whether anybody but the pool has a reference to a page of @run. Sleeps. */
bool buddy_run_is_pinned(const struct buddy_run *run)
{
	unsigned long pfn, step = run->pool->caps.compound ? BIT(BUDDY_HUGE_ORDER) : 1;

	for (pfn = run->pfn; pfn < buddy_run_end(run); pfn += step) {
		if (page_ref_count(pfn_to_page(pfn)) != 1)
			return true;
		if (IS_ALIGNED(pfn, SLICE_PAGES))
			cond_resched();
	}
	return false;
}

/* Check the next few pages, and retire poisoned ones. Returns 0 at the end, -EBUSY or -EAGAIN. */
static int check_slice(struct buddy_allocation *alloc)
{
	struct buddy_run *run = &alloc->run;
	unsigned long end = buddy_run_end(run), pfn = alloc->quarantine.next_pfn;
	unsigned long step = run->pool->caps.compound ? BIT(BUDDY_HUGE_ORDER) : 1;
	unsigned long stop = min(end, pfn + max_t(unsigned long, step, SLICE_PAGES));
	unsigned long bad = buddy_next_hwpoison(pfn, stop);
	bool poisoned = bad < stop;

	/* A hwpoisoned page may stay referenced for ever, so retire its frame instead. */
	if (unlikely(poisoned))
		stop = max(pfn, ALIGN_DOWN(bad, buddy_pages(run->pool, 1)));
	/* Only the head of a compound page has a reference count. */
	while (pfn < stop && page_ref_count(pfn_to_page(pfn)) == 1)
		pfn += step;

	if (unlikely(poisoned) && pfn == stop) {
		buddy_pool_quarantine_run(run);
		/* Pairs with the last put_page() of the pages before it. */
		smp_acquire__after_ctrl_dep();
		buddy_retire_frame(run, bad);
		pfn = run->pfn + run->released;
	}
	alloc->quarantine.next_pfn = pfn;
	if (pfn < stop)
		return -EBUSY;
	if (pfn < end)
		return -EAGAIN;

	/* Pairs with the last holder's put_page(): its accesses precede the next owner's. */
	smp_acquire__after_ctrl_dep();
	return 0;
}

static void free_run(const struct buddy_run *run)
{
	trace_buddy_free(run->pfn, run->pages, false);
	buddy_pool_free_run(run);
}

/**
 * buddy_allocation_free() - free an allocation now, or as soon as none of its pages is pinned
 * @alloc: the allocation, which nobody can map any more
 *
 * Context: Process; sleeps.
 */
void buddy_allocation_free(struct buddy_allocation *alloc)
{
	int err = 0;

	alloc->quarantine.next_pfn = alloc->run.pfn;
	while (alloc->run.pool->caps.has_pages) {
		err = check_slice(alloc);
		if (err != -EAGAIN)
			break;
		cond_resched();
	}
	if (!err) {
		free_run(&alloc->run);
		buddy_allocation_destroy(alloc);
		return;
	}

	buddy_pool_quarantine_run(&alloc->run);
	alloc->quarantine.sweep = 0;
	raw_spin_lock_irq(&quarantine_lock);
	list_add(&alloc->quarantine.link, &busy_list);
	raw_spin_unlock_irq(&quarantine_lock);
	queue_delayed_work(buddy_unbound_wq, &poll_work, POLL_PERIOD);
}

/*
 * Do one slice of sweep number *@sweep, or of a new sweep if that is zero. Concurrent sweeps share
 * their work. Returns false once every run has been checked since this sweep began.
 */
static bool sweep_slice(u64 *sweep)
{
	struct buddy_allocation *alloc;
	unsigned long flags;
	bool more;

	raw_spin_lock_irqsave(&quarantine_lock, flags);
	if (!*sweep)
		*sweep = ++last_sweep;
	alloc = list_first_entry_or_null(&busy_list, struct buddy_allocation, quarantine.link);
	more = alloc && alloc->quarantine.sweep < *sweep;
	if (more) {
		int err = check_slice(alloc);

		if (err == -EBUSY) {
			alloc->quarantine.sweep = last_sweep;
			list_move_tail(&alloc->quarantine.link, &busy_list);
		} else if (!err) {
			free_run(&alloc->run);
			list_move_tail(&alloc->quarantine.link, &destroy_list);
		}
	}
	raw_spin_unlock_irqrestore(&quarantine_lock, flags);
	return more;
}

/**
 * buddy_quarantine_sweep() - free runs that are no longer pinned, in bounded time
 *
 * Users decide how much is in quarantine, so they must not decide how long this
 * takes. The next call goes on where this one stops.
 *
 * Context: Any but NMI. Delayed work destroys their allocations later.
 */
void buddy_quarantine_sweep(void)
{
	unsigned int slices = ATOMIC_SLICES;
	u64 sweep = 0;

	while (slices-- && sweep_slice(&sweep))
		;
}

static void destroy_all(struct list_head *list)
{
	struct buddy_allocation *alloc, *next;
	LIST_HEAD(batch);

	mutex_lock(&destroy_mutex);
	raw_spin_lock_irq(&quarantine_lock);
	list_splice_init(list, &batch);
	raw_spin_unlock_irq(&quarantine_lock);

	list_for_each_entry_safe(alloc, next, &batch, quarantine.link) {
		buddy_allocation_destroy(alloc);
		cond_resched();
	}
	mutex_unlock(&destroy_mutex);
}

/**
 * buddy_quarantine_reclaim() - free all runs that are no longer pinned
 *
 * Context: Process. It reschedules, but waits for no other task.
 */
void buddy_quarantine_reclaim(void)
{
	u64 sweep = 0;

	while (sweep_slice(&sweep))
		cond_resched();
}

/**
 * buddy_quarantine_flush() - free all runs that are no longer pinned, and uncharge them
 *
 * Context: Process; sleeps.
 */
void buddy_quarantine_flush(void)
{
	buddy_quarantine_reclaim();
	destroy_all(&destroy_list);
}

static void poll_workfn(struct work_struct *work)
{
	bool idle;

	buddy_quarantine_flush();

	raw_spin_lock_irq(&quarantine_lock);
	idle = list_empty(&busy_list) && list_empty(&destroy_list);
	raw_spin_unlock_irq(&quarantine_lock);
	if (!idle)
		queue_delayed_work(buddy_unbound_wq, &poll_work, POLL_PERIOD);
}

/* At unloading, drop all allocations. A pinned page outlives its pool through its own reference. */
void buddy_quarantine_exit(void)
{
	cancel_delayed_work_sync(&poll_work);
	destroy_all(&destroy_list);
	destroy_all(&busy_list);
}
