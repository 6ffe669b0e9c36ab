// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Sees whether a batch has a chance before any of it is taken. Orders here are of pages. */

#include "batch.h"
#include "charge.h"
#include "placement.h"
#include "pool/pcp.h"
#include "quarantine.h"

#define PAGE_ORDERS	(64 - PAGE_SHIFT)

/* The smallest frames that a request may get, with which it is granted the least. */
static unsigned int least_order(const struct buddy_scope *scope)
{
	const struct buddy_pool *pool;

	if (buddy_pool_max() && scope->number == BUDDY_ANY)
		return buddy_frame_order(false);
	buddy_for_each_pool(pool)
		if (buddy_scope_has(scope, pool) && !buddy_pool_is_huge(pool))
			return buddy_frame_order(false);
	return buddy_frame_order(true);
}

static bool is_within(const struct buddy_scope *inner, const struct buddy_scope *outer)
{
	return (outer->node == BUDDY_ANY || outer->node == inner->node) &&
	       (outer->number == BUDDY_ANY || outer->number == inner->number) &&
	       (!outer->plain || inner->plain);
}

/* Add to @room how many blocks of each order the free lists of @pool could be cut into. */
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

/* Take from @room the blocks of each order that @req covers wherever it lands. */
static bool take_room(const struct buddy_alloc *req, unsigned int frame_order, u64 *room)
{
	u64 pages = buddy_request_size(req, frame_order) >> PAGE_SHIFT;
	u64 align = buddy_request_align(req, frame_order) >> PAGE_SHIFT;
	unsigned int order;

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

/* How many of @reqs may fit, judging only by those that must stay within @scope. */
static u32 count_fitting(const struct buddy_alloc *reqs, u32 count, struct buddy_scope scope)
{
	u64 room[PAGE_ORDERS], growth = scope.number == BUDDY_ANY ? buddy_grow_room() : 0;
	struct buddy_pool *pool;
	u32 i;

	cond_resched();
	for (i = 0; i < PAGE_ORDERS; i++)
		room[i] = growth >> PAGE_SHIFT >> i;
	buddy_for_each_pool(pool)
		if (buddy_scope_has(&scope, pool))
			add_room(pool, room);
	for (i = 0; i < count; i++) {
		struct buddy_scope own = buddy_request_scope(&reqs[i]);

		if (is_within(&own, &scope) && !take_room(&reqs[i], least_order(&own), room))
			break;
	}
	return i;
}

/* The first of @reqs that is sure to find no room, or @count. */
static u32 first_without_room(const struct buddy_alloc *reqs, u32 count)
{
	const struct buddy_pool *pool;

	count = count_fitting(reqs, count, (struct buddy_scope){ BUDDY_ANY, BUDDY_ANY });
	if (buddy_nr_pools() == 1)
		return count;
	count = count_fitting(reqs, count, (struct buddy_scope){ BUDDY_ANY, BUDDY_ANY, true });
	buddy_for_each_pool(pool) {
		count = count_fitting(reqs, count, (struct buddy_scope){ pool->node, BUDDY_ANY });
		count = count_fitting(reqs, count, (struct buddy_scope){ BUDDY_ANY, pool->number });
	}
	return count;
}

static u32 first_over_quota(const struct buddy_alloc *reqs, u32 count)
{
	u64 left = buddy_quota_left(buddy_quota_user());
	u32 i;

	if (left == U64_MAX)
		return count;
	for (i = 0; i < count; i++) {
		struct buddy_scope scope = buddy_request_scope(&reqs[i]);
		u64 size = buddy_request_size(&reqs[i], least_order(&scope));

		if (size > left)
			break;
		left -= size;
	}
	return i;
}

/**
 * buddy_requests_fit() - see whether a batch has a chance, and take nothing
 * @reqs: checked requests
 * @count: their number
 * @failed: on failure, the first that cannot be had along with those before it
 *
 * It counts blocks of each order, which for powers of two in one pool is exact.
 * Other sizes and alignments may pass and still not fit.
 *
 * Return: 0, -EDQUOT, -ENOMEM, or -ENOSPC if a higher pool_max could help.
 */
int buddy_requests_fit(const struct buddy_alloc *reqs, u32 count, u32 *failed)
{
	int idx = buddy_pools_read_lock();
	u32 allowed = first_over_quota(reqs, count), fitting;
	struct buddy_pool *pool;

	if (allowed < count) {
		buddy_quarantine_flush();
		allowed = first_over_quota(reqs, count);
	}
	fitting = first_without_room(reqs, allowed);
	if (fitting < allowed) {
		u64 mark = 0;

		buddy_quarantine_reclaim();
		buddy_for_each_permanent(pool, buddy_permanent_pools, false)
			buddy_pcp_disable(pool);
		while (fitting < allowed && buddy_pcp_drain(NULL, &mark))
			fitting = first_without_room(reqs, allowed);
		buddy_for_each_permanent(pool, buddy_permanent_pools, false)
			buddy_pcp_enable(pool);
	}
	if (fitting < allowed)
		buddy_request_count_failure(&reqs[fitting]);
	buddy_pools_read_unlock(idx);

	if (fitting == count)
		return 0;
	*failed = fitting;
	if (fitting == allowed)
		return -EDQUOT;
	return buddy_request_may_grow(&reqs[fitting]) ? -ENOSPC : -ENOMEM;
}
