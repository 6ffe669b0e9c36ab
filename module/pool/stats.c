// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <linux/build_bug.h>
#include <linux/string.h>

#include "on_demand.h"
#include "pcp.h"
#include "stats.h"

static_assert(BUDDY_NR_ORDERS == BUDDY_ORDERS);

/* All that a pool of no bytes needs, for a program that divides by min_block or trusts the node. */
static void fill_empty(u32 number, struct buddy_info *info)
{
	memset(info, 0, sizeof(*info));
	info->pool = number;
	info->abi_version = BUDDY_ABI_VERSION;
	info->nr_pools = max(buddy_nr_pools(), number + 1);
	info->node = buddy_permanent_pools->node;
	info->page_size = PAGE_SIZE;
	info->min_block = buddy_frame_bytes(buddy_permanent_pools, 1);
	info->user_quota = buddy_params.user_quota;
	info->pool_max = buddy_pool_max();
	info->grown = buddy_grown_bytes(false);
	info->growths = atomic_long_read(&buddy_growths);
	info->returns = atomic_long_read(&buddy_returns);
}

/* One consistent set of figures, without longest_free. Under buddy_pools_read_lock(). */
void buddy_info_fill(struct buddy_pool *pool, struct buddy_info *info)
{
	const struct buddy_core *core = &pool->core;
	unsigned long api, cached;
	unsigned int order;

	fill_empty(pool->number, info);
	info->node = pool->node;
	info->features = pool->features;
	info->nr_extents = core->nr_extents;
	info->max_order = core->top_order;
	info->min_block = buddy_frame_bytes(pool, 1);
	info->base = buddy_frame_bytes(pool, core->extents[0].base);
	info->total = buddy_frame_bytes(pool, core->frames);

	raw_spin_lock_irq(&pool->lock);
	/*
	 * The kernel API's share is fixed while the lock is held. Its blocks can
	 * still move from one cache to another and be counted in both.
	 */
	api = core->frames - core->free_frames - pool->buffered - pool->quarantined - pool->retired;
	info->allocations = pool->allocations;
	cached = min(buddy_pcp_count(pool, &info->allocations), api);

	info->free = buddy_frame_bytes(pool, core->free_frames);
	info->cached = buddy_frame_bytes(pool, cached);
	info->granted = buddy_frame_bytes(pool, api - cached + pool->buffered);
	info->requested = buddy_frame_bytes(pool, api - cached) + pool->requested;
	info->quarantined = buddy_frame_bytes(pool, pool->quarantined + pool->retired);
	info->retired = buddy_frame_bytes(pool, pool->retired);
	if (core->free_mask)
		info->largest_free = buddy_frame_bytes(pool, BIT(__fls(core->free_mask)));
	info->failures = pool->failures;
	info->splits = core->splits;
	info->merges = core->merges;
	for (order = 0; order < BUDDY_ORDERS; order++)
		info->free_blocks[order] = core->nr_free[order];
	raw_spin_unlock_irq(&pool->lock);
}

/* Every figure. Finding the longest free range may sleep. Under buddy_pools_read_lock(). */
void buddy_info_fill_all(struct buddy_pool *pool, struct buddy_info *info)
{
	u64 longest = buddy_frame_bytes(pool, buddy_pool_longest_free(pool));

	buddy_info_fill(pool, info);
	/* The pool may have changed in between. */
	info->longest_free = clamp(longest, info->largest_free, info->free);
}

/* Every figure of the pool with @number. Returns 0, or -EINVAL if that is past the last. */
int buddy_info_get(u32 number, struct buddy_info *info)
{
	int err = 0, idx = buddy_pools_read_lock();
	struct buddy_pool *pool = buddy_pool_find(number);

	if (pool)
		buddy_info_fill_all(pool, info);
	else if (number < buddy_nr_pools())
		fill_empty(number, info);
	else
		err = -EINVAL;
	buddy_pools_read_unlock(idx);
	return err;
}

/* A pool's first leaf that ends after @pfn. Returns 0, -ENOENT, or -EINVAL as buddy_info_get(). */
int buddy_info_leaf(u32 number, unsigned long pfn, struct buddy_page_leaf *place)
{
	int err = -ENOENT, idx = buddy_pools_read_lock();
	struct buddy_pool *pool = buddy_pool_find(number);

	if (pool && buddy_pool_leaf(pool, buddy_frames(pool, pfn), &place->leaf)) {
		place->frame_order = pool->frame_order;
		place->pfn = buddy_pages(pool, place->leaf.frame);
		place->end = buddy_pages(pool, buddy_leaf_end(&place->leaf));
		err = 0;
	} else if (number >= buddy_nr_pools()) {
		err = -EINVAL;
	}
	buddy_pools_read_unlock(idx);
	return err;
}
