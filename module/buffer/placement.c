// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <linux/capability.h>
#include <linux/sched/signal.h>
#include <linux/topology.h>

#include "charge.h"
#include "memtype.h"
#include "placement.h"
#include "pool/backend/backend.h"
#include "pool/pcp.h"
#include "quarantine.h"

/* Rounding up any size or alignment to this bound cannot overflow. */
#define MAX_REQUEST	BIT_ULL(62)

#define PLACING_FLAGS	(BUDDY_ALLOC_NODE | BUDDY_ALLOC_BELOW | BUDDY_ALLOC_POOL | BUDDY_ALLOC_KEEP)
#define KNOWN_FLAGS	(BUDDY_ALLOC_EXACT | PLACING_FLAGS | BUDDY_MEMTYPE_FLAGS)

static_assert(KNOWN_FLAGS <= U16_MAX && BUDDY_MEMTYPE_FLAGS <= U8_MAX, "see struct buddy_buffer");

static unsigned long limit_of(const struct buddy_alloc *req)
{
	if (!(req->flags & BUDDY_ALLOC_BELOW))
		return ULONG_MAX;
	return min_t(u64, req->below >> PAGE_SHIFT, ULONG_MAX);
}

static bool is_low_enough(const struct buddy_alloc *req, const struct buddy_pool *pool)
{
	return pool->core.extents->base < buddy_frames(pool, limit_of(req));
}

static bool is_large(const struct buddy_alloc *req)
{
	return req->size >= PMD_SIZE;
}

/* An uncached buffer is mapped with small entries anyway. */
static bool wants_huge(const struct buddy_alloc *req)
{
	return is_large(req) && !(req->flags & (BUDDY_MEMTYPE_FLAGS | BUDDY_ALLOC_PLAIN));
}

/* Whether a pool may be made for @req. */
bool buddy_request_may_grow(const struct buddy_alloc *req)
{
	if (req->flags & BUDDY_ALLOC_NODE &&
	    (req->node >= nr_node_ids || !node_state(req->node, N_MEMORY) ||
	     !(buddy_params.any_node || node_isset(req->node, buddy_params.nodes))))
		return false;
	return buddy_pool_max() && !(req->flags & BUDDY_ALLOC_POOL) &&
	       limit_of(req) > NODE_DATA(req->flags & BUDDY_ALLOC_NODE ? req->node :
					 first_memory_node)->node_start_pfn;
}

/* The pools that @req may use. A small one would waste a huge page, if another kind lasts. */
struct buddy_scope buddy_request_scope(const struct buddy_alloc *req)
{
	u32 flags = req->flags;
	struct buddy_scope scope = {
		.node = flags & BUDDY_ALLOC_NODE ? min_t(u32, req->node, INT_MAX) : BUDDY_ANY,
		.number = flags & BUDDY_ALLOC_POOL ? min_t(u64, req->pool, INT_MAX) : BUDDY_ANY,
		.plain = !is_large(req),
		.common = !(flags & BUDDY_ALLOC_POOL),
	};
	const struct buddy_pool *pool;

	buddy_for_each_pool(pool)
		if (buddy_scope_has(&scope, pool) && is_low_enough(req, pool) &&
		    !buddy_pool_is_grown(pool))
			return scope;
	scope.plain = false;
	return scope;
}

static int check_keeping(const struct buddy_alloc *req, const struct buddy_pool *pool)
{
	u64 size = buddy_request_size(req, pool->frame_order), last = req->phys_addr + size - 1;
	u64 start = buddy_frame_bytes(pool, pool->core.extents->base);

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	if (!pool->keeps)
		return -EOPNOTSUPP;
	if (!IS_ALIGNED(req->phys_addr, buddy_request_align(req, pool->frame_order)))
		return -EINVAL;
	if (req->phys_addr < start || last < req->phys_addr ||
	    last - start >= buddy_frame_bytes(pool, pool->core.frames) ||
	    last >> PAGE_SHIFT >= limit_of(req))
		return -ERANGE;
	return 0;
}

static int check_pool(const struct buddy_alloc *req, const struct buddy_pool *pool)
{
	u32 memtype = req->flags & BUDDY_MEMTYPE_FLAGS;

	if (!is_low_enough(req, pool))
		return -ERANGE;
	if (memtype && !buddy_memtype_supported(pool, memtype))
		return -EOPNOTSUPP;
	return req->flags & BUDDY_ALLOC_KEEP ? check_keeping(req, pool) : 0;
}

static noinline int check_placing(const struct buddy_alloc *req)
{
	int err = -ENODEV, idx = buddy_pools_read_lock();
	struct buddy_scope scope = buddy_request_scope(req);
	const struct buddy_pool *pool;

	buddy_for_each_pool(pool)
		if (err && buddy_scope_has(&scope, pool))
			err = check_pool(req, pool);
	buddy_pools_read_unlock(idx);
	return err;
}

/* Returns 0, or the error that @req gets however full the pools are. */
int buddy_request_check(const struct buddy_alloc *req)
{
	u32 flags = req->flags;
	int err;

	if (flags & ~KNOWN_FLAGS || (flags & BUDDY_MEMTYPE_FLAGS) == BUDDY_MEMTYPE_FLAGS)
		return -EINVAL;
	if (((req->pool || flags & BUDDY_ALLOC_KEEP) && !(flags & BUDDY_ALLOC_POOL)) ||
	    (req->below && !(flags & BUDDY_ALLOC_BELOW)) ||
	    (req->node && !(flags & BUDDY_ALLOC_NODE)))
		return -EINVAL;
	if (!req->size || req->size > MAX_REQUEST)
		return -EINVAL;
	if (req->align & (req->align - 1) || req->align > MAX_REQUEST)
		return -EINVAL;
	err = flags & PLACING_FLAGS && !buddy_request_may_grow(req) ? check_placing(req) : 0;
	return err ?: flags & BUDDY_MEMTYPE_FLAGS && !buddy_can_uncache() ? -EOPNOTSUPP : 0;
}

/* The bytes that a checked request is granted in a pool with such frames. */
u64 buddy_request_size(const struct buddy_alloc *req, unsigned int frame_order)
{
	u64 size = ALIGN(req->size, buddy_bytes(BIT_ULL(frame_order)));

	return req->flags & BUDDY_ALLOC_EXACT ? size : BIT_ULL(fls64(size - 1));
}

/* The alignment that it gets there. */
u64 buddy_request_align(const struct buddy_alloc *req, unsigned int frame_order)
{
	u64 least = req->flags & BUDDY_ALLOC_EXACT ? buddy_bytes(BIT_ULL(frame_order)) :
						     buddy_request_size(req, frame_order);

	return max(least, req->align);
}

/*
 * Pools are tried by rising rank. One at a chosen address comes last, since somebody needs just
 * that memory. Then the kind counts, then the distance; no two ranks are equal, and none is zero.
 */
static u64 rank(const struct buddy_alloc *req, int node, const struct buddy_pool *pool)
{
	return (u64)!!(pool->features & BUDDY_POOL_AT) << 49 |
	       (u64)(buddy_pool_is_huge(pool) != wants_huge(req)) << 48 |
	       (u64)node_distance(node, pool->node) << 32 | (pool->number + 1);
}

/* A walk through the pools that a request may use. */
struct round {
	struct buddy_scope scope;
	int node;	/* the caller's at the start, so that ranks stay as they are */
	u64 rank;	/* of the pool that came last; U64_MAX if no other can come */
};

/* NULL at the end. */
static struct buddy_pool *next_pool(const struct buddy_alloc *req, struct round *round)
{
	struct buddy_pool *pool, *best = NULL;
	u64 after = round->rank;

	round->rank = U64_MAX;
	buddy_for_each_pool(pool) {
		u64 its = rank(req, round->node, pool);

		if (its > after && its < round->rank && buddy_scope_has(&round->scope, pool)) {
			best = pool;
			round->rank = its;
		}
	}
	return best;
}

static __always_inline struct buddy_pool *first_pool(const struct buddy_alloc *req,
						     struct round *round)
{
	/* Most machines leave no choice. */
	if (!(req->flags & PLACING_FLAGS) && list_is_singular(&buddy_pools)) {
		*round = (struct round){ .node = buddy_permanent_pools->node, .rank = U64_MAX };
		return buddy_permanent_pools;
	}
	*round = (struct round){ .scope = buddy_request_scope(req), .node = numa_node_id() };
	return next_pool(req, round);
}

/* It counts against the pool that @req prefers. */
void buddy_request_count_failure(const struct buddy_alloc *req)
{
	struct round round;
	struct buddy_pool *pool = first_pool(req, &round);

	if (pool)
		buddy_pool_count_failure(pool);
}

/* Offer @try every pool, the best for @req first, for as long as it returns -ENOMEM. */
int buddy_request_try_pools(const struct buddy_alloc *req,
			    int (*try)(struct buddy_pool *pool, void *arg), void *arg)
{
	struct round round = {
		.scope = { BUDDY_ANY, BUDDY_ANY, .common = true }, .node = numa_node_id(),
	};
	int err = -ENOMEM, idx = buddy_pools_read_lock();
	struct buddy_pool *pool;

	while (err == -ENOMEM && (pool = next_pool(req, &round)))
		err = try(pool, arg);
	buddy_pools_read_unlock(idx);
	return err;
}

/* As buddy_quota_charge(), but what has left quarantine is uncharged first if need be. */
int buddy_request_charge(kuid_t uid, u64 bytes)
{
	int err = buddy_quota_charge(uid, bytes);

	if (err == -EDQUOT) {
		buddy_quarantine_flush();
		err = buddy_quota_charge(uid, bytes);
	}
	return err;
}

static int place_in_pool(const struct buddy_alloc *req, u64 size, struct buddy_run *run)
{
	struct buddy_pool *pool = run->pool;
	u64 align = buddy_request_align(req, pool->frame_order);
	bool exact = req->flags & BUDDY_ALLOC_EXACT;
	int err;

	/* High memory can hold more than a dma-buf or the DMA API can count. */
	if (size > buddy_frame_bytes(pool, pool->core.frames) || size != (size_t)size ||
	    !is_low_enough(req, pool))
		return -ENOMEM;
	run->pages = size >> PAGE_SHIFT;
	if (unlikely(req->flags & BUDDY_ALLOC_KEEP)) {
		run->pfn = req->phys_addr >> PAGE_SHIFT;
		buddy_quarantine_reclaim();
		/* The pool may have been replaced since the check. */
		return check_keeping(req, pool) ?: (buddy_pool_claim_run(run) ? -EBUSY : 0);
	}

	/* A pool that buffers have filled is passed often, and its caches must not suffer. */
	if (size > buddy_frame_bytes(pool, pool->core.frames - data_race(pool->buffered)))
		return -ENOMEM;
	err = buddy_pool_alloc_run(run, align, limit_of(req), exact);
	if (err == -ENOMEM) {
		u64 mark = 0;

		buddy_quarantine_reclaim();
		buddy_pcp_disable(pool);
		while (err == -ENOMEM && buddy_pcp_drain(pool, &mark))
			err = buddy_pool_alloc_run(run, align, limit_of(req), exact);
		buddy_pcp_enable(pool);
	}
	return err;
}

/*
 * Unlike the kernel API, this tries all means on one pool before the next: a buffer stays
 * long, so its place matters. The size, and with it the charge, depends on the pool.
 */
static __always_inline int place(const struct buddy_alloc *req, kuid_t uid, struct buddy_run *run)
{
	int err = -ENOMEM, idx = buddy_pools_read_lock();
	bool allowed = false;
	struct round round;

	for (run->pool = first_pool(req, &round); run->pool; run->pool = next_pool(req, &round)) {
		u64 size = buddy_request_size(req, run->pool->frame_order);

		err = buddy_params.user_quota ? buddy_request_charge(uid, size) : 0;
		if (err)
			continue;
		allowed = true;
		err = place_in_pool(req, size, run);
		if (err)
			buddy_quota_uncharge(uid, size);
		if (err != -ENOMEM)
			break;
	}
	buddy_pools_read_unlock(idx);
	return !run->pool && allowed ? -ENOMEM : err;
}

/* Describe the pool to make for @req. It is huge only if that keeps to pool_max, and to @most. */
void buddy_request_wish(const struct buddy_alloc *req, u64 most, struct buddy_wish *wish)
{
	u64 rounded = buddy_request_size(req, buddy_frame_order(true));

	wish->huge = wants_huge(req) && buddy_is_compound(BUDDY_POOL_HUGE) &&
		     BUDDY_HAS_HUGE_BLOCKS && rounded <= min(most, buddy_grow_room());
	wish->size = buddy_request_size(req, buddy_frame_order(wish->huge));
	wish->align = buddy_request_align(req, buddy_frame_order(wish->huge));
	wish->below = req->flags & BUDDY_ALLOC_BELOW ? req->below : U64_MAX;
	wish->node = req->flags & BUDDY_ALLOC_NODE ? req->node : NUMA_NO_NODE;
}

static int place_in_new_pool(const struct buddy_alloc *req, struct buddy_wish *wish,
			     struct buddy_run *run)
{
	int err;

	buddy_request_wish(req, buddy_quota_left(wish->uid), wish);
	err = buddy_request_charge(wish->uid, wish->size);
	if (err)
		return err;
	err = buddy_grow(wish, run);
	if (err)
		buddy_quota_uncharge(wish->uid, wish->size);
	return err;
}

/* The quota may have refused only a huge pool's rounding, so @err may be that too. */
static noinline int grow_or_fail(const struct buddy_alloc *req, kuid_t uid, struct buddy_run *run,
				 int err)
{
	struct buddy_wish wish = { .uid = uid };
	int idx;

	if (buddy_request_may_grow(req))
		err = -EAGAIN;
	while (err == -EAGAIN) {
		wish.seen = atomic_long_read_acquire(&buddy_growths);
		err = fatal_signal_pending(current) ? -EINTR : place(req, uid, run);
		if (err == -ENOMEM || err == -EDQUOT)
			err = place_in_new_pool(req, &wish, run);
	}
	if (err == -ENOMEM || err == -ENOSPC) {
		idx = buddy_pools_read_lock();
		buddy_request_count_failure(req);
		buddy_pools_read_unlock(idx);
	}
	return err;
}

/**
 * buddy_request_place() - find a run for a request, in a new pool if need be, and charge for it
 * @req: checked
 * @uid: who is charged
 * @run: zeroed; the result
 *
 * Return: 0, -ENOMEM, -EINTR, -EDQUOT if the quota allows it in no pool, -ENOSPC if pool_max
 * allows no pool for it, or -EBUSY if what it is to keep is in use.
 */
int buddy_request_place(const struct buddy_alloc *req, kuid_t uid, struct buddy_run *run)
{
	int err;

	run->requested = req->size;
	err = place(req, uid, run);
	return unlikely(err == -ENOMEM || err == -EDQUOT) ? grow_or_fail(req, uid, run, err) : err;
}
