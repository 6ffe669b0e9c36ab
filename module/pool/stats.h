/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The pools as user space sees them, for the device and for debugfs. */
#ifndef BUDDY_STATS_H
#define BUDDY_STATS_H

#include "registry.h"

/**
 * struct buddy_page_leaf - a block of a pool, with its position in pages
 * @leaf: the block, in frames
 * @frame_order: a frame of @leaf is 2^@frame_order pages
 * @pfn: the first page
 * @end: the page after the last
 */
struct buddy_page_leaf {
	struct buddy_leaf leaf;
	unsigned int frame_order;
	unsigned long pfn;
	unsigned long end;
};

void buddy_info_fill(struct buddy_pool *pool, struct buddy_info *info);
int __must_check buddy_info_get(u32 number, struct buddy_info *info);
int __must_check buddy_info_leaf(u32 number, unsigned long pfn, struct buddy_page_leaf *block);

#endif /* BUDDY_STATS_H */
