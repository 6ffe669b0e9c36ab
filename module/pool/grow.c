// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Finds the memory for an on-demand pool: an empty pool if one suits, then ordinary memory, and
 * last the default CMA area, whose pages cannot be pinned. A request waits for another's search
 * only if the two compete for the last of the memory or of pool_max.
 */

#include <linux/topology.h>

#include "on_demand.h"
#include "registry.h"
#include "trace.h"

/* Create a pool of @size bytes on the nearest allowed node that has the memory. */
static struct buddy_pool *create_on_nearest_node(struct buddy_alloc_context *ac, u64 size)
{
	nodemask_t nodes = buddy_params.any_node ? node_states[N_MEMORY] : buddy_params.nodes;
	struct buddy_pool *pool = ERR_PTR(-ENOMEM);
	int node, best, here = numa_node_id();

	ac->shortfall = U64_MAX;
	if (size > ac->below || ac->align >> PAGE_SHIFT > ULONG_MAX / 2)
		return pool;
	if (ac->node != NUMA_NO_NODE)
		init_nodemask_of_node(&nodes, ac->node);
	while (pool == ERR_PTR(-ENOMEM) && !nodes_empty(nodes)) {
		struct buddy_alloc_context attempt = *ac;

		best = first_node(nodes);
		for_each_node_mask(node, nodes)
			if (node_distance(here, node) < node_distance(here, best))
				best = node;
		node_clear(best, nodes);
		attempt.size = size;
		/* The first node is left unset, so that its fake NUMA siblings count too. */
		if (!buddy_params.any_node || best != first_memory_node)
			attempt.node = best;
		pool = buddy_pool_create(&attempt, &buddy_on_demand_lifetime);
		ac->shortfall = min(ac->shortfall, attempt.shortfall);
	}
	return pool;
}

/* Create a pool with as much of @slack as can be had. Idle memory goes back if that may help. */
static struct buddy_pool *create_with_slack(struct buddy_alloc_context *ac, u64 slack)
{
	struct buddy_pool *pool;

	for (;; slack /= 4) {
		slack = round_down(slack, ac->align);
		pool = create_on_nearest_node(ac, ac->size + slack);
		if (pool == ERR_PTR(-ENOMEM) && buddy_on_demand_evict_if_enough(ac->shortfall))
			pool = create_on_nearest_node(ac, ac->size + slack);
		if (pool != ERR_PTR(-ENOMEM) || !slack)
			return pool;
	}
}

/* Try ordinary memory, then CMA. *@reserved receives the part of pool_max taken for the slack. */
static struct buddy_pool *create_pool(struct buddy_alloc_context *ac, u64 slack, u64 *reserved)
{
	struct buddy_pool *pool = create_with_slack(ac, slack);
	struct buddy_alloc_context in_cma = *ac;

	if (!IS_ERR(pool) && slack)
		*reserved = buddy_pool_max_reserve_up_to(buddy_pool_size(pool) - ac->size);
	if (pool != ERR_PTR(-ENOMEM) || ac->pool_flags & BUDDY_POOL_HUGE)
		return pool;
	/* The slack of a CMA pool cannot be trimmed, so it is small, and reserved first. */
	*reserved = buddy_pool_max_reserve_up_to(min(slack, ac->size / 8));
	in_cma.use_cma = true;
	return create_with_slack(&in_cma, *reserved);
}

/* A growing file wants as much again, or all of pool_max if it could not double twice. */
static u64 wanted_slack(const struct buddy_alloc_context *ac, u64 size)
{
	if (!ac->old_run)
		return 0;
	return 4 * size > buddy_pool_max() ? buddy_pool_max() : size;
}

/* Make @pool_ac the request for the smallest pool that holds the buffer of @ac. */
static void describe_pool(struct buddy_alloc_context *pool_ac, const struct buddy_alloc_context *ac,
			  bool huge)
{
	buddy_context_init(pool_ac, buddy_granted_size(ac, buddy_frame_order(huge)), 0);
	pool_ac->align = buddy_granted_align(ac, buddy_frame_order(huge));
	pool_ac->below = min(ac->below, buddy_params.dma32 ? BIT_ULL(32) : BUDDY_NO_LIMIT);
	pool_ac->node = ac->node;
	pool_ac->pool_flags = BUDDY_POOL_CONTIGUOUS | (huge ? BUDDY_POOL_HUGE : 0);
}

/* As buddy_grow(), but use a pool that has recently become empty. Returns 0 or -ENOMEM. */
int buddy_reuse_pool(struct buddy_alloc_context *ac, bool huge, struct buddy_run *run)
{
	struct buddy_alloc_context pool_ac;

	describe_pool(&pool_ac, ac, huge);
	return buddy_on_demand_reuse(&pool_ac, run);
}

/**
 * buddy_grow() - make an on-demand pool, and allocate a buffer's run in it
 * @ac: the request for the buffer. After -ENOMEM it has the shortfall.
 * @huge: use a pool of huge pages
 * @run: receives the result; only @run->requested is set on entry
 *
 * Return: 0; -ENOSPC if pool_max forbids it; -ENOMEM or -EINTR.
 */
int buddy_grow(struct buddy_alloc_context *ac, bool huge, struct buddy_run *run)
{
	struct buddy_pool *pool, *old_pool = NULL;
	struct buddy_alloc_context pool_ac;
	u64 needed, slack, extra = 0;
	int err;

	describe_pool(&pool_ac, ac, huge);
	needed = pool_ac.size;
	if (ac->old_run && ac->old_run->pool->lifetime->on_demand) {
		old_pool = ac->old_run->pool;
		needed -= buddy_bytes(ac->old_run->pages);
	}
	slack = wanted_slack(ac, pool_ac.size);
	err = buddy_pool_max_reserve(needed, &slack);
	if (err)
		return err;
	pool = create_pool(&pool_ac, slack, &extra);
	if (IS_ERR(pool)) {
		buddy_pool_max_unreserve(needed + extra);
		ac->shortfall = pool_ac.shortfall;
		return PTR_ERR(pool);
	}
	run->pool = pool;
	run->pages = pool_ac.size >> PAGE_SHIFT;
	buddy_on_demand_add(run, pool_ac.size + extra, needed + extra, old_pool);
	return 0;
}

/* Trace and log why the last buddy_grow() for @ac failed with @err, and what would help. */
void buddy_grow_report(const struct buddy_alloc_context *ac, int err)
{
	const struct buddy_on_demand_usage usage = buddy_on_demand_usage();
	u64 size = ac->charge.bytes;

	trace_buddy_grow_fail(size, err, false);
	if (err == -ENOSPC)
		pr_info_ratelimited("cannot allocate %lluK: buffers use %lluK of pool_max, which is %lluK; raise it\n",
				    size / SZ_1K, (usage.grown - usage.idle) / SZ_1K,
				    buddy_pool_max() / SZ_1K);
	else if (err == -ENOMEM && ac->shortfall)
		pr_info_ratelimited("cannot allocate %lluK: the system has too little memory where it must lie; free some, add swap, or raise cma=\n",
				    size / SZ_1K);
	else if (err == -ENOMEM)
		pr_info_ratelimited("cannot allocate %lluK: unmovable kernel pages break up all free memory; try 'echo 2 >/proc/sys/vm/drop_caches', raise cma=, or add a pool at boot\n",
				    size / SZ_1K);
}
