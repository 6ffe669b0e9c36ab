// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Returns empty on-demand pools to the system: after a delay, from a shrinker, and before the OOM
 * killer runs. A task in reclaim may hold any mutex or be an SRCU reader, so this waits for
 * neither.
 */

#include <linux/oom.h>
#include <linux/shrinker.h>
#include <linux/workqueue.h>

#include "on_demand.h"
#include "pcp.h"
#include "registry.h"
#include "trace.h"

#define IDLE_TIME	(10 * HZ)

static void expire_workfn(struct work_struct *work);
static DECLARE_DELAYED_WORK(expire_work, expire_workfn);
static struct shrinker *shrinker;

atomic_long_t buddy_returns;

static bool is_on_demand(const struct buddy_pool *pool)
{
	return pool->lifetime == &buddy_on_demand_lifetime;
}

static bool seems_returnable(const struct buddy_pool *pool, int node)
{
	/* This is only a hint. buddy_pool_unregister() decides, under the lock. */
	return is_on_demand(pool) && !data_race(pool->nr_runs) &&
	       (node == NUMA_NO_NODE || node == pool->node);
}

/* The size of all on-demand pools together, or with @skip_empty of those that are in use. */
u64 buddy_grown_bytes(bool skip_empty)
{
	int idx = buddy_pools_read_lock();
	const struct buddy_pool *pool;
	u64 bytes = 0;

	buddy_for_each_pool(pool)
		if (is_on_demand(pool) && !(skip_empty && seems_returnable(pool, NUMA_NO_NODE)))
			bytes += buddy_pool_size(pool);
	buddy_pools_read_unlock(idx);
	return bytes;
}

/* What pool_max still allows: now, or with @skip_empty once the empty pools are returned. */
u64 buddy_grow_room(bool skip_empty)
{
	u64 limit = buddy_pool_max();

	return limit - min(buddy_grown_bytes(skip_empty), limit);
}

static void free_pool_rcu(struct rcu_head *rcu)
{
	buddy_pool_free(container_of(rcu, struct buddy_pool, rcu));
}

/* The memory goes back at once. Only the metadata waits for the SRCU readers. */
static void return_pool(struct buddy_pool *pool, enum buddy_return_cause cause)
{
	buddy_pool_unreserve(pool);
	trace_buddy_return(pool, cause);
	atomic_long_inc(&buddy_returns);
	call_srcu(&buddy_pools_srcu, &pool->rcu, free_pool_rcu);
}

/* Under buddy_pools_read_lock(). Returns the pages freed, or zero if the pool is in use or gone. */
static unsigned long try_return_pool(struct buddy_pool *pool, enum buddy_return_cause cause)
{
	struct buddy_alloc_context ac = {};

	if (buddy_pool_unregister(pool, &ac))
		return 0;
	return_pool(pool, cause);
	return buddy_pages(pool, pool->core.frames);
}

static unsigned long return_pools(int node, unsigned long wanted, enum buddy_return_cause cause)
{
	int idx = buddy_pools_read_lock();
	struct buddy_pool *pool;
	unsigned long pages = 0;

	buddy_for_each_pool(pool)
		if (pages < wanted && seems_returnable(pool, node))
			pages += try_return_pool(pool, cause);
	buddy_pools_read_unlock(idx);
	return pages;
}

/* Returns the number of pages freed. */
unsigned long buddy_return_empty_pools(enum buddy_return_cause cause)
{
	return return_pools(NUMA_NO_NODE, ULONG_MAX, cause);
}

static void expire_workfn(struct work_struct *work)
{
	int idx = buddy_pools_read_lock();
	unsigned long next = ULONG_MAX;
	struct buddy_pool *pool;

	buddy_for_each_pool(pool) {
		unsigned long idle = jiffies - READ_ONCE(pool->emptied);

		if (!seems_returnable(pool, NUMA_NO_NODE))
			continue;
		if (idle >= IDLE_TIME || buddy_grown_bytes(false) > buddy_pool_max())
			try_return_pool(pool, BUDDY_RETURN_IDLE);
		else
			next = min(next, IDLE_TIME - idle);
	}
	buddy_pools_read_unlock(idx);
	if (next != ULONG_MAX)
		mod_delayed_work(buddy_unbound_wq, &expire_work, next);
}

static void schedule_expiry(void)
{
	queue_delayed_work(buddy_unbound_wq, &expire_work, IDLE_TIME);
}

static void destroy_on_demand_pool(struct buddy_pool *pool)
{
	return_pool(pool, BUDDY_RETURN_ADMIN);
}

const struct buddy_lifetime buddy_on_demand_lifetime = {
	.features = BUDDY_POOL_ADDED | BUDDY_POOL_GROWN,
	.number_block = 2,
	.on_empty = schedule_expiry,
	.destroy = destroy_on_demand_pool,
};

static void pool_max_changed(void)
{
	mod_delayed_work(buddy_unbound_wq, &expire_work, 0);
	flush_delayed_work(&expire_work);
}

static unsigned long pool_shrinker_count(struct shrinker *unused, struct shrink_control *sc)
{
	int idx = buddy_pools_read_lock();
	const struct buddy_pool *pool;
	unsigned long pages = 0;

	buddy_for_each_pool(pool)
		if (seems_returnable(pool, sc->nid))
			pages += buddy_pages(pool, pool->core.frames);
	buddy_pools_read_unlock(idx);
	return pages;
}

static unsigned long pool_shrinker_scan(struct shrinker *unused, struct shrink_control *sc)
{
	sc->nr_scanned = return_pools(sc->nid, sc->nr_to_scan, BUDDY_RETURN_PRESSURE);
	return sc->nr_scanned ?: SHRINK_STOP;
}

/* The kernel's OOM report does not account for the pools' pages. */
static void report_pools_at_oom(void)
{
	u64 total = 0, free = 0, allocations = 0;
	int idx = buddy_pools_read_lock();
	struct buddy_pool *pool;

	buddy_for_each_pool(pool) {
		if (!pool->caps.has_pages)
			continue;
		total += buddy_pool_size(pool);
		raw_spin_lock_irq(&pool->lock);
		free += buddy_frame_bytes(pool, pool->core.free_frames +
						buddy_pcp_count(pool, &allocations));
		raw_spin_unlock_irq(&pool->lock);
	}
	buddy_pools_read_unlock(idx);
	pr_warn_ratelimited("out of memory: the pools hold %lluK, of which %lluK is free; %lluK came from pool_max\n",
			    total / SZ_1K, free / SZ_1K, buddy_grown_bytes(false) / SZ_1K);
}

/* The OOM killer spares its victim if a notifier has freed pages. */
static int pool_oom_notify(struct notifier_block *unused, unsigned long action, void *freed)
{
	unsigned long pages = buddy_return_empty_pools(BUDDY_RETURN_PRESSURE);

	*(unsigned long *)freed += pages;
	if (!pages)
		report_pools_at_oom();
	return NOTIFY_OK;
}

static struct notifier_block oom_notifier = { .notifier_call = pool_oom_notify };

int __init buddy_on_demand_init(void)
{
	shrinker = buddy_shrinker_create(pool_shrinker_count, pool_shrinker_scan);
	if (!shrinker) {
		pr_err("no memory for a shrinker\n");
		return -ENOMEM;
	}
	register_oom_notifier(&oom_notifier);
	buddy_params_on_change(pool_max_changed);
	return 0;
}

/* No run may be freed after this, because that could queue the work again. */
void buddy_on_demand_exit(void)
{
	buddy_params_on_change(NULL);
	unregister_oom_notifier(&oom_notifier);
	shrinker_free(shrinker);
	cancel_delayed_work_sync(&expire_work);
}
