// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Creates the permanent pools from the module's parameters. */

#include <linux/slab.h>
#include <linux/topology.h>

#include "permanent.h"
#include "registry.h"

struct buddy_pool *buddy_permanent_pools __read_mostly;
static unsigned int nr_permanent __read_mostly;

#define for_each_pool_in_order(pool) \
	for (pool = buddy_permanent_pools; pool < buddy_permanent_pools + nr_permanent; pool++)

static const struct buddy_lifetime permanent_lifetime = {
	.node_hint = "change nodes= or lower pool_size",
};

static int __init add_permanent_pool(int node)
{
	struct buddy_pool *pool = &buddy_permanent_pools[nr_permanent];
	char reason[BUDDY_REASON_MAX + 1] = "";
	struct buddy_alloc_context ac;
	int err;

	buddy_context_init(&ac, buddy_params.pool_size, 0);
	ac.reason = reason;
	if (buddy_params.dma32)
		ac.below = BIT_ULL(32);
	if (!buddy_params.any_node)
		ac.node = node;
	if (buddy_params.contiguous)
		ac.pool_flags |= BUDDY_POOL_CONTIGUOUS;
	if (buddy_params.huge)
		ac.pool_flags |= BUDDY_POOL_HUGE;

	err = buddy_pool_setup(pool, &ac, &permanent_lifetime);
	if (err) {
		pr_err("%s\n", reason);
		return err == -ERANGE ? -ENOMEM : err;
	}
	buddy_pool_register(pool);
	nr_permanent++;
	return 0;
}

/* Even after a failure, the caller must call buddy_pools_destroy() and buddy_permanent_exit(). */
int __init buddy_permanent_init(void)
{
	int node, err;

	buddy_permanent_pools = kcalloc(nodes_weight(buddy_params.nodes),
					sizeof(*buddy_permanent_pools), GFP_KERNEL);
	if (!buddy_permanent_pools) {
		pr_err("no memory for the list of pools\n");
		return -ENOMEM;
	}
	for_each_node_mask(node, buddy_params.nodes) {
		err = add_permanent_pool(node);
		if (err)
			return err;
	}
	return 0;
}

void __init buddy_permanent_announce(void)
{
	const struct buddy_pool *pool;

	for_each_pool_in_order(pool)
		buddy_pool_announce(pool);
}

void buddy_permanent_exit(void)
{
	kfree(buddy_permanent_pools);
}

/* The permanent pool on @node, or NULL. @node need not be valid. */
struct buddy_pool *buddy_pool_on_node(int node)
{
	struct buddy_pool *pool;

	for_each_pool_in_order(pool)
		if (pool->node == node)
			return pool;
	return NULL;
}

struct buddy_pool *buddy_pool_nearest(int node)
{
	struct buddy_pool *pool, *best = buddy_permanent_pools;

	if (node == NUMA_NO_NODE)
		return best;
	for_each_pool_in_order(pool)
		if (node_distance(node, pool->node) < node_distance(node, best->node))
			best = pool;
	return best;
}

/* The pool after @pool, wrapping around; or NULL if that would be @first again. */
struct buddy_pool *buddy_next_permanent(struct buddy_pool *pool, const struct buddy_pool *first)
{
	if (++pool == buddy_permanent_pools + nr_permanent)
		pool = buddy_permanent_pools;
	return pool == first ? NULL : pool;
}
