/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * All pools by number, and the list of those that requests search. Readers use SRCU. A pool stays
 * valid while it has a run, or until buddy_pools_read_unlock(). In the second case it may be
 * closed, and its memory gone.
 */
#ifndef BUDDY_REGISTRY_H
#define BUDDY_REGISTRY_H

#include <linux/rculist.h>
#include <linux/srcu.h>

#include "pool.h"

extern struct list_head buddy_pools;
extern struct srcu_struct buddy_pools_srcu;

/* A reader may sleep, and delays only the removal of a pool. */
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

/* These need buddy_pools_read_lock(), and go by rising number. */
#define buddy_for_each_listed_pool(pool) \
	list_for_each_entry_srcu(pool, &buddy_pools, link, srcu_read_lock_held(&buddy_pools_srcu))
#define buddy_for_each_pool(pool) \
	for (pool = buddy_pool_from(0); pool; pool = buddy_pool_from(pool->number + 1))

struct buddy_pool *buddy_pool_find(u32 number);
struct buddy_pool *buddy_pool_from(u32 number);
u32 buddy_nr_pools(void);

int __must_check buddy_pool_setup(struct buddy_pool *pool, struct buddy_alloc_context *ac,
				  const struct buddy_lifetime *lifetime);
struct buddy_pool *__must_check buddy_pool_create(struct buddy_alloc_context *ac,
						  const struct buddy_lifetime *lifetime);
void buddy_pool_register(struct buddy_pool *pool);
void buddy_pool_announce(const struct buddy_pool *pool);
int __must_check buddy_pool_unregister(struct buddy_pool *pool, struct buddy_alloc_context *ac);
void buddy_pool_free(struct buddy_pool *pool);
void buddy_pools_destroy(void);

#endif /* BUDDY_REGISTRY_H */
