/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_PARAMS_H
#define BUDDY_PARAMS_H

#include <linux/mm.h>
#include <linux/nodemask.h>

/**
 * struct buddy_params - the module's parameters, checked; constant after loading
 * @frame_order: a frame of the core is min_block, which is 2^@frame_order pages
 * @pool_size: bytes in each pool, a multiple of min_block
 * @user_quota: bytes that one user may hold, or zero for no limit
 * @contiguous: each pool must be one extent
 * @dma32: each pool must lie below 4 GiB
 * @cpu_cache: the kernel API has per-CPU caches
 * @any_node: nobody chose @nodes
 * @nodes: the nodes that get a pool
 */
struct buddy_params {
	unsigned int frame_order;
	u64 pool_size;
	u64 user_quota;
	bool contiguous;
	bool dma32;
	bool cpu_cache;
	bool any_node;
	nodemask_t nodes;
};

extern struct buddy_params buddy_params;

int __must_check buddy_params_parse(void);

static inline unsigned int buddy_frame_shift(void)
{
	return buddy_params.frame_order + PAGE_SHIFT;
}

static inline u64 buddy_bytes(u64 frames)
{
	return frames << buddy_frame_shift();
}

static inline phys_addr_t buddy_phys(unsigned long frame)
{
	return (phys_addr_t)frame << buddy_frame_shift();
}

static inline unsigned long buddy_pfn(unsigned long frame)
{
	return frame << buddy_params.frame_order;
}

static inline unsigned long buddy_frame(unsigned long pfn)
{
	return pfn >> buddy_params.frame_order;
}

#endif /* BUDDY_PARAMS_H */
