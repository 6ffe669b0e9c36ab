/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Chooses the pool and the place for a buffer. Every call here may sleep. */
#ifndef BUDDY_PLACEMENT_H
#define BUDDY_PLACEMENT_H

#include "pool/run.h"

/*
 * Allocates @ac->charge.bytes in @run->pool and fills in @run. It may take more, if it raises the
 * charge. Returns 0, -ENOMEM if the pool has no room, or another error that ends the search.
 */
typedef int buddy_claim_fn(struct buddy_alloc_context *ac, struct buddy_run *run);

int __must_check buddy_check_request(const struct buddy_alloc_context *ac);
int __must_check buddy_place(struct buddy_alloc_context *ac, buddy_claim_fn *claim,
			     struct buddy_run *run);
int __must_check buddy_place_in(struct buddy_pool *pool, struct buddy_alloc_context *ac,
				buddy_claim_fn *claim, struct buddy_run *run, bool drain);
bool buddy_may_grow(const struct buddy_alloc_context *ac);
void buddy_count_failure(const struct buddy_alloc_context *ac);
void buddy_report_failure(const struct buddy_alloc_context *ac, int err);

/* Under buddy_pools_read_lock(). */
bool buddy_skips_huge_pools(const struct buddy_alloc_context *ac);

static inline bool buddy_pool_matches(const struct buddy_alloc_context *ac,
				      const struct buddy_pool *pool)
{
	if (ac->node != NUMA_NO_NODE && ac->node != pool->node)
		return false;
	if (ac->pool != BUDDY_ANY_POOL)
		return ac->pool == pool->number;
	return !buddy_pool_must_be_named(pool);
}

/* Whether a limit or a lack of memory caused @err, so that another pool may still succeed. */
static inline bool buddy_is_out_of_room(int err)
{
	return err == -ENOMEM || err == -EDQUOT || err == -ENOBUFS || err == -ENOSPC;
}

#endif /* BUDDY_PLACEMENT_H */
