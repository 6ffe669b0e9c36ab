/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_PARAMS_H
#define BUDDY_PARAMS_H

#include <linux/mm.h>
#include <linux/nodemask.h>

#include "compat/compat.h"
#include "uapi/buddy_ioctl.h"

/**
 * struct buddy_params - the module's parameters, checked; all but one constant after loading
 * @block_order: min_block is 2^@block_order pages
 * @frame_order: the same for the frames of the pools that loading makes, which may be huge
 * @pool_size: bytes in each of those pools, a multiple of their frames
 * @max_pages: pool_max, which can change at any time
 * @user_quota: bytes that one user may hold, or zero for no limit
 * @contiguous: each of those pools must be one extent
 * @dma32: each must lie below 4 GiB
 * @huge: they are huge pools
 * @cpu_cache: the kernel API has per-CPU caches
 * @prezero: free frames are zeroed ahead
 * @any_node: nobody chose @nodes
 * @nodes: the nodes that get a pool
 */
struct buddy_params {
	unsigned int block_order;
	unsigned int frame_order;
	u64 pool_size;
	unsigned long max_pages;
	u64 user_quota;
	bool contiguous;
	bool dma32;
	bool huge;
	bool cpu_cache;
	bool prezero;
	bool any_node;
	nodemask_t nodes;
};

extern struct buddy_params buddy_params;

int __must_check buddy_params_parse(void);
void buddy_params_on_change(void (*notify)(void));
const char *__must_check buddy_parse_size(const char *value, u64 *bytes);

/* A frame of a pool of that kind is 2^order pages. */
static inline unsigned int buddy_frame_order(bool huge)
{
	return max_t(unsigned int, buddy_params.block_order, huge ? BUDDY_HUGE_ORDER : 0);
}

/* Where the kernel has no huge entries to gain, a huge pool's frames are single pages too. */
static inline bool buddy_is_compound(u32 features)
{
	return IS_ENABLED(CONFIG_TRANSPARENT_HUGEPAGE) && features & BUDDY_POOL_HUGE;
}

static inline u64 buddy_bytes(u64 pages)
{
	return pages << PAGE_SHIFT;
}

#endif /* BUDDY_PARAMS_H */
