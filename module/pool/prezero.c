// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * With prezero=Y each page has a mark, set while it is known to hold zeroes. The zeroer sets
 * marks, only of free frames and under the pool's lock. A frame's new owner clears them.
 *
 * The zeroer takes nothing off the lists, so it changes no request's fate. That is why it
 * must hold the lock while it writes, and why its slices are short.
 */

#include <linux/freezer.h>
#include <linux/kthread.h>
#include <linux/sched/isolation.h>
#include <linux/sched/signal.h>
#include <linux/sizes.h>
#include <uapi/linux/sched/types.h>

#include "buffer/access.h"
#include "hwpoison.h"
#include "prezero.h"
#include "registry.h"

#define ZEROED		1

/* Pages zeroed between two chances to reschedule or be killed. */
#define RUN_SLICE	DIV_ROUND_UP(SZ_256K, PAGE_SIZE)

/* What one hold of the lock may do: pages zeroed, and marks read. */
#define ZERO_SLICE	DIV_ROUND_UP(SZ_64K, PAGE_SIZE)
#define SCAN_SLICE	1024UL

/* Memory that is freed is often wanted again at once, and a burst should cost one wake-up. */
#define START_DELAY		DIV_ROUND_UP(HZ, 100)

static struct task_struct *prezero_task;
static DECLARE_WAIT_QUEUE_HEAD(prezero_wait);
static bool pending = true;

static u8 *marks_of(const struct buddy_pool *pool, unsigned long pfn)
{
	const struct buddy_extent *ext = buddy_core_extent(&pool->core, buddy_frames(pool, pfn));

	return pool->marks + buddy_pages(pool, ext->index - BUDDY_FIRST_INDEX) +
	       (pfn - buddy_pages(pool, ext->base));
}

/* How many of the first @most marks are @value. */
static unsigned long span(const u8 *marks, u8 value, unsigned long most)
{
	const u8 *other = memchr_inv(marks, value, most);

	return other ? other - marks : most;
}

/* The pages have a new owner, who may write to them. Any context; needs prezero=Y. */
void buddy_prezero_forget(const struct buddy_pool *pool, unsigned long pfn, unsigned long pages)
{
	memset(marks_of(pool, pfn), !ZEROED, pages);
}

/**
 * buddy_zero_run() - make sure that a new run holds only zeroes
 * @run: the caller's
 * @done: counts the pages zeroed for a whole batch; zero at first
 *
 * Return: 0, -EINTR, or -ENODEV if its card is gone.
 */
int buddy_zero_run(const struct buddy_run *run, unsigned long *done)
{
	u8 *marks = run->pool->marks ? marks_of(run->pool, run->pfn) : NULL;
	void *address = buddy_pool_address(run->pool, run->pfn);
	unsigned long i, pages;

	for (i = 0; i < run->pages; i += pages) {
		if (marks && marks[i] == ZEROED) {
			pages = span(marks + i, ZEROED, run->pages - i);
			memset(marks + i, !ZEROED, pages);
			continue;
		}
		pages = min(run->pages - i, RUN_SLICE - *done % RUN_SLICE);
		if (marks)
			pages = span(marks + i, !ZEROED, pages);
		if (likely(run->pool->linear))
			clear_pages(address + (i << PAGE_SHIFT), pages);
		else if (buddy_window_zero(run->pool, buddy_bytes(run->pfn + i),
					   buddy_bytes(pages)))
			return -ENODEV;

		*done += pages;
		if (*done % RUN_SLICE)
			continue;
		cond_resched();
		if (fatal_signal_pending(current))
			return -EINTR;
	}
	return 0;
}

/* The pages that are zeroed ahead. Sleeps. */
unsigned long buddy_prezero_count(const struct buddy_pool *pool)
{
	unsigned long i, count = 0;

	for (i = 0; i < pool->nr_marks; i++) {
		/* Owners clear marks meanwhile, and either value will do. */
		count += data_race(pool->marks[i]) == ZEROED;
		if (IS_ALIGNED(i, SZ_64K))
			cond_resched();
	}
	return count;
}

/* Zero the first dirty pages of a free range, if it has any early on. Returns where to go on. */
static unsigned long zero_some(const struct buddy_pool *pool, unsigned long pfn, unsigned long end)
{
	unsigned long pages, most = min(end - pfn, SCAN_SLICE);
	u8 *marks = marks_of(pool, pfn);

	lockdep_assert_held(&pool->lock);
	pages = span(marks, ZEROED, most);
	if (pages)
		return pfn + pages;
	pages = span(marks, !ZEROED, min(most, ZERO_SLICE));
	pages = buddy_next_hwpoison(pfn, pfn + pages) - pfn;
	if (!pages)
		return pfn + 1;
	clear_pages(buddy_pool_address(pool, pfn), pages);
	memset(marks, ZEROED, pages);
	return pfn + pages;
}

/* Returns whether there was anything to look at. */
static bool zero_slice(struct buddy_pool *pool)
{
	struct buddy_leaf leaf;
	bool more;

	raw_spin_lock_irq(&pool->lock);
	more = !pool->closed && pool->dirty_start < pool->dirty_end &&
	       buddy_core_leaf(&pool->core, buddy_frames(pool, pool->dirty_start), &leaf);
	if (more) {
		unsigned long pfn = max(pool->dirty_start, buddy_pages(pool, leaf.frame));
		unsigned long end = buddy_pages(pool, buddy_leaf_end(&leaf));

		pool->dirty_start = leaf.state == BUDDY_FREE ? zero_some(pool, pfn, end) : end;
	} else {
		pool->dirty_start = ULONG_MAX;
		pool->dirty_end = 0;
	}
	raw_spin_unlock_irq(&pool->lock);
	return more;
}

static bool zero_pools(void)
{
	int idx = buddy_pools_read_lock();
	struct buddy_pool *pool;
	bool more = false;

	buddy_for_each_pool(pool)
		more |= zero_slice(pool);
	buddy_pools_read_unlock(idx);
	return more;
}

/* Yield to everybody, and keep off the CPUs that isolcpus= or nohz_full= have set apart. */
static void lower_priority(void)
{
	const struct sched_attr idle = { .sched_policy = SCHED_IDLE };
	static cpumask_t cpus;

	rcu_read_lock();
	cpumask_and(&cpus, housekeeping_cpumask(HK_TYPE_DOMAIN), housekeeping_cpumask(HK_TYPE_WQ));
	rcu_read_unlock();
	if (set_cpus_allowed_ptr(current, &cpus) || sched_setattr_nocheck(current, &idle))
		pr_warn("cannot lower the priority or choose the CPUs of zeroing ahead\n");
}

static int prezero_thread(void *unused)
{
	lower_priority();
	set_freezable();
	while (!kthread_should_stop()) {
		wait_event_freezable(prezero_wait, READ_ONCE(pending) || kthread_should_stop());
		schedule_timeout_interruptible(START_DELAY);
		/* The pools' locks order this before the look at each, and so lose no wake-up. */
		WRITE_ONCE(pending, false);
		while (!kthread_freezable_should_stop(NULL) && zero_pools())
			cond_resched();
	}
	return 0;
}

/* A run was freed, or a pool added. Process context. */
void buddy_prezero_wake(void)
{
	if (!prezero_task || READ_ONCE(pending))
		return;
	WRITE_ONCE(pending, true);
	wake_up(&prezero_wait);
}

int __init buddy_prezero_start(void)
{
	struct task_struct *task;

	if (!buddy_params.prezero)
		return 0;
	task = kthread_run(prezero_thread, NULL, "buddy_zero");
	if (IS_ERR(task)) {
		pr_err("cannot start zeroing ahead: %pe\n", task);
		return PTR_ERR(task);
	}
	prezero_task = task;
	return 0;
}

void buddy_prezero_stop(void)
{
	if (prezero_task)
		kthread_stop(prezero_task);
}
