// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <linux/sched/signal.h>
#include <linux/sizes.h>
#include <linux/slab.h>
#include <linux/topology.h>
#include <linux/vmalloc.h>

#include "params.h"
#include "pool.h"
#include "reserve.h"

/* What one hold of the lock may do: places tried by a search, frames or links audited. */
#define SEARCH_SLICE	64
#define AUDIT_SLICE	1024

#define SEARCH_TRIES	3

struct buddy_pool *buddy_pools __read_mostly;
unsigned int buddy_nr_pools __read_mostly;

static int __init create_pool(struct buddy_pool *pool, int node)
{
	struct buddy_extent *extents;
	unsigned int nr;
	size_t size;
	void *meta;

	extents = buddy_reserve(node, &nr);
	if (!extents)
		return -ENOMEM;

	size = buddy_core_meta_size(extents, nr);
	meta = size ? __vmalloc(size, GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN) : NULL;
	if (!meta) {
		pr_err("no memory for the pool's metadata; a larger min_block needs less\n");
		while (nr--)
			buddy_unreserve(extents[nr].base, extents[nr].frames);
		kvfree(extents);
		return -ENOMEM;
	}

	buddy_core_init(&pool->core, extents, nr, meta);
	raw_spin_lock_init(&pool->lock);
	pool->node = node;
	return 0;
}

static void destroy_pool(struct buddy_pool *pool)
{
	unsigned long frame, leaked = 0;
	struct buddy_leaf leaf;

	/* A block that a driver never freed may still be the target of its device. */
	for (frame = 0; buddy_core_leaf(&pool->core, frame, &leaf); frame = buddy_leaf_end(&leaf)) {
		if (leaf.state == BUDDY_KERNEL || leaf.state == BUDDY_SUSPECT)
			leaked += BIT(leaf.order);
		else
			buddy_unreserve(leaf.frame, BIT(leaf.order));
	}
	if (leaked)
		pr_warn("%lluK from the kernel API were never freed and stay reserved\n",
			buddy_bytes(leaked) / SZ_1K);

	vfree(pool->core.tags);
	kvfree(pool->core.extents);
}

int __init buddy_pools_create(void)
{
	int node, err;

	buddy_pools = kcalloc(nodes_weight(buddy_params.nodes), sizeof(*buddy_pools), GFP_KERNEL);
	if (!buddy_pools) {
		pr_err("no memory for the list of pools\n");
		return -ENOMEM;
	}
	for_each_node_mask(node, buddy_params.nodes) {
		err = create_pool(&buddy_pools[buddy_nr_pools], node);
		if (err) {
			buddy_pools_destroy();
			return err;
		}
		buddy_nr_pools++;
	}
	return 0;
}

void buddy_pools_destroy(void)
{
	struct buddy_pool *pool;

	buddy_for_each_pool(pool)
		destroy_pool(pool);
	kfree(buddy_pools);
}

/* The pool on @node, which may be any number, or NULL. */
struct buddy_pool *buddy_pool_on(int node)
{
	struct buddy_pool *pool;

	buddy_for_each_pool(pool)
		if (pool->node == node)
			return pool;
	return NULL;
}

struct buddy_pool *buddy_pool_near(int node)
{
	struct buddy_pool *pool, *best = buddy_pools;

	if (node == NUMA_NO_NODE)
		return best;
	for (pool = best + 1; pool < buddy_pools + buddy_nr_pools; pool++)
		if (node_distance(node, pool->node) < node_distance(node, best->node))
			best = pool;
	return best;
}

/* The pool to try after @pool in a round that began at @first, or NULL at its end. */
struct buddy_pool *buddy_pool_next(struct buddy_pool *pool, const struct buddy_pool *first)
{
	if (++pool == buddy_pools + buddy_nr_pools)
		pool = buddy_pools;
	return pool == first ? NULL : pool;
}

/* Allocate a block for the kernel API, past the caches. Any context. */
int buddy_pool_alloc_block(struct buddy_pool *pool, unsigned int order, unsigned long *frame)
{
	unsigned long flags;
	int err;

	raw_spin_lock_irqsave(&pool->lock, flags);
	err = buddy_core_alloc(&pool->core, order, BUDDY_KERNEL, frame);
	pool->allocations += !err;
	raw_spin_unlock_irqrestore(&pool->lock, flags);
	return err;
}

/* Free a block of the kernel API, past the caches. Returns its order, or -EINVAL. */
int buddy_pool_free_block(unsigned long frame)
{
	struct buddy_pool *pool;
	unsigned long flags;

	buddy_for_each_pool(pool) {
		u8 *tag = buddy_core_tag(&pool->core, frame);
		int order = tag ? buddy_tag_take_back(tag) : -EINVAL;

		if (order < 0)
			continue;
		raw_spin_lock_irqsave(&pool->lock, flags);
		buddy_core_free(&pool->core, frame, BUDDY_CACHED);
		raw_spin_unlock_irqrestore(&pool->lock, flags);
		return order;
	}
	return -EINVAL;
}

/* The lists know nothing of addresses, so only a limit inside the pool costs a search. */
static int search_slice(struct buddy_run *run, unsigned int align_order, unsigned long limit)
{
	struct buddy_core *core = &run->pool->core;
	const struct buddy_extent *last = &core->extents[core->nr_extents - 1];

	if (limit < last->base + last->frames)
		return buddy_core_alloc_below(core, run->frames, align_order, limit, &run->frame,
					      SEARCH_SLICE);
	return buddy_core_alloc_run(core, run->frames, align_order, &run->frame, SEARCH_SLICE);
}

/* Returns 0, -ENOMEM or -EINTR, and whether the pool changed between slices of the search. */
static int search_once(struct buddy_run *run, unsigned int align_order, unsigned long limit,
		       bool *disturbed)
{
	struct buddy_pool *pool = run->pool;
	u64 changes;
	int err;

	run->frame = 0;
	raw_spin_lock_irq(&pool->lock);
	changes = pool->core.changes;
	while ((err = search_slice(run, align_order, limit)) == -EAGAIN) {
		raw_spin_unlock_irq(&pool->lock);
		cond_resched();
		if (fatal_signal_pending(current))
			return -EINTR;
		raw_spin_lock_irq(&pool->lock);
	}

	if (!err) {
		pool->buffered += run->frames;
		pool->requested += run->requested;
		pool->allocations++;
	}
	*disturbed = changes != pool->core.changes;
	raw_spin_unlock_irq(&pool->lock);
	return err;
}

/* Find @run->frame for the rest of @run, to end by frame @limit. Returns 0, -ENOMEM or -EINTR. */
int buddy_pool_alloc_run(struct buddy_run *run, unsigned int align_order, unsigned long limit)
{
	int err, tries = SEARCH_TRIES;
	bool disturbed;

	/* Nobody waits for a search, so room may appear behind it. */
	do {
		err = search_once(run, align_order, limit, &disturbed);
	} while (err == -ENOMEM && disturbed && --tries);
	return err;
}

static void uncount_run(const struct buddy_run *run)
{
	struct buddy_pool *pool = run->pool;

	if (run->quarantined) {
		pool->quarantined -= run->frames - run->gone;
	} else {
		pool->buffered -= run->frames;
		pool->requested -= run->requested;
	}
}

/* Process context, unless @run is quarantined already. */
void buddy_pool_quarantine_run(struct buddy_run *run)
{
	struct buddy_pool *pool = run->pool;

	if (run->quarantined)
		return;
	raw_spin_lock_irq(&pool->lock);
	uncount_run(run);
	WRITE_ONCE(run->quarantined, true);
	pool->quarantined += run->frames;
	raw_spin_unlock_irq(&pool->lock);
}

/* Any context. */
void buddy_pool_free_run(const struct buddy_run *run)
{
	struct buddy_pool *pool = run->pool;
	unsigned long flags;

	raw_spin_lock_irqsave(&pool->lock, flags);
	uncount_run(run);
	if (run->gone < run->frames)
		buddy_core_free(&pool->core, run->frame + run->gone, BUDDY_USED);
	raw_spin_unlock_irqrestore(&pool->lock, flags);
}

/* Any context. */
void buddy_pool_count_failure(struct buddy_pool *pool)
{
	unsigned long flags;

	raw_spin_lock_irqsave(&pool->lock, flags);
	pool->failures++;
	raw_spin_unlock_irqrestore(&pool->lock, flags);
}

/* buddy_core_leaf() under the lock. A walk takes it for each block, so it stalls nobody. */
bool buddy_pool_leaf(struct buddy_pool *pool, unsigned long frame, struct buddy_leaf *leaf)
{
	bool found;

	raw_spin_lock_irq(&pool->lock);
	found = buddy_core_leaf(&pool->core, frame, leaf);
	raw_spin_unlock_irq(&pool->lock);
	return found;
}

/* Run a whole audit. Sleeps. Returns 0, -EUCLEAN or -EINTR. */
int buddy_pool_audit(struct buddy_pool *pool, struct buddy_audit *audit)
{
	int err;

	*audit = (struct buddy_audit){};
	do {
		cond_resched();
		if (fatal_signal_pending(current))
			return -EINTR;

		raw_spin_lock_irq(&pool->lock);
		err = buddy_audit(&pool->core, audit, AUDIT_SLICE);
		if (!err && !audit->torn && audit->used != pool->buffered + pool->quarantined) {
			audit->fault = "buffers and used blocks do not add up";
			err = -EUCLEAN;
		}
		raw_spin_unlock_irq(&pool->lock);
	} while (err == -EAGAIN);
	return err;
}
