// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * O_DIRECT, io_uring, pipes and dma-buf importers can hold a page after its
 * buffer is gone. Such a buffer waits here until the pool's reference is the
 * only one to each page. Nothing leads to these pages any more, so a page once
 * seen idle stays idle and is never looked at again.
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
static LIST_HEAD(held);		/* by rising number of the last sweep that saw each */
static LIST_HEAD(returned);	/* back in the pool, ->done() not yet called */
static u64 last_sweep;

/* Held across ->done(), so that buddy_quarantine_flush() waits for calls under way. */
static DEFINE_MUTEX(done_mutex);

static void poll_held(struct work_struct *work);
static DECLARE_DELAYED_WORK(poll_work, poll_held);

/* Returns 0 if all pages are idle, -EBUSY at one that is held, or -EAGAIN. */
static int check_slice(struct buddy_retired *retired)
{
	struct buddy_run *run = &retired->run;
	unsigned long end = run->pfn + run->pages, pfn = retired->next_pfn;
	unsigned long step = buddy_is_compound(run->pool->features) ? BIT(BUDDY_HUGE_ORDER) : 1;
	unsigned long stop = min(end, pfn + max_t(unsigned long, step, SLICE_PAGES));
	unsigned long bad = buddy_next_hwpoison(pfn, stop);
	bool poisoned = bad < stop;

	/* The kernel may hold a poisoned page for ever, but its frame goes to nobody. */
	if (unlikely(poisoned))
		stop = max(pfn, ALIGN_DOWN(bad, buddy_pages(run->pool, 1)));
	/* A huge page has one reference count, and the pages inside it none. */
	while (pfn < stop && page_ref_count(pfn_to_page(pfn)) == 1)
		pfn += step;

	if (unlikely(poisoned) && pfn == stop) {
		buddy_pool_quarantine_run(run);
		/* Pairs with the last put_page() of the pages before it. */
		smp_acquire__after_ctrl_dep();
		buddy_retire_frame(run, bad);
		pfn = run->pfn + run->gone;
	}
	retired->next_pfn = pfn;
	if (pfn < stop)
		return -EBUSY;
	if (pfn < end)
		return -EAGAIN;

	/* Pairs with the last holder's put_page(): its accesses precede the next owner's. */
	smp_acquire__after_ctrl_dep();
	return 0;
}

static void give_back(const struct buddy_run *run)
{
	trace_buddy_free(run->pfn, run->pages, false);
	buddy_pool_free_run(run);
}

/**
 * buddy_quarantine_retire() - free a run now, or as soon as nobody holds a page of it
 * @retired: with its public fields set
 *
 * Context: Process; sleeps.
 */
void buddy_quarantine_retire(struct buddy_retired *retired)
{
	int err = 0;

	retired->next_pfn = retired->run.pfn;
	while (buddy_pool_has_pages(retired->run.pool) && (err = check_slice(retired)) == -EAGAIN)
		cond_resched();
	if (!err) {
		give_back(&retired->run);
		retired->done(retired);
		return;
	}

	buddy_pool_quarantine_run(&retired->run);
	retired->sweep = 0;
	raw_spin_lock_irq(&quarantine_lock);
	list_add(&retired->link, &held);
	raw_spin_unlock_irq(&quarantine_lock);
	queue_delayed_work(buddy_unbound_wq, &poll_work, POLL_PERIOD);
}

/*
 * Do one slice of sweep number *@sweep, or of a new one if that is zero. Sweeps
 * may run at once and share their work: one is over when every run has been
 * seen since it began. Returns false then.
 */
static bool sweep_slice(u64 *sweep)
{
	struct buddy_retired *retired;
	unsigned long flags;
	bool more;

	raw_spin_lock_irqsave(&quarantine_lock, flags);
	if (!*sweep)
		*sweep = ++last_sweep;
	retired = list_first_entry_or_null(&held, struct buddy_retired, link);
	more = retired && retired->sweep < *sweep;
	if (more) {
		int err = check_slice(retired);

		if (err == -EBUSY) {
			retired->sweep = last_sweep;
			list_move_tail(&retired->link, &held);
		} else if (!err) {
			give_back(&retired->run);
			list_move_tail(&retired->link, &returned);
		}
	}
	raw_spin_unlock_irqrestore(&quarantine_lock, flags);
	return more;
}

/**
 * buddy_quarantine_sweep() - return runs that are no longer held, in bounded time
 *
 * Users decide how much is in quarantine, so they must not decide how long this
 * takes. The next call goes on where this one stops.
 *
 * Context: Any but NMI. Delayed work calls ->done() later.
 */
void buddy_quarantine_sweep(void)
{
	unsigned int slices = ATOMIC_SLICES;
	u64 sweep = 0;

	while (slices-- && sweep_slice(&sweep))
		;
}

static void finish(struct list_head *list)
{
	struct buddy_retired *retired, *next;
	LIST_HEAD(batch);

	mutex_lock(&done_mutex);
	raw_spin_lock_irq(&quarantine_lock);
	list_splice_init(list, &batch);
	raw_spin_unlock_irq(&quarantine_lock);

	list_for_each_entry_safe(retired, next, &batch, link) {
		retired->done(retired);
		cond_resched();
	}
	mutex_unlock(&done_mutex);
}

/**
 * buddy_quarantine_reclaim() - sweep to the end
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
 * buddy_quarantine_flush() - the same, and call ->done() for all that has returned
 *
 * Context: Process; sleeps.
 */
void buddy_quarantine_flush(void)
{
	buddy_quarantine_reclaim();
	finish(&returned);
}

static void poll_held(struct work_struct *work)
{
	bool idle;

	buddy_quarantine_flush();

	raw_spin_lock_irq(&quarantine_lock);
	idle = list_empty(&held) && list_empty(&returned);
	raw_spin_unlock_irq(&quarantine_lock);
	if (!idle)
		queue_delayed_work(buddy_unbound_wq, &poll_work, POLL_PERIOD);
}

/* Forget every run. A held page outlives its pool, by its own reference count. */
void buddy_quarantine_exit(void)
{
	cancel_delayed_work_sync(&poll_work);
	finish(&returned);
	finish(&held);
}
