// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <linux/topology.h>

#include "caching.h"
#include "pool/params.h"
#include "pool/percpu.h"
#include "pool/quarantine.h"
#include "quota.h"
#include "request.h"

/* Rounding up any size or alignment to this bound cannot overflow. */
#define MAX_REQUEST	BIT_ULL(62)

#define KNOWN_FLAGS \
	(BUDDY_ALLOC_EXACT | BUDDY_ALLOC_NODE | BUDDY_ALLOC_BELOW | BUDDY_CACHING_FLAGS)

static unsigned long limit_of(const struct buddy_alloc *req)
{
	if (!(req->flags & BUDDY_ALLOC_BELOW))
		return ULONG_MAX;
	return min_t(u64, req->below >> buddy_frame_shift(), ULONG_MAX);
}

static struct buddy_pool *first_pool(const struct buddy_alloc *req)
{
	if (req->flags & BUDDY_ALLOC_NODE)
		return buddy_pool_on(req->node);
	return buddy_pool_near(numa_node_id());
}

static bool is_any_pool_low_enough(const struct buddy_alloc *req)
{
	struct buddy_pool *pool, *first = first_pool(req);

	buddy_for_each_pool_from(pool, first, req->flags & BUDDY_ALLOC_NODE)
		if (pool->core.extents->base < limit_of(req))
			return true;
	return false;
}

/* Returns 0, or the error that @req gets whatever the state of the pools. */
int buddy_request_check(const struct buddy_alloc *req)
{
	u32 flags = req->flags;

	if (flags & ~KNOWN_FLAGS || (flags & BUDDY_CACHING_FLAGS) == BUDDY_CACHING_FLAGS)
		return -EINVAL;
	if (req->reserved[1] || (req->below && !(flags & BUDDY_ALLOC_BELOW)) ||
	    (req->node && !(flags & BUDDY_ALLOC_NODE)))
		return -EINVAL;
	if (!req->size || req->size > MAX_REQUEST)
		return -EINVAL;
	if (req->align & (req->align - 1) || req->align > MAX_REQUEST)
		return -EINVAL;
	if (flags & BUDDY_ALLOC_NODE && !buddy_pool_on(req->node))
		return -ENODEV;
	if (flags & BUDDY_ALLOC_BELOW && !is_any_pool_low_enough(req))
		return -ERANGE;
	return flags & BUDDY_CACHING_FLAGS && !BUDDY_CAN_UNCACHE ? -EOPNOTSUPP : 0;
}

/* The bytes that a checked request is granted. */
u64 buddy_request_size(const struct buddy_alloc *req)
{
	u64 size = ALIGN(req->size, buddy_bytes(1));

	return req->flags & BUDDY_ALLOC_EXACT ? size : BIT_ULL(fls64(size - 1));
}

static unsigned int align_order(const struct buddy_alloc *req)
{
	u64 align = req->flags & BUDDY_ALLOC_EXACT ? buddy_bytes(1) : buddy_request_size(req);

	return ilog2(max(align, req->align)) - buddy_frame_shift();
}

static int place_in_pool(const struct buddy_alloc *req, struct buddy_run *run)
{
	u64 frames = buddy_request_size(req) >> buddy_frame_shift();
	unsigned long limit = limit_of(req);
	int err;

	if (frames > run->pool->core.frames || limit <= run->pool->core.extents->base)
		return -ENOMEM;
	run->frames = frames;

	err = buddy_pool_alloc_run(run, align_order(req), limit);
	if (err == -ENOMEM) {
		buddy_quarantine_reclaim();
		buddy_caches_close(run->pool);
		err = buddy_pool_alloc_run(run, align_order(req), limit);
		buddy_caches_open(run->pool);
	}
	return err;
}

/*
 * Fill in @run, which is zeroed. Returns 0, -ENOMEM or -EINTR. Unlike the kernel API,
 * this tries all means on the near pool first: a buffer stays long, so its node matters.
 */
int buddy_request_place(const struct buddy_alloc *req, struct buddy_run *run)
{
	struct buddy_pool *first = first_pool(req);

	run->requested = req->size;
	buddy_for_each_pool_from(run->pool, first, req->flags & BUDDY_ALLOC_NODE) {
		int err = place_in_pool(req, run);

		if (err != -ENOMEM)
			return err;
	}
	buddy_pool_count_failure(first);
	return -ENOMEM;
}

/* Add to @room how many blocks of each order the free lists of @pool could be cut into. */
static void add_room(struct buddy_pool *pool, u64 *room)
{
	int order = BUDDY_ORDERS;
	u64 blocks = 0;

	raw_spin_lock_irq(&pool->lock);
	while (order--) {
		blocks = 2 * blocks + pool->core.nr_free[order];
		room[order] += blocks;
	}
	raw_spin_unlock_irq(&pool->lock);
}

/* Take from @room the blocks of each order that @req covers wherever it lands. */
static bool take_room(const struct buddy_alloc *req, u64 *room)
{
	u64 frames = buddy_request_size(req) >> buddy_frame_shift();
	u64 align = BIT_ULL(align_order(req));
	unsigned int order;

	for (order = 0; order < BUDDY_ORDERS; order++) {
		u64 head = BIT_ULL(order) - min(align, BIT_ULL(order));
		u64 blocks = (frames - min(head, frames)) >> order;

		if (!blocks)
			break;
		if (blocks > room[order])
			return false;
		room[order] -= blocks;
	}
	return true;
}

/* How many of @reqs may fit: those that insist on @only in it, or all of them in all pools. */
static u32 count_fitting(const struct buddy_alloc *reqs, u32 count, const struct buddy_pool *only)
{
	u64 room[BUDDY_ORDERS] = {};
	struct buddy_pool *pool;
	u32 i;

	buddy_for_each_pool(pool)
		if (!only || pool == only)
			add_room(pool, room);
	for (i = 0; i < count; i++) {
		if (only && !(reqs[i].flags & BUDDY_ALLOC_NODE && reqs[i].node == only->node))
			continue;
		if (!take_room(&reqs[i], room))
			break;
	}
	return i;
}

/* The first of @reqs that is sure to find no room, or @count. */
static u32 first_without_room(const struct buddy_alloc *reqs, u32 count)
{
	struct buddy_pool *pool;

	count = count_fitting(reqs, count, NULL);
	if (buddy_nr_pools > 1)
		buddy_for_each_pool(pool)
			count = count_fitting(reqs, count, pool);
	return count;
}

static u32 first_over_quota(const struct buddy_alloc *reqs, u32 count)
{
	u64 left = buddy_quota_left(buddy_quota_user());
	u32 i;

	if (left == U64_MAX)
		return count;
	for (i = 0; i < count && buddy_request_size(&reqs[i]) <= left; i++)
		left -= buddy_request_size(&reqs[i]);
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
 * Return: 0, -EDQUOT or -ENOMEM.
 */
int buddy_requests_fit(const struct buddy_alloc *reqs, u32 count, u32 *failed)
{
	u32 allowed = first_over_quota(reqs, count), fitting;
	struct buddy_pool *pool;

	if (allowed < count) {
		buddy_quarantine_flush();
		allowed = first_over_quota(reqs, count);
	}
	fitting = first_without_room(reqs, allowed);
	if (fitting < allowed) {
		buddy_quarantine_reclaim();
		buddy_for_each_pool(pool)
			buddy_caches_close(pool);
		fitting = first_without_room(reqs, allowed);
		buddy_for_each_pool(pool)
			buddy_caches_open(pool);
	}
	if (fitting == count)
		return 0;

	*failed = fitting;
	if (fitting == allowed)
		return -EDQUOT;
	buddy_pool_count_failure(first_pool(&reqs[fitting]));
	return -ENOMEM;
}
