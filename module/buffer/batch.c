// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Refuses a batch that cannot fit before any of it is allocated, so that it does not starve other
 * users for a moment. Orders in this file count pages, not frames.
 */

#include "batch.h"
#include "charge.h"
#include "placement.h"
#include "pool/on_demand.h"
#include "pool/pcp.h"
#include "pool/registry.h"
#include "quarantine.h"

#define PAGE_ORDERS	(64 - PAGE_SHIFT)

/* The pools on a node, with a number, or without huge frames. Unset fields match every pool. */
struct pool_set {
	int node;
	int number;
	bool no_huge;
};

static bool set_has_pool(const struct pool_set *set, const struct buddy_pool *pool)
{
	return (set->node == NUMA_NO_NODE || set->node == pool->node) &&
	       (set->number == BUDDY_ANY_POOL || set->number == pool->number) &&
	       !(set->no_huge && pool->caps.huge);
}

static bool is_confined_to(const struct buddy_alloc_context *ac, const struct pool_set *set)
{
	return (set->node == NUMA_NO_NODE || set->node == ac->node) &&
	       (set->number == BUDDY_ANY_POOL || set->number == ac->pool) &&
	       (!set->no_huge || buddy_skips_huge_pools(ac));
}

/* The order of the smallest frames that @ac may get, with which it takes the least memory. */
static unsigned int min_frame_order(const struct buddy_alloc_context *ac)
{
	const struct buddy_pool *pool;

	if (buddy_pool_max() && ac->pool == BUDDY_ANY_POOL)
		return buddy_frame_order(false);
	buddy_for_each_listed_pool(pool)
		if (buddy_pool_matches(ac, pool) && !pool->caps.huge)
			return buddy_frame_order(false);
	return buddy_frame_order(true);
}

/* Add to @room[order] how many blocks of that order the free lists of @pool could give. */
static void add_room(struct buddy_pool *pool, u64 *room)
{
	unsigned int order = pool->core.top_order + pool->frame_order + 1;
	u64 blocks = 0;

	raw_spin_lock_irq(&pool->lock);
	while (order--) {
		blocks *= 2;
		if (order >= pool->frame_order)
			blocks += pool->core.nr_free[order - pool->frame_order];
		room[order] += blocks;
	}
	raw_spin_unlock_irq(&pool->lock);
}

/* Subtract from @room the blocks of each order that @ac covers wherever it is placed. */
static bool take_room(const struct buddy_alloc_context *ac, u64 *room)
{
	unsigned int order, frame_order = min_frame_order(ac);
	u64 pages = buddy_granted_size(ac, frame_order) >> PAGE_SHIFT;
	u64 align = buddy_granted_align(ac, frame_order) >> PAGE_SHIFT;

	for (order = 0; order < PAGE_ORDERS; order++) {
		u64 head = BIT_ULL(order) - min(align, BIT_ULL(order));
		u64 blocks = (pages - min(head, pages)) >> order;

		if (!blocks)
			break;
		if (blocks > room[order])
			return false;
		room[order] -= blocks;
	}
	return true;
}

/* How many leading requests may fit, counting only those that are confined to @set. */
static u32 count_fitting(const struct buddy_alloc_context *acs, u32 count, int node, int number,
			 bool no_huge)
{
	u64 room[PAGE_ORDERS], growth = number == BUDDY_ANY_POOL ? buddy_pool_max_headroom() : 0;
	const struct pool_set set = { node, number, no_huge };
	struct buddy_pool *pool;
	u32 i;

	cond_resched();
	for (i = 0; i < PAGE_ORDERS; i++)
		room[i] = growth >> PAGE_SHIFT >> i;
	buddy_for_each_listed_pool(pool)
		if (set_has_pool(&set, pool))
			add_room(pool, room);
	for (i = 0; i < count; i++)
		if (is_confined_to(&acs[i], &set) && !take_room(&acs[i], room))
			break;
	return i;
}

/* The index of the first request that is sure to find no room, or @count. */
static u32 first_without_room(const struct buddy_alloc_context *acs, u32 count)
{
	const struct buddy_pool *pool;

	count = count_fitting(acs, count, NUMA_NO_NODE, BUDDY_ANY_POOL, false);
	if (list_is_singular(&buddy_pools))
		return count;
	count = count_fitting(acs, count, NUMA_NO_NODE, BUDDY_ANY_POOL, true);
	buddy_for_each_listed_pool(pool) {
		count = count_fitting(acs, count, pool->node, BUDDY_ANY_POOL, false);
		count = count_fitting(acs, count, NUMA_NO_NODE, pool->number, false);
	}
	return count;
}

static u32 first_over_quota(const struct buddy_alloc_context *acs, u32 count)
{
	u64 left;
	u32 i;

	if (!buddy_user_quota())
		return count;
	left = buddy_quota_left(buddy_quota_user());
	for (i = 0; i < count; i++) {
		u64 size = buddy_granted_size(&acs[i], min_frame_order(&acs[i]));

		if (size > left)
			break;
		left -= size;
	}
	return i;
}

/**
 * buddy_batch_check() - test whether a batch may fit, without allocating anything
 * @acs: checked requests
 * @count: their number
 * @failed: on failure, receives the first request that cannot be served with those before it
 *
 * The test counts free blocks of each order, which is exact for powers of two in one pool.
 * Other sizes and alignments may pass and still not fit.
 *
 * Return: 0, -EDQUOT, -ENOMEM, or -ENOSPC if a higher pool_max could help.
 */
int buddy_batch_check(const struct buddy_alloc_context *acs, u32 count, u32 *failed)
{
	int idx = buddy_pools_read_lock();
	u32 allowed = first_over_quota(acs, count), fitting;
	u64 state = 0;

	if (allowed < count) {
		buddy_quarantine_flush();
		allowed = first_over_quota(acs, count);
	}
	fitting = first_without_room(acs, allowed);
	if (fitting < allowed)
		buddy_quarantine_reclaim();
	while (buddy_pcp_drain(NULL, &state, fitting < allowed))
		fitting = first_without_room(acs, allowed);
	buddy_pools_read_unlock(idx);

	if (fitting == count)
		return 0;
	*failed = fitting;
	if (fitting == allowed)
		return -EDQUOT;
	buddy_count_failure(&acs[fitting]);
	return buddy_may_grow(&acs[fitting]) ? -ENOSPC : -ENOMEM;
}
