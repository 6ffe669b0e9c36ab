// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * The one path that every buffer's memory takes. For each suitable pool, best first: charge, try,
 * and drain and retry. If all of them fail, grow.
 */

#include <linux/capability.h>
#include <linux/topology.h>

#include "charge.h"
#include "compat/internals.h"
#include "memtype.h"
#include "placement.h"
#include "pool/on_demand.h"
#include "pool/pcp.h"
#include "pool/permanent.h"
#include "pool/registry.h"
#include "pool/trace.h"
#include "quarantine.h"

/* Rounding up a size or an alignment cannot overflow below this bound. */
#define MAX_REQUEST	BIT_ULL(62)

#define CONSTRAINT_FLAGS	(BUDDY_ALLOC_NODE | BUDDY_ALLOC_BELOW | BUDDY_ALLOC_POOL)

/* A walk over the pools that a request may use. It needs buddy_pools_read_lock(). */
struct pool_iter {
	int node;		/* the caller's node at the start, so that ranks do not change */
	bool skip_huge;
	u64 rank;		/* of the current pool; U64_MAX if no other can follow */
};

static bool starts_below_limit(const struct buddy_alloc_context *ac, const struct buddy_pool *pool)
{
	return pool->extents->base < buddy_frames(pool, buddy_limit_pfn(ac));
}

/* An uncached buffer is mapped with small PTEs anyway. */
static bool prefers_huge(const struct buddy_alloc_context *ac)
{
	return ac->size >= PMD_SIZE && !(ac->flags & BUDDY_MEMTYPE_FLAGS);
}

/* A small buffer would waste most of a huge frame, so it skips huge pools if there is any other. */
bool buddy_skips_huge_pools(const struct buddy_alloc_context *ac)
{
	const struct buddy_pool *pool;

	if (ac->size >= PMD_SIZE || ac->allow_huge)
		return false;
	buddy_for_each_listed_pool(pool)
		if (!pool->caps.huge && buddy_pool_matches(ac, pool) &&
		    starts_below_limit(ac, pool))
			return true;
	return false;
}

/*
 * Pools are tried by rising rank, which is unique and never zero. Pools at a fixed address come
 * last. Within that, the preferred page size comes first, then the nearest node, then the number.
 */
static u64 pool_rank(const struct buddy_alloc_context *ac, int node, const struct buddy_pool *pool)
{
	return (u64)pool->caps.fixed_address << 49 |
	       (u64)(pool->caps.huge != prefers_huge(ac)) << 48 |
	       (u64)node_distance(node, pool->node) << 32 | (pool->number + 1);
}

static struct buddy_pool *next_pool(struct pool_iter *iter, const struct buddy_alloc_context *ac)
{
	struct buddy_pool *pool, *best = NULL;
	u64 previous = iter->rank;

	iter->rank = U64_MAX;
	buddy_for_each_listed_pool(pool) {
		u64 rank = pool_rank(ac, iter->node, pool);

		if (rank > previous && rank < iter->rank && buddy_pool_matches(ac, pool) &&
		    !(iter->skip_huge && pool->caps.huge)) {
			best = pool;
			iter->rank = rank;
		}
	}
	return best;
}

static __always_inline struct buddy_pool *first_pool(struct pool_iter *iter,
						     const struct buddy_alloc_context *ac)
{
	/* Most machines have only one pool. */
	if (!(ac->flags & CONSTRAINT_FLAGS) && list_is_singular(&buddy_pools)) {
		*iter = (struct pool_iter){ .node = buddy_permanent_pools->node, .rank = U64_MAX };
		return buddy_permanent_pools;
	}
	*iter = (struct pool_iter){ .node = numa_node_id() };
	iter->skip_huge = buddy_skips_huge_pools(ac);
	return next_pool(iter, ac);
}

#define for_each_candidate_pool(pool, iter, ac) \
	for (pool = first_pool(iter, ac); pool; pool = next_pool(iter, ac))

/* Whether an on-demand pool may be made for @ac. */
bool buddy_may_grow(const struct buddy_alloc_context *ac)
{
	int node = ac->node;

	if (!buddy_pool_max() || ac->pool != BUDDY_ANY_POOL)
		return false;
	if (node == NUMA_NO_NODE)
		node = first_memory_node;
	else if (node >= nr_node_ids || !node_state(node, N_MEMORY))
		return false;
	else if (!buddy_params.any_node && !node_isset(node, buddy_params.nodes))
		return false;
	return buddy_limit_pfn(ac) > NODE_DATA(node)->node_start_pfn;
}

static int check_keep(const struct buddy_alloc_context *ac, const struct buddy_pool *pool)
{
	u64 last = ac->address + buddy_granted_size(ac, pool->frame_order) - 1;

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	if (!pool->caps.preserved)
		return -EOPNOTSUPP;
	if (!IS_ALIGNED(ac->address, buddy_granted_align(ac, pool->frame_order)))
		return -EINVAL;
	if (ac->address < buddy_pool_base(pool) || last < ac->address ||
	    last - buddy_pool_base(pool) >= buddy_pool_size(pool) ||
	    last >> PAGE_SHIFT >= buddy_limit_pfn(ac))
		return -ERANGE;
	return 0;
}

static int check_pool(const struct buddy_alloc_context *ac, const struct buddy_pool *pool)
{
	u32 memtype = ac->flags & BUDDY_MEMTYPE_FLAGS;

	if (!starts_below_limit(ac, pool))
		return -ERANGE;
	if (memtype && !buddy_memtype_supported(pool, memtype))
		return -EOPNOTSUPP;
	return ac->flags & BUDDY_ALLOC_KEEP ? check_keep(ac, pool) : 0;
}

static noinline int check_candidates(const struct buddy_alloc_context *ac)
{
	int err = -ENODEV, idx = buddy_pools_read_lock();
	const struct buddy_pool *pool;
	struct pool_iter iter;

	/* If @ac names an on-demand pool, that has no room for a second buffer. */
	pool = ac->pool == BUDDY_ANY_POOL ? NULL : buddy_pool_find(ac->pool);
	if (pool && pool->lifetime->on_demand)
		err = -ENOMEM;
	for_each_candidate_pool(pool, &iter, ac) {
		err = check_pool(ac, pool);
		if (!err)
			break;
	}
	buddy_pools_read_unlock(idx);
	return err;
}

/* Validate @ac, without checking for room. Returns 0 or an error. */
int buddy_check_request(const struct buddy_alloc_context *ac)
{
	if ((ac->flags & BUDDY_MEMTYPE_FLAGS) == BUDDY_MEMTYPE_FLAGS)
		return -EINVAL;
	if (!ac->size || ac->size > MAX_REQUEST)
		return -EINVAL;
	if (ac->align & (ac->align - 1) || ac->align > MAX_REQUEST)
		return -EINVAL;
	if (ac->flags & CONSTRAINT_FLAGS && !buddy_may_grow(ac)) {
		int err = check_candidates(ac);

		if (err)
			return err;
	}
	if (ac->flags & BUDDY_MEMTYPE_FLAGS && !buddy_can_uncache())
		return -EOPNOTSUPP;
	return 0;
}

/*
 * Count a failed allocation against the pool that holds the growing file, or else the one that @ac
 * prefers. An on-demand pool is never chosen, because the count would vanish with it.
 */
void buddy_count_failure(const struct buddy_alloc_context *ac)
{
	struct buddy_pool *pool = ac->old_run ? ac->old_run->pool : NULL;
	int idx = buddy_pools_read_lock();
	struct pool_iter iter;

	if (!pool || pool->lifetime->on_demand)
		pool = first_pool(&iter, ac);
	/* If a pool was named and has just been removed, no other pool has failed. */
	if (!pool && ac->pool == BUDDY_ANY_POOL)
		pool = buddy_permanent_pools;
	if (pool)
		buddy_pool_count_failure(pool);
	buddy_pools_read_unlock(idx);
}

static unsigned int refusal_cause(const struct buddy_alloc_context *ac, int err)
{
	if (err == -EDQUOT)
		return BUDDY_REFUSED_QUOTA;
	if (err == -ENOSPC)
		return BUDDY_REFUSED_POOL_MAX;
	if (err == -ENOBUFS)
		return BUDDY_REFUSED_MOUNT;
	if (!buddy_may_grow(ac))
		return BUDDY_REFUSED_NO_ROOM;
	return ac->shortfall ? BUDDY_REFUSED_LOW_MEMORY : BUDDY_REFUSED_FRAGMENTED;
}

/* Count and trace a failure. The trace shows -ENOSPC as -ENOMEM, and omits -ENOBUFS. */
void buddy_report_failure(const struct buddy_alloc_context *ac, int err)
{
	if (buddy_is_out_of_room(err) && !ac->caller_counts_refusal)
		buddy_count_refusal(refusal_cause(ac, err));
	if (err != -ENOBUFS)
		trace_buddy_fail(ac->size, err == -ENOSPC ? -ENOMEM : err, false);
}

/* Charge what the buffer takes in frames of that order. */
static __always_inline int charge_request(struct buddy_alloc_context *ac, unsigned int frame_order)
{
	int err;

	ac->charge.bytes = buddy_granted_size(ac, frame_order);
	err = buddy_charge(&ac->charge, &ac->old_charge);
	if (unlikely(err == -EDQUOT || err == -ENOBUFS)) {
		buddy_quarantine_flush();
		err = buddy_charge(&ac->charge, &ac->old_charge);
	}
	return err;
}

static int claim_kept_range(struct buddy_alloc_context *ac, struct buddy_run *run)
{
	/* Check again, because another pool may have taken the number. */
	int err = check_keep(ac, run->pool);

	if (err)
		return err;
	run->pfn = ac->address >> PAGE_SHIFT;
	buddy_quarantine_reclaim();
	return buddy_pool_claim_run(run) ? -EBUSY : 0;
}

static __always_inline int try_claim(struct buddy_alloc_context *ac, buddy_claim_fn *claim,
				     struct buddy_run *run)
{
	run->pages = ac->charge.bytes >> PAGE_SHIFT;
	if (claim)
		return claim(ac, run);
	return buddy_pool_alloc_run(run, buddy_granted_align(ac, run->pool->frame_order),
				    buddy_limit_pfn(ac), ac->flags & BUDDY_ALLOC_EXACT);
}

/* Retry with the frames that the quarantine and the per-CPU caches are holding. */
static noinline int drain_and_claim(struct buddy_alloc_context *ac, buddy_claim_fn *claim,
				    struct buddy_run *run)
{
	int err = -ENOMEM;
	u64 state = 0;

	buddy_quarantine_reclaim();
	while (buddy_pcp_drain(run->pool, &state, err == -ENOMEM))
		err = try_claim(ac, claim, run);
	return err;
}

static __always_inline int claim_in_pool(struct buddy_pool *pool, struct buddy_alloc_context *ac,
					 buddy_claim_fn *claim, struct buddy_run *run, bool drain)
{
	u64 size = ac->charge.bytes;
	int err;

	/* A pool in high memory can be larger than a dma-buf or the DMA API can count. */
	if (size > buddy_pool_size(pool) || size != (size_t)size || !starts_below_limit(ac, pool))
		return -ENOMEM;
	run->pool = pool;
	if (unlikely(ac->flags & BUDDY_ALLOC_KEEP))
		return try_claim(ac, claim_kept_range, run);
	/* Many requests pass a pool that buffers have filled. Do not drain its caches each time. */
	if (size > buddy_pool_size(pool) - buddy_frame_bytes(pool, data_race(pool->buffered)) +
		   ac->old_charge.bytes)
		return -ENOMEM;
	err = try_claim(ac, claim, run);
	return unlikely(err == -ENOMEM && drain) ? drain_and_claim(ac, claim, run) : err;
}

/* As buddy_place(), but only in @pool, which the caller keeps alive. It drains only if @drain. */
int buddy_place_in(struct buddy_pool *pool, struct buddy_alloc_context *ac, buddy_claim_fn *claim,
		   struct buddy_run *run, bool drain)
{
	int err = charge_request(ac, pool->frame_order);

	if (err)
		return err;
	err = claim_in_pool(pool, ac, claim, run, drain);
	if (err)
		buddy_uncharge(&ac->charge, &ac->old_charge);
	return err;
}

/*
 * Unlike buddy_alloc_pages(), this drains one pool before it tries the next, because a buffer stays
 * long and its place matters. A charge's error is returned only if no pool got past the charge.
 */
static int place_in_listed_pool(struct buddy_alloc_context *ac, buddy_claim_fn *claim,
				struct buddy_run *run)
{
	int err = -ENOMEM, idx = buddy_pools_read_lock();
	bool pool_was_full = false;
	struct buddy_pool *pool;
	struct pool_iter iter;

	for_each_candidate_pool(pool, &iter, ac) {
		err = buddy_place_in(pool, ac, claim, run, true);
		if (!err || !buddy_is_out_of_room(err))
			break;
		pool_was_full |= err == -ENOMEM;
		if (pool_was_full)
			err = -ENOMEM;
	}
	buddy_pools_read_unlock(idx);
	return err;
}

/* Huge pages are worth an eighth more memory. */
static bool wants_huge_pool(const struct buddy_alloc_context *ac)
{
	u64 size = buddy_granted_size(ac, buddy_frame_order(false));

	return BUDDY_HUGE_IS_COMPOUND && BUDDY_HAS_HUGE_BLOCKS && prefers_huge(ac) &&
	       buddy_granted_size(ac, buddy_frame_order(true)) - size <= size / 8;
}

/* Try @get_pool with huge pages if the request wants those, and then without. */
static int place_on_demand(struct buddy_alloc_context *ac, buddy_on_demand_fn *get_pool,
			   struct buddy_run *run)
{
	bool huge = wants_huge_pool(ac);
	int err;

	for (;; huge = false) {
		err = charge_request(ac, buddy_frame_order(huge));
		if (!err) {
			err = get_pool(ac, huge, run);
			if (err)
				buddy_uncharge(&ac->charge, &ac->old_charge);
		}
		if (!huge || !buddy_is_out_of_room(err))
			return err;
	}
}

/* The listed pools have refused @ac with @err. */
static noinline int place_slowpath(struct buddy_alloc_context *ac, buddy_claim_fn *claim,
				   struct buddy_run *run, int err)
{
	bool may_grow = buddy_is_out_of_room(err) && buddy_may_grow(ac);

	if (may_grow) {
		buddy_quarantine_reclaim();
		err = place_on_demand(ac, buddy_reuse_pool, run);
	}
	if (may_grow && err == -ENOMEM)
		err = place_on_demand(ac, buddy_grow, run);
	if (err != -ENOMEM && err != -ENOSPC)
		return err;
	if (may_grow)
		buddy_grow_report(ac, err);
	if (ac->huge_fallback && ac->size < PMD_SIZE) {
		ac->allow_huge = true;
		if (!place_in_listed_pool(ac, claim, run))
			return 0;
	}
	buddy_count_failure(ac);
	return err;
}

/**
 * buddy_place() - allocate and charge a run, in a new pool if need be
 * @ac: a checked request, with its payer. On success, @ac->charge is the caller's to release.
 * @claim: chooses the place in an existing pool, or NULL for the usual rules
 * @run: receives the result; only @run->requested is set on entry
 *
 * Return: 0; -ENOMEM; -ENOSPC if pool_max allows no pool for it; -EDQUOT or -ENOBUFS as from
 * buddy_charge(); -EINTR; or with BUDDY_ALLOC_KEEP, -EBUSY or an error of buddy_check_request().
 */
int buddy_place(struct buddy_alloc_context *ac, buddy_claim_fn *claim, struct buddy_run *run)
{
	int err = place_in_listed_pool(ac, claim, run);

	return unlikely(err) ? place_slowpath(ac, claim, run, err) : 0;
}
