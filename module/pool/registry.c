// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <linux/mutex.h>
#include <linux/slab.h>
#include <linux/topology.h>
#include <linux/workqueue.h>

#include "backend/carveout.h"
#include "compat/internals.h"
#include "registry.h"
#include "trace.h"

/* Each request looks at every pool. As many transient and grown ones are numbered after these. */
#define MAX_ADDED	64

struct buddy_pool *buddy_permanent_pools __read_mostly;
unsigned int buddy_nr_permanent __read_mostly;

/* Guards the coming and going of all pools but the grown ones. */
static DEFINE_MUTEX(pools_mutex);

/* Taken inside that, and by growth. */
DEFINE_MUTEX(buddy_search_mutex);

/* Guards changes to the list. Reclaim takes it. */
static DEFINE_SPINLOCK(list_lock);
atomic_long_t buddy_returns;
LIST_HEAD(buddy_pools);
DEFINE_SRCU(buddy_pools_srcu);

static void announce(const struct buddy_pool *pool)
{
	const struct buddy_core *core = &pool->core;
	char added[24] = "";

	if (pool->features & BUDDY_POOL_ADDED)
		snprintf(added, sizeof(added), "added pool %u on ", pool->number);
	pr_info("%snode %d: %lluK in %u extent%s, largest block %lluK%s\n", added, pool->node,
		buddy_frame_bytes(pool, core->frames) / SZ_1K, core->nr_extents,
		core->nr_extents == 1 ? "" : "s",
		buddy_frame_bytes(pool, BIT(core->top_order)) / SZ_1K,
		buddy_pool_is_huge(pool) ? ", of huge pages" : "");
}

/* If @pool is in the way of a request for a fixed address, give that as the reason. */
static int check_distance(const struct buddy_pool *pool, struct buddy_pool_request *req)
{
	const struct buddy_extent *ext = pool->core.extents;
	u64 block = buddy_bytes(BUDDY_ISOLATED_PAGES);

	for (; ext < pool->core.extents + pool->core.nr_extents; ext++) {
		u64 start = buddy_frame_bytes(pool, ext->base);
		u64 end = buddy_frame_bytes(pool, ext->base + ext->frames);

		if (start < req->at + req->size && end > req->at)
			return buddy_refuse(req, -EBUSY, "0x%llx is in another pool (pool %u)",
					    max(start, req->at), pool->number);
		if (round_down(start, block) < req->at + req->size &&
		    round_up(end, block) > req->at)
			return buddy_refuse(req, -EBUSY,
					    "another pool (pool %u) is at 0x%llx" BUDDY_TOO_CLOSE,
					    pool->number, start, block / SZ_1K);
	}
	return 0;
}

/* To the search, a pool's pages look like any others of the kernel. Returns the error. */
static int blame_neighbour(struct buddy_pool_request *req)
{
	int err = 0, idx = buddy_pools_read_lock();
	const struct buddy_pool *pool;

	buddy_for_each_pool(pool)
		if (!err)
			err = req->flags & BUDDY_POOL_ASIDE ? buddy_aside_check(pool, req) :
							      check_distance(pool, req);
	buddy_pools_read_unlock(idx);
	return err ?: -EBUSY;
}

/* One more than the highest number that a pool with these flags can have. */
static u32 end_of_numbers(u32 flags)
{
	return nodes_weight(buddy_params.nodes) +
	       MAX_ADDED * (flags & BUDDY_POOL_GROWN ? 3 : flags & BUDDY_POOL_TRANSIENT ? 2 : 1);
}

/* Reserve @pool under the lowest free number. The caller keeps others of its kind from coming. */
static int start_pool(struct buddy_pool *pool, struct buddy_pool_request *req, unsigned long align)
{
	u32 end = end_of_numbers(req->flags);
	const struct buddy_pool *other;
	int err;

	if (end > end_of_numbers(0))
		pool->number = end - MAX_ADDED;
	spin_lock(&list_lock);
	list_for_each_entry(other, &buddy_pools, link)
		pool->number += other->number == pool->number;
	spin_unlock(&list_lock);
	if (pool->number >= end)
		return buddy_refuse(req, -ENOSPC, "at most %u pools can be added", MAX_ADDED);

	err = buddy_pool_init(pool, req, align);
	if (err == (req->flags & BUDDY_POOL_ASIDE ? -EADDRINUSE : -EBUSY))
		return blame_neighbour(req);
	if (err)
		return err;
	req->pool = pool->number;
	req->reason[0] = '\0';
	return 0;
}

void buddy_pools_enlist(struct buddy_pool *pool)
{
	static u64 last_serial;
	struct buddy_pool *next;

	spin_lock(&list_lock);
	pool->serial = ++last_serial;
	list_for_each_entry(next, &buddy_pools, link)
		if (next->number > pool->number)
			break;
	list_add_tail_rcu(&pool->link, &next->link);
	spin_unlock(&list_lock);
}

static int __init start_permanent(int node)
{
	const struct buddy_params *params = &buddy_params;
	struct buddy_pool_request req = {
		.size = params->pool_size,
		.below = params->dma32 ? BIT_ULL(32) : 0,
		.node = node,
		.flags = (params->dma32 ? BUDDY_POOL_BELOW : 0) |
			 (params->any_node ? 0 : BUDDY_POOL_NODE) |
			 (params->contiguous ? BUDDY_POOL_CONTIGUOUS : 0) |
			 (params->huge ? BUDDY_POOL_HUGE : 0),
	};
	int err = start_pool(&buddy_permanent_pools[buddy_nr_permanent], &req, 0);

	if (!err) {
		buddy_pools_enlist(&buddy_permanent_pools[buddy_nr_permanent++]);
		return 0;
	}
	pr_err("%s\n", req.reason);
	return err == -ERANGE ? -ENOMEM : err;
}

int __init buddy_pools_create(void)
{
	int node, err;

	buddy_permanent_pools = kcalloc(nodes_weight(buddy_params.nodes), sizeof(*buddy_permanent_pools),
					GFP_KERNEL);
	if (!buddy_permanent_pools) {
		pr_err("no memory for the list of pools\n");
		return -ENOMEM;
	}
	buddy_lru_init();
	for_each_node_mask(node, buddy_params.nodes) {
		err = start_permanent(node);
		if (err) {
			buddy_pools_destroy();
			return err;
		}
	}
	return 0;
}

void __init buddy_pools_announce(void)
{
	unsigned int i;

	for (i = 0; i < buddy_nr_permanent; i++)
		announce(&buddy_permanent_pools[i]);
}

/* A pool for buddy_pools_enlist(), or an error with its reason. @align is as for a source. */
struct buddy_pool *buddy_pools_make(struct buddy_pool_request *req, unsigned long align)
{
	struct buddy_pool *pool = kzalloc(sizeof(*pool), BUDDY_GFP_MAY_FAIL);
	int err;

	if (!pool)
		return ERR_PTR(buddy_refuse(req, -ENOMEM, "no memory for the list of pools"));
	err = start_pool(pool, req, align);
	if (!err)
		return pool;
	kfree(pool);
	return ERR_PTR(err);
}

static int add_locked(struct buddy_pool_request *req, u32 features)
{
	bool searches = !(req->flags & BUDDY_POOL_ASIDE);
	u32 flags = req->flags;
	struct buddy_pool *pool;

	if (searches && mutex_lock_killable(&buddy_search_mutex))
		return buddy_refuse(req, -EINTR, "the process was killed");
	req->flags |= features;
	pool = buddy_pools_make(req, 0);
	req->flags = flags;
	if (searches)
		mutex_unlock(&buddy_search_mutex);
	if (IS_ERR(pool))
		return PTR_ERR(pool);
	buddy_pools_enlist(pool);
	announce(pool);
	return 0;
}

/* Sets @req->pool. Returns 0, or an error with nothing kept; all but -EINTR give a reason. */
int buddy_pools_add(struct buddy_pool_request *req)
{
	int err = mutex_lock_killable(&pools_mutex);

	if (err) {
		req->reason[0] = '\0';
		return err;
	}
	err = add_locked(req, BUDDY_POOL_ADDED);
	mutex_unlock(&pools_mutex);
	return err;
}

/* Take an added pool off the list if it is empty. Of those who race for it, one succeeds. */
static int unlist(struct buddy_pool *pool, struct buddy_pool_request *req)
{
	int err;

	spin_lock(&list_lock);
	err = pool->closed ? -ENOENT : buddy_pool_close(pool, req);
	if (!err)
		list_del_rcu(&pool->link);
	spin_unlock(&list_lock);
	return err;
}

static void free_pool(struct rcu_head *rcu)
{
	struct buddy_pool *pool = container_of(rcu, struct buddy_pool, rcu);

	buddy_pool_exit(pool);
	kfree(pool);
}

/* Give a grown pool's memory back without waiting for readers. Returns 0, -EBUSY or -ENOENT. */
int buddy_pools_dissolve(struct buddy_pool *pool, struct buddy_pool_request *req,
			 enum buddy_return_cause cause)
{
	int err = unlist(pool, req);

	if (err)
		return err;
	buddy_pool_unreserve(pool);
	trace_buddy_return(pool, cause);
	atomic_long_inc(&buddy_returns);
	call_srcu(&buddy_pools_srcu, &pool->rcu, free_pool);
	return 0;
}

static int remove_locked(struct buddy_pool_request *req)
{
	int err = -ENOENT, idx = buddy_pools_read_lock();
	struct buddy_pool *pool = buddy_pool_find(req->pool);
	bool grown = pool && buddy_pool_is_grown(pool);

	if (grown)
		err = buddy_pools_dissolve(pool, req, BUDDY_RETURN_ADMIN);
	else if (pool)
		err = pool->features & BUDDY_POOL_ADDED ? unlist(pool, req) : -EPERM;
	buddy_pools_read_unlock(idx);
	if (err == -ENOENT)
		return buddy_refuse(req, err, "there is no pool %u", req->pool);
	if (err == -EPERM)
		return buddy_refuse(req, err,
				    "pool %u serves the kernel API, and stays until the module is unloaded",
				    req->pool);
	if (err || grown)
		return err;

	synchronize_srcu_expedited(&buddy_pools_srcu);
	buddy_pool_unreserve(pool);
	free_pool(&pool->rcu);
	pr_info("removed pool %u\n", req->pool);
	return 0;
}

/* Returns 0; -EINTR; or -ENOENT, -EPERM or -EBUSY with a reason. */
int buddy_pools_remove(struct buddy_pool_request *req)
{
	int err = mutex_lock_killable(&pools_mutex);

	if (err)
		return err;
	err = remove_locked(req);
	mutex_unlock(&pools_mutex);
	return err;
}

static void reap_locked(void)
{
	struct buddy_pool_request req = { .pool = end_of_numbers(0) };

	for (; req.pool < end_of_numbers(BUDDY_POOL_TRANSIENT); req.pool++)
		remove_locked(&req);
}

static void reap(struct work_struct *work)
{
	mutex_lock(&pools_mutex);
	reap_locked();
	mutex_unlock(&pools_mutex);
}

static DECLARE_WORK(reap_work, reap);

/* Have the transient pools that are empty removed. */
void buddy_pools_reap(void)
{
	queue_work(buddy_unbound_wq, &reap_work);
}

void buddy_transient_pools_flush(void)
{
	flush_work(&reap_work);
}

/**
 * buddy_pools_add_for() - add a transient pool, or find the region that is a pool already
 * @req: as for buddy_pools_add()
 * @use: allocates from the pool that @req then names, which cannot go meanwhile
 * @arg: for @use
 *
 * Return: what @use did; or an error with its reason.
 */
int buddy_pools_add_for(struct buddy_pool_request *req,
			int (*use)(struct buddy_pool_request *req, void *arg), void *arg)
{
	int err;

	mutex_lock(&pools_mutex);
	/* The last buffer of a device that is bound again may have had the same memory. */
	reap_locked();
	err = add_locked(req, BUDDY_POOL_ADDED | BUDDY_POOL_TRANSIENT);
	if (!err || err == -EEXIST)
		err = use(req, arg);
	if (err)
		reap_locked();
	mutex_unlock(&pools_mutex);
	return err;
}

void buddy_pools_destroy(void)
{
	struct buddy_pool *pool, *next;

	buddy_lru_exit();
	cancel_work_sync(&reap_work);
	srcu_barrier(&buddy_pools_srcu);
	list_for_each_entry_safe(pool, next, &buddy_pools, link) {
		buddy_pool_unreserve(pool);
		buddy_pool_exit(pool);
		if (pool->features & BUDDY_POOL_ADDED)
			kfree(pool);
	}
	kfree(buddy_permanent_pools);
}

/* NULL if there is none. */
struct buddy_pool *buddy_pool_find(u32 number)
{
	struct buddy_pool *pool;

	buddy_for_each_pool(pool)
		if (pool->number == number)
			return pool;
	return NULL;
}

/* One more than the highest number. */
u32 buddy_nr_pools(void)
{
	const struct buddy_pool *pool;
	u32 nr = 0;

	buddy_for_each_pool(pool)
		nr = pool->number + 1;
	return nr;
}

/* The pool on @node, which may be any number, or NULL. */
struct buddy_pool *buddy_pool_on_node(int node)
{
	struct buddy_pool *pool;

	for (pool = buddy_permanent_pools; pool < buddy_permanent_pools + buddy_nr_permanent; pool++)
		if (pool->node == node)
			return pool;
	return NULL;
}

struct buddy_pool *buddy_pool_nearest(int node)
{
	struct buddy_pool *pool, *best = buddy_permanent_pools;

	if (node == NUMA_NO_NODE)
		return best;
	for (pool = best + 1; pool < buddy_permanent_pools + buddy_nr_permanent; pool++)
		if (node_distance(node, pool->node) < node_distance(node, best->node))
			best = pool;
	return best;
}

/* The pool to try after @pool in a round that began at @first, or NULL at its end. */
struct buddy_pool *buddy_next_permanent(struct buddy_pool *pool, const struct buddy_pool *first)
{
	if (++pool == buddy_permanent_pools + buddy_nr_permanent)
		pool = buddy_permanent_pools;
	return pool == first ? NULL : pool;
}
