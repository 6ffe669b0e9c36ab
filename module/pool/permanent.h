/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * The pools that are made at load time, one for each chosen node. Only they serve the kernel API,
 * whose lock-free path therefore never meets a pool that is being removed.
 */
#ifndef BUDDY_PERMANENT_H
#define BUDDY_PERMANENT_H

#include "pool.h"

extern struct buddy_pool *buddy_permanent_pools;

/* Visit the permanent pool @first, and then all the others unless @only_first is set. */
#define buddy_for_each_permanent(pool, first, only_first) \
	for (pool = (first); pool; pool = (only_first) ? NULL : buddy_next_permanent(pool, first))

int __must_check buddy_permanent_init(void);
void buddy_permanent_announce(void);
void buddy_permanent_exit(void);
struct buddy_pool *buddy_pool_on_node(int node);
struct buddy_pool *buddy_pool_nearest(int node);
struct buddy_pool *buddy_next_permanent(struct buddy_pool *pool, const struct buddy_pool *first);

#endif /* BUDDY_PERMANENT_H */
