// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Each page has a mark in pool->zeroed, which is set while the page is known to hold zeroes. The
 * thread sets marks, only for free frames and under the pool's lock. A frame's new owner clears
 * them.
 *
 * The thread never takes frames off the free lists, so it cannot change the result of a request. It
 * must therefore hold the lock while it writes, and works in short slices.
 */

#include <linux/freezer.h>
#include <linux/kthread.h>
#include <linux/sched/isolation.h>
#include <linux/sizes.h>
#include <uapi/linux/sched/types.h>

#include "hwpoison.h"
#include "prezero.h"
#include "registry.h"

#define ZEROED		1

/* The most that one hold of the lock does: pages zeroed, and marks read. */
#define ZERO_SLICE	DIV_ROUND_UP(SZ_64K, PAGE_SIZE)
#define SCAN_SLICE	1024UL

/* The thread waits this long, as freed memory is often reused at once, and frees come in bursts. */
#define START_DELAY		DIV_ROUND_UP(HZ, 100)

static struct task_struct *prezero_task;
static DECLARE_WAIT_QUEUE_HEAD(prezero_wait);
static bool pending = true;

static u8 *marks_of(const struct buddy_pool *pool, unsigned long pfn)
{
	const struct buddy_extent *ext = buddy_core_extent(&pool->core, buddy_frames(pool, pfn));

	return pool->zeroed + buddy_pages(pool, ext->index - BUDDY_FIRST_INDEX) +
	       (pfn - buddy_pages(pool, ext->base));
}

/* The number of leading marks, up to @max, that equal @value. */
static unsigned long count_leading(const u8 *marks, u8 value, unsigned long max)
{
	const u8 *other = memchr_inv(marks, value, max);

	return other ? other - marks : max;
}

/* Clear the marks of pages that were allocated without being zeroed. Any context. */
void buddy_prezero_forget(const struct buddy_pool *pool, unsigned long pfn, unsigned long pages)
{
	memset(marks_of(pool, pfn), !ZEROED, pages);
}

/* Returns how many pages from @pfn on, up to @max, are zeroed already, and clears their marks. */
unsigned long buddy_prezero_consume(const struct buddy_pool *pool, unsigned long pfn,
				    unsigned long max)
{
	u8 *marks = marks_of(pool, pfn);
	unsigned long pages = count_leading(marks, ZEROED, max);

	memset(marks, !ZEROED, pages);
	return pages;
}

/* Returns how many pages from @pfn on, up to @max, are not zeroed. */
unsigned long buddy_prezero_count_unzeroed(const struct buddy_pool *pool, unsigned long pfn,
					   unsigned long max)
{
	return count_leading(marks_of(pool, pfn), !ZEROED, max);
}

/* The number of free pages that are zeroed already. Sleeps. */
unsigned long buddy_prezero_count(const struct buddy_pool *pool)
{
	unsigned long i, count = 0;

	for (i = 0; i < pool->nr_zeroed; i++) {
		/* Owners clear marks meanwhile, and either value will do. */
		count += data_race(pool->zeroed[i]) == ZEROED;
		if (IS_ALIGNED(i, SZ_64K))
			cond_resched();
	}
	return count;
}

/* Do one slice of work on the free range from @pfn to @end. Returns the pfn to resume at. */
static unsigned long zero_some(const struct buddy_pool *pool, unsigned long pfn, unsigned long end)
{
	unsigned long pages, max = min(end - pfn, SCAN_SLICE);
	u8 *marks = marks_of(pool, pfn);

	lockdep_assert_held(&pool->lock);
	pages = count_leading(marks, ZEROED, max);
	if (pages)
		return pfn + pages;
	pages = count_leading(marks, !ZEROED, min(max, ZERO_SLICE));
	pages = buddy_next_hwpoison(pfn, pfn + pages) - pfn;
	if (!pages)
		return pfn + 1;
	clear_pages(buddy_pool_vaddr(pool, pfn), pages);
	memset(marks, ZEROED, pages);
	return pfn + pages;
}

/* Do one slice of work on @pool. Returns false if none was left. */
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

/* Do one slice of work on the first pool from *@number on that has any. False if none has. */
static bool zero_next_pool(u32 *number)
{
	int idx = buddy_pools_read_lock();
	struct buddy_pool *pool = buddy_pool_from(*number);

	while (pool && !zero_slice(pool))
		pool = buddy_pool_from(pool->number + 1);
	if (pool)
		*number = pool->number;
	buddy_pools_read_unlock(idx);
	return pool;
}

/* Run as SCHED_IDLE, and stay off the CPUs that isolcpus= or nohz_full= have isolated. */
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
		u32 number = 0;

		wait_event_freezable(prezero_wait, READ_ONCE(pending) || kthread_should_stop());
		schedule_timeout_interruptible(START_DELAY);
		/* The pools' locks order this store before the scan, so no wake-up is lost. */
		WRITE_ONCE(pending, false);
		while (!kthread_freezable_should_stop(NULL) && zero_next_pool(&number))
			cond_resched();
	}
	return 0;
}

/* Call this after freeing a run or adding a pool. Process context. */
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
