// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* An added pool stays until it is removed. A transient pool is removed as soon as it is empty. */

#include <linux/workqueue.h>

#include "added.h"
#include "backend/backend.h"
#include "prezero.h"
#include "registry.h"

/* Serialises an administrator's adding and removing of pools. */
static DEFINE_MUTEX(admin_mutex);

/*
 * Also keeps out transient pools, and its holder may wait for SRCU readers. A driver's probe may
 * take it, so BARs, which need the locks of PCI, are reserved and released without it.
 */
static DEFINE_MUTEX(pools_mutex);

static void reap_workfn(struct work_struct *work);
static DECLARE_WORK(reap_work, reap_workfn);

static void destroy_added_pool(struct buddy_pool *pool)
{
	u32 number = pool->number;

	synchronize_srcu_expedited(&buddy_pools_srcu);
	buddy_pool_unreserve(pool);
	buddy_pool_free(pool);
	pr_info("removed pool %u\n", number);
}

static void reap_if_empty(struct buddy_pool *pool)
{
	if (!pool->nr_runs && !pool->closed)
		queue_work(buddy_unbound_wq, &reap_work);
}

static const struct buddy_lifetime added_lifetime = {
	.features = BUDDY_POOL_ADDED,
	.node_hint = "name another node or ask for less",
	.destroy = destroy_added_pool,
};

static const struct buddy_lifetime transient_lifetime = {
	.features = BUDDY_POOL_ADDED | BUDDY_POOL_TRANSIENT,
	.number_block = 1,
	.dedicated = true,
	.on_change = reap_if_empty,
	.destroy = destroy_added_pool,
};

static int add_pool(struct buddy_alloc_context *ac, const struct buddy_lifetime *lifetime)
{
	struct buddy_pool *pool = buddy_pool_create(ac, lifetime);

	if (IS_ERR(pool))
		return PTR_ERR(pool);
	buddy_pool_register(pool);
	buddy_pool_announce(pool);
	buddy_prezero_wake();
	return 0;
}

/* Add the pool that @ac describes. Returns as buddy_pool_setup(), or -EINTR. */
int buddy_pool_add(struct buddy_alloc_context *ac)
{
	int err;

	if (ac->pool_flags & BUDDY_POOL_DRY_RUN)
		return IS_ENABLED(CONFIG_OF_RESERVED_MEM) ? buddy_region_check(ac) : -ENOENT;
	if (mutex_lock_killable(&admin_mutex))
		return -EINTR;
	if (ac->pool_flags & BUDDY_POOL_BAR) {
		err = add_pool(ac, &added_lifetime);
	} else if (mutex_lock_killable(&pools_mutex)) {
		err = -EINTR;
	} else {
		err = add_pool(ac, &added_lifetime);
		mutex_unlock(&pools_mutex);
	}
	mutex_unlock(&admin_mutex);
	return err;
}

static int remove_pool(struct buddy_alloc_context *ac)
{
	int idx, err = mutex_lock_killable(&pools_mutex);
	struct buddy_pool *pool;

	if (err)
		return err;
	idx = buddy_pools_read_lock();
	pool = buddy_pool_find(ac->pool);
	if (!pool)
		err = -ENOENT;
	else if (!pool->lifetime->destroy)
		err = buddy_refuse(ac, -EPERM,
				   "pool %u serves the kernel API, and stays until the module is unloaded",
				   pool->number);
	else
		err = buddy_pool_unregister(pool, ac);
	buddy_pools_read_unlock(idx);
	if (!err && !pool->caps.mmio) {
		pool->lifetime->destroy(pool);
		pool = NULL;
	}
	mutex_unlock(&pools_mutex);
	/* What is left is a BAR. */
	if (!err && pool)
		pool->lifetime->destroy(pool);
	return err;
}

/* Remove pool @ac->pool. Returns 0; -EINTR; or -ENOENT, -EPERM or -EBUSY with a reason. */
int buddy_pool_remove(struct buddy_alloc_context *ac)
{
	int err;

	if (mutex_lock_killable(&admin_mutex))
		return -EINTR;
	err = remove_pool(ac);
	mutex_unlock(&admin_mutex);
	return err == -ENOENT ? buddy_refuse(ac, err, "there is no pool %u", ac->pool) : err;
}

static struct buddy_pool *unregister_empty_transient(void)
{
	struct buddy_pool *pool, *found = NULL;
	struct buddy_alloc_context ac = {};
	int idx = buddy_pools_read_lock();

	buddy_for_each_listed_pool(pool) {
		if (pool->lifetime == &transient_lifetime && !buddy_pool_unregister(pool, &ac)) {
			found = pool;
			break;
		}
	}
	buddy_pools_read_unlock(idx);
	return found;
}

static void reap_locked(void)
{
	struct buddy_pool *pool;

	while ((pool = unregister_empty_transient()))
		destroy_added_pool(pool);
}

static void reap_workfn(struct work_struct *work)
{
	mutex_lock(&pools_mutex);
	reap_locked();
	mutex_unlock(&pools_mutex);
}

/*
 * Add a transient pool, unless all of the region in @ac is a pool already, and set @ac->pool. On
 * success the pool stays until buddy_transient_pool_end(), so that the caller can allocate from it.
 */
int buddy_transient_pool_begin(struct buddy_alloc_context *ac)
{
	int err;

	mutex_lock(&pools_mutex);
	/* If a device was just unbound and bound again, its old pool may still have the memory. */
	reap_locked();
	err = add_pool(ac, &transient_lifetime);
	if (!err || err == -EEXIST)
		return 0;
	mutex_unlock(&pools_mutex);
	return err;
}

void buddy_transient_pool_end(void)
{
	reap_locked();
	mutex_unlock(&pools_mutex);
}

/* Wait until the transient pools that have become empty are removed. */
void buddy_transient_pools_flush(void)
{
	flush_work(&reap_work);
}
