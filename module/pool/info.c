// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* One consistent set of a pool's figures, for the device and for debugfs. */

#include <linux/build_bug.h>
#include <linux/string.h>

#include "info.h"
#include "params.h"
#include "percpu.h"

static_assert(BUDDY_NR_ORDERS == BUDDY_ORDERS);

void buddy_info_fill(struct buddy_pool *pool, struct buddy_info *info)
{
	const struct buddy_core *core = &pool->core;
	unsigned long api, cached;
	unsigned int order;

	memset(info, 0, sizeof(*info));
	info->pool = pool - buddy_pools;
	info->abi_version = BUDDY_ABI_VERSION;
	info->nr_pools = buddy_nr_pools;
	info->node = pool->node;
	info->nr_extents = core->nr_extents;
	info->page_size = PAGE_SIZE;
	info->max_order = core->top_order;
	info->min_block = buddy_bytes(1);
	info->base = buddy_phys(core->extents[0].base);
	info->total = buddy_bytes(core->frames);
	info->user_quota = buddy_params.user_quota;

	raw_spin_lock_irq(&pool->lock);
	/*
	 * The kernel API's share is fixed while the lock is held. Its blocks can
	 * still move from one cache to another and be counted in both.
	 */
	api = core->frames - core->free_frames - pool->buffered - pool->quarantined - pool->retired;
	info->allocations = pool->allocations;
	cached = min(buddy_caches_count(pool, &info->allocations), api);

	info->free = buddy_bytes(core->free_frames);
	info->cached = buddy_bytes(cached);
	info->granted = buddy_bytes(api - cached + pool->buffered);
	info->requested = buddy_bytes(api - cached) + pool->requested;
	info->quarantined = buddy_bytes(pool->quarantined + pool->retired);
	info->retired = buddy_bytes(pool->retired);
	info->largest_free = core->free_mask ? buddy_bytes(BIT(__fls(core->free_mask))) : 0;
	info->failures = pool->failures;
	info->splits = core->splits;
	info->merges = core->merges;
	for (order = 0; order < BUDDY_ORDERS; order++)
		info->free_blocks[order] = core->nr_free[order];
	raw_spin_unlock_irq(&pool->lock);
}
