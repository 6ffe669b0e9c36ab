/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_PARAMS_H
#define BUDDY_PARAMS_H

#include <linux/mm.h>
#include <linux/nodemask.h>

#include "compat/compat.h"
#include "uapi/buddy_ioctl.h"

/**
 * struct buddy_params - the parsed parameters; only @max_pages and @user_quota ever change
 * @block_order: min_block is 2^@block_order pages
 * @frame_order: a frame of a permanent pool is 2^@frame_order pages
 * @pool_size: bytes in each permanent pool, a multiple of its frames
 * @max_pages: pool_max, in pages
 * @user_quota: bytes that one user may hold, or zero for no limit
 * @contiguous: each permanent pool must be one extent
 * @dma32: permanent and on-demand pools must lie below 4 GiB
 * @huge: the permanent pools are made of huge pages
 * @cpu_cache: the kernel API has per-CPU caches
 * @prezero: free frames are zeroed in the background
 * @any_node: the parameter "nodes" was not given
 * @nodes: the nodes that get a permanent pool
 */
struct buddy_params {
	unsigned int block_order;
	unsigned int frame_order;
	u64 pool_size;
	unsigned long max_pages;
	atomic64_t user_quota;
	bool contiguous;
	bool dma32;
	bool huge;
	bool cpu_cache;
	bool prezero;
	bool any_node;
	nodemask_t nodes;
};

extern struct buddy_params buddy_params;

static inline u64 buddy_user_quota(void)
{
	return atomic64_read(&buddy_params.user_quota);
}

int __must_check buddy_params_parse(void);
void buddy_params_on_change(void (*notify)(void));
const char *__must_check buddy_parse_size(const char *value, u64 *bytes);

/* Without THP, compound pages bring no huge PTEs, so a huge pool then has order-0 pages too. */
#define BUDDY_HUGE_IS_COMPOUND	IS_ENABLED(CONFIG_TRANSPARENT_HUGEPAGE)

/* A frame is 2^order pages. This is the order for a huge pool, or for any other. */
static inline unsigned int buddy_frame_order(bool huge)
{
	return max_t(unsigned int, buddy_params.block_order, huge ? BUDDY_HUGE_ORDER : 0);
}

static inline u64 buddy_bytes(u64 pages)
{
	return pages << PAGE_SHIFT;
}

#endif /* BUDDY_PARAMS_H */
