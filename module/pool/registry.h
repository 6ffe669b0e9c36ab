/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * All pools. Those that loading makes stay until unloading, and only they serve the
 * kernel API, whose lock-free path therefore never meets a pool that is going away.
 * An added pool stays while it has a run, or until buddy_pools_read_unlock(). In the second case its
 * memory may be gone already, if it is closed.
 */
#ifndef BUDDY_REGISTRY_H
#define BUDDY_REGISTRY_H

#include <linux/mutex.h>
#include <linux/rculist.h>
#include <linux/srcu.h>

#include "pool.h"

/* The permanent pools; constant between buddy_pools_create() and buddy_pools_destroy(). */
extern struct buddy_pool *buddy_permanent_pools;
extern unsigned int buddy_nr_permanent;

/* Lets one search at a time judge what the system can spare. Reclaim never takes it. */
extern struct mutex buddy_search_mutex;

enum buddy_return_cause { BUDDY_RETURN_IDLE, BUDDY_RETURN_PRESSURE, BUDDY_RETURN_GROWTH, BUDDY_RETURN_ADMIN };

extern atomic_long_t buddy_returns;
extern struct list_head buddy_pools;
extern struct srcu_struct buddy_pools_srcu;

/* The holder may sleep, and delays nobody but a removal. */
static inline int __must_check buddy_pools_read_lock(void)
	__acquires(&buddy_pools_srcu)
{
	return srcu_read_lock(&buddy_pools_srcu);
}

static inline void buddy_pools_read_unlock(int idx)
	__releases(&buddy_pools_srcu)
{
	srcu_read_unlock(&buddy_pools_srcu, idx);
}

/* By rising number, under buddy_pools_read_lock(). */
#define buddy_for_each_pool(pool) \
	list_for_each_entry_srcu(pool, &buddy_pools, link, srcu_read_lock_held(&buddy_pools_srcu))

/* The permanent pool @first, and then unless @strict all the others. */
#define buddy_for_each_permanent(pool, first, strict) \
	for (pool = (first); pool; pool = (strict) ? NULL : buddy_next_permanent(pool, first))

int __must_check buddy_pools_create(void);
void buddy_pools_announce(void);
void buddy_pools_destroy(void);
int __must_check buddy_pools_add(struct buddy_pool_request *req);
int __must_check buddy_pools_remove(struct buddy_pool_request *req);
int __must_check buddy_pools_add_for(struct buddy_pool_request *req,
				     int (*use)(struct buddy_pool_request *req, void *arg),
				     void *arg);
struct buddy_pool *__must_check buddy_pools_make(struct buddy_pool_request *req,
						 unsigned long align);
void buddy_pools_enlist(struct buddy_pool *pool);
void buddy_pools_reap(void);
void buddy_transient_pools_flush(void);

/* Under buddy_pools_read_lock(). */
struct buddy_pool *buddy_pool_find(u32 number);
u32 buddy_nr_pools(void);
int buddy_pools_dissolve(struct buddy_pool *pool, struct buddy_pool_request *req,
			 enum buddy_return_cause cause);

/* Among the permanent pools. */
struct buddy_pool *buddy_pool_on_node(int node);
struct buddy_pool *buddy_pool_nearest(int node);
struct buddy_pool *buddy_next_permanent(struct buddy_pool *pool, const struct buddy_pool *first);

#endif /* BUDDY_REGISTRY_H */
