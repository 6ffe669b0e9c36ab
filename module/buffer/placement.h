/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* What a request means, and where it is served. Every call here may sleep. */
#ifndef BUDDY_PLACEMENT_H
#define BUDDY_PLACEMENT_H

#include <linux/uidgid.h>

#include "pool/on_demand.h"

#define BUDDY_ANY	(-1)

/* In a request of the module's own: prefer a pool that is not huge. No buffer keeps this flag. */
#define BUDDY_ALLOC_PLAIN	BIT(31)

/**
 * struct buddy_scope - a set of pools
 * @node: only those on this node, unless it is BUDDY_ANY
 * @number: only this one, likewise
 * @plain: only those that are not huge
 * @common: only those that need not be named
 */
struct buddy_scope {
	int node;
	int number;
	bool plain;
	bool common;
};

static inline bool buddy_scope_has(const struct buddy_scope *scope, const struct buddy_pool *pool)
{
	return (scope->node == BUDDY_ANY || scope->node == pool->node) &&
	       (scope->number == BUDDY_ANY || scope->number == pool->number) &&
	       !(scope->plain && buddy_pool_is_huge(pool)) &&
	       !(scope->common && pool->features & BUDDY_POOL_BY_NAME);
}

int __must_check buddy_request_check(const struct buddy_alloc *req);
u64 buddy_request_size(const struct buddy_alloc *req, unsigned int frame_order);
u64 buddy_request_align(const struct buddy_alloc *req, unsigned int frame_order);
int __must_check buddy_request_place(const struct buddy_alloc *req, kuid_t uid,
				     struct buddy_run *run);
int __must_check buddy_request_try_pools(const struct buddy_alloc *req,
					 int (*try)(struct buddy_pool *pool, void *arg), void *arg);
bool buddy_request_may_grow(const struct buddy_alloc *req);
void buddy_request_wish(const struct buddy_alloc *req, u64 most, struct buddy_wish *wish);
int __must_check buddy_request_charge(kuid_t uid, u64 bytes);

/* Under buddy_pools_read_lock(). */
struct buddy_scope buddy_request_scope(const struct buddy_alloc *req);
void buddy_request_count_failure(const struct buddy_alloc *req);

#endif /* BUDDY_PLACEMENT_H */
