// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <linux/build_bug.h>
#include <linux/string.h>

#include "on_demand.h"
#include "pcp.h"
#include "permanent.h"
#include "stats.h"

static_assert(BUDDY_NR_ORDERS == BUDDY_ORDERS);

/* Fill in what all pools share. Only this describes a removed pool, so its node must be valid. */
static void fill_empty(u32 number, struct buddy_info *info)
{
	const struct buddy_on_demand_usage usage = buddy_on_demand_usage();

	memset(info, 0, sizeof(*info));
	info->pool = number;
	info->abi_version = BUDDY_ABI_VERSION;
	info->nr_pools = max(buddy_nr_pools(), number + 1);
	info->node = buddy_permanent_pools->node;
	info->page_size = PAGE_SIZE;
	info->min_block = buddy_frame_bytes(buddy_permanent_pools, 1);
	info->user_quota = buddy_user_quota();
	info->pool_max = buddy_pool_max();
	info->grown = usage.grown;
	info->growths = usage.growths;
	info->returns = usage.returns;
}

static u32 pool_features(const struct buddy_pool *pool)
{
	return pool->backend->features | pool->lifetime->features |
	       (pool->caps.is_private ? BUDDY_POOL_PRIVATE : 0) |
	       (pool->caps.huge ? BUDDY_POOL_HUGE : 0) |
	       (pool->caps.fixed_address ? BUDDY_POOL_AT : 0) |
	       (pool->caps.has_pages ? 0 : BUDDY_POOL_PAGELESS) |
	       (pool->caps.write_combine ? BUDDY_POOL_WRITECOMBINE : 0);
}

/* Take a consistent snapshot of the pool's figures. Sleeps; needs buddy_pools_read_lock(). */
void buddy_info_fill(struct buddy_pool *pool, struct buddy_info *info)
{
	u64 longest = buddy_frame_bytes(pool, buddy_pool_longest_free(pool));
	const struct buddy_core *core = &pool->core;
	unsigned long api, cached;
	unsigned int order;

	fill_empty(pool->number, info);
	info->node = pool->node;
	info->features = pool_features(pool);
	info->nr_extents = core->nr_extents;
	info->min_block = buddy_frame_bytes(pool, 1);
	info->base = buddy_pool_base(pool);

	raw_spin_lock_irq(&pool->lock);
	info->total = buddy_pool_size(pool);
	info->max_order = min_t(u32, core->top_order, __fls(core->frames - pool->trimmed));
	/*
	 * The kernel API's share is fixed while the lock is held. Its blocks can
	 * still move from one cache to another and be counted in both.
	 */
	api = core->frames - pool->trimmed - core->free_frames - pool->buffered -
	      pool->quarantined - pool->retired;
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

	/* The pool may have changed since the search. */
	info->longest_free = clamp(longest, info->largest_free, info->free);
}

/* Describe pool @number. Returns 0, or -EINVAL if that is above the highest number. */
int buddy_info_get(u32 number, struct buddy_info *info)
{
	int err = 0, idx = buddy_pools_read_lock();
	struct buddy_pool *pool = buddy_pool_find(number);

	if (pool)
		buddy_info_fill(pool, info);
	else if (number < buddy_nr_pools())
		fill_empty(number, info);
	else
		err = -EINVAL;
	buddy_pools_read_unlock(idx);
	return err;
}

/* Find the first block of a pool that ends after @pfn. Returns 0, -ENOENT or -EINVAL. */
int buddy_info_leaf(u32 number, unsigned long pfn, struct buddy_page_leaf *block)
{
	int err = -ENOENT, idx = buddy_pools_read_lock();
	struct buddy_pool *pool = buddy_pool_find(number);

	if (pool && buddy_pool_leaf(pool, buddy_frames(pool, pfn), &block->leaf)) {
		block->frame_order = pool->frame_order;
		block->pfn = buddy_pages(pool, block->leaf.frame);
		block->end = buddy_pages(pool, buddy_leaf_end(&block->leaf));
		err = 0;
	} else if (number >= buddy_nr_pools()) {
		err = -EINVAL;
	}
	buddy_pools_read_unlock(idx);
	return err;
}
