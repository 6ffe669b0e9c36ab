// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Gives empty grown pools back: after a while, when the kernel reclaims, and before it would kill.
 * Whoever is reclaiming may hold any mutex or be reading the list, so this waits for neither.
 */

#include <linux/oom.h>
#include <linux/shrinker.h>
#include <linux/workqueue.h>

#include "on_demand.h"
#include "stats.h"

#define IDLE_TIME	(10 * HZ)

static void expire(struct work_struct *work);
static DECLARE_DELAYED_WORK(expire_work, expire);
static struct shrinker *shrinker;

static unsigned long pages_of(const struct buddy_pool *pool)
{
	return buddy_pages(pool, pool->core.frames);
}

static bool is_idle_on(const struct buddy_pool *pool, int node)
{
	return buddy_pool_is_grown(pool) && buddy_pool_seems_empty(pool) &&
	       (node == NUMA_NO_NODE || node == pool->node);
}

/* Under buddy_pools_read_lock(). Returns the pages, or zero if the pool is in use or gone already. */
static unsigned long give_back(struct buddy_pool *pool, enum buddy_return_cause cause)
{
	struct buddy_pool_request req = {};

	return buddy_pools_dissolve(pool, &req, cause) ? 0 : pages_of(pool);
}

static unsigned long give_back_some(int node, unsigned long wanted, enum buddy_return_cause cause)
{
	int idx = buddy_pools_read_lock();
	struct buddy_pool *pool;
	unsigned long pages = 0;

	buddy_for_each_pool(pool)
		if (pages < wanted && is_idle_on(pool, node))
			pages += give_back(pool, cause);
	buddy_pools_read_unlock(idx);
	return pages;
}

/* Returns the pages. */
unsigned long buddy_return_empty_pools(enum buddy_return_cause cause)
{
	return give_back_some(NUMA_NO_NODE, ULONG_MAX, cause);
}

static void expire(struct work_struct *work)
{
	int idx = buddy_pools_read_lock();
	unsigned long next = ULONG_MAX;
	struct buddy_pool *pool;

	buddy_for_each_pool(pool) {
		unsigned long idle = jiffies - READ_ONCE(pool->emptied);

		if (!is_idle_on(pool, NUMA_NO_NODE))
			continue;
		if (idle >= IDLE_TIME || buddy_grown_bytes(false) > buddy_pool_max())
			give_back(pool, BUDDY_RETURN_IDLE);
		else
			next = min(next, IDLE_TIME - idle);
	}
	buddy_pools_read_unlock(idx);
	if (next != ULONG_MAX)
		mod_delayed_work(buddy_unbound_wq, &expire_work, next);
}

/* A grown pool has become empty. Any context. */
void buddy_idle_watch(void)
{
	queue_delayed_work(buddy_unbound_wq, &expire_work, IDLE_TIME);
}

/* pool_max has changed. */
static void review(void)
{
	mod_delayed_work(buddy_unbound_wq, &expire_work, 0);
	flush_delayed_work(&expire_work);
}

static unsigned long count_pages(struct shrinker *unused, struct shrink_control *sc)
{
	int idx = buddy_pools_read_lock();
	const struct buddy_pool *pool;
	unsigned long pages = 0;

	buddy_for_each_pool(pool)
		if (is_idle_on(pool, sc->nid))
			pages += pages_of(pool);
	buddy_pools_read_unlock(idx);
	return pages;
}

static unsigned long scan_pages(struct shrinker *unused, struct shrink_control *sc)
{
	sc->nr_scanned = give_back_some(sc->nid, sc->nr_to_scan, BUDDY_RETURN_PRESSURE);
	return sc->nr_scanned ?: SHRINK_STOP;
}

/* The kernel's report counts the pools' pages nowhere. */
static void report(void)
{
	u64 total = 0, free = 0, grown = 0;
	int idx = buddy_pools_read_lock();
	struct buddy_pool *pool;
	struct buddy_info info;

	buddy_for_each_pool(pool) {
		if (!buddy_pool_has_pages(pool))
			continue;
		buddy_info_fill(pool, &info);
		total += info.total;
		free += info.free + info.cached;
		grown += buddy_pool_is_grown(pool) ? info.total : 0;
	}
	buddy_pools_read_unlock(idx);
	pr_warn_ratelimited("out of memory: the pools hold %lluK, of which %lluK is free; %lluK came from pool_max\n",
			    total / SZ_1K, free / SZ_1K, grown / SZ_1K);
}

/* The kernel kills nobody if pages were freed. */
static int before_oom(struct notifier_block *unused, unsigned long action, void *freed)
{
	unsigned long pages = buddy_return_empty_pools(BUDDY_RETURN_PRESSURE);

	*(unsigned long *)freed += pages;
	if (!pages)
		report();
	return NOTIFY_OK;
}

static struct notifier_block oom_notifier = { .notifier_call = before_oom };

int __init buddy_on_demand_init(void)
{
	shrinker = buddy_shrinker_create(count_pages, scan_pages);
	if (!shrinker) {
		pr_err("no memory for a shrinker\n");
		return -ENOMEM;
	}
	register_oom_notifier(&oom_notifier);
	buddy_params_on_change(review);
	return 0;
}

/* No run is freed from here on. */
void buddy_on_demand_exit(void)
{
	buddy_params_on_change(NULL);
	unregister_oom_notifier(&oom_notifier);
	shrinker_free(shrinker);
	cancel_delayed_work_sync(&expire_work);
}
