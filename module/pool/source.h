/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The sources of a pool's memory: what is asked of them, what they do, and what they share. */
#ifndef BUDDY_SOURCE_H
#define BUDDY_SOURCE_H

#include <linux/sizes.h>

#include "core/core.h"
#include "params.h"

/* Tries hard, but never wakes the OOM killer. */
#define BUDDY_GFP_MAY_FAIL	(GFP_KERNEL | __GFP_RETRY_MAYFAIL | __GFP_NOWARN)

/**
 * struct buddy_source - where a pool's memory is to come from
 * @req: the wishes, and the place for the reason of a refusal
 * @pages: the pool's size
 * @limit: the lowest pfn that is too high
 * @frame_order: a frame is 2^@frame_order pages
 * @compound: the pages are to be compound ones, of BUDDY_HUGE_ORDER
 * @gfp: flags that keep to @nodes and, as far as zones can, to @limit
 * @node: the pool's node
 * @nodes: that node, and any fake ones that help it out
 * @spare: the pages that those can give
 * @ops: the source that gave them
 * @extents: what it gave, to be freed with kvfree()
 */
struct buddy_source {
	struct buddy_pool_request *req;
	unsigned long pages;
	unsigned long limit;
	unsigned int frame_order;
	bool compound;
	gfp_t gfp;
	int node;
	nodemask_t nodes;
	unsigned long spare;
	const struct buddy_source_ops *ops;
	struct buddy_extent *extents;
};

/**
 * struct buddy_source_ops - one source of memory
 * @take: set the extents and return their number, or refuse and keep nothing. With
 *	more sources to come, settle only for one extent that starts with its largest block.
 * @give_back: return any part of an extent, which is whole huge pages if it is compound
 * @reach: the kernel's address of an extent. A pool's extents must keep their distances.
 */
struct buddy_source_ops {
	int (*take)(struct buddy_source *src, bool more_to_come);
	void (*give_back)(unsigned long pfn, unsigned long pages, bool compound);
	void *(*reach)(unsigned long pfn, unsigned long pages);
};

extern const struct buddy_source_ops buddy_page_allocator, buddy_cleared_range;

/* Give the reason why @req is refused. Evaluates to @err. */
#define buddy_refuse(req, err, ...) \
	(snprintf((req)->reason, sizeof((req)->reason), __VA_ARGS__), (err))

#define buddy_cannot_reserve(src, err, why, ...)				\
	buddy_refuse((src)->req, err, "cannot reserve %lluK on node %d: " why,	\
		     (src)->req->size / SZ_1K, (src)->node, ##__VA_ARGS__)

/* Ends the reason if the obstacle lies beside the range. */
#define BUDDY_TOO_CLOSE	"; it is too close, as the kernel clears only whole blocks of %lluK"

int __must_check buddy_source_init(struct buddy_source *src, struct buddy_pool_request *req);
unsigned long buddy_node_spare(const struct buddy_source *src, int node);
long buddy_zone_spare(struct zone *zone);

/* For sources of ordinary pages, single or huge, each with one reference that is the pool's. */
void buddy_put_pages(unsigned long pfn, unsigned long pages, bool compound);
void *buddy_reach_pages(unsigned long pfn, unsigned long pages);

#endif /* BUDDY_SOURCE_H */
