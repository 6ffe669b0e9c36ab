/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The sources of a pool's memory: what is asked of them, what they do, and what they share. */
#ifndef BUDDY_BACKEND_H
#define BUDDY_BACKEND_H

#include <linux/sizes.h>

#include "compat/internals.h"
#include "core/core.h"
#include "pool/params.h"

/* Tries hard, but never wakes the OOM killer. */
#define BUDDY_GFP_MAY_FAIL	(GFP_KERNEL | __GFP_RETRY_MAYFAIL | __GFP_NOWARN)

#define BUDDY_POOL_ASIDE	(BUDDY_POOL_RESERVED | BUDDY_POOL_REGION | BUDDY_POOL_BAR)

/* In a request of the module's own: a no-map region is for a coherent device. */
#define BUDDY_POOL_CACHED	BIT(31)

/* Likewise: take only memory that is free, and have no page moved or reclaimed. */
#define BUDDY_POOL_GENTLE	BIT(30)

/* A source sets this in the request once it has asked for that. */
#define BUDDY_POOL_STIRRED	BIT(29)

#define BUDDY_UDMABUF_COMPATIBLE	"ikwzm,u-dma-buf"
#define BUDDY_UDMABUF_OLD_COMPATIBLE	"ikwzm,udmabuf-0.10.a"

struct buddy_pool;

/**
 * struct buddy_source - where a pool's memory is to come from
 * @req: the wishes, and the place for the reason of a refusal
 * @pages: the pool's size
 * @limit: the lowest pfn that is too high
 * @align: zero to seek the best alignment; or that which is needed and enough, in pages
 * @frame_order: a frame is 2^@frame_order pages
 * @compound: the pages are to be compound ones, of BUDDY_HUGE_ORDER
 * @gfp: flags that keep to @nodes and, as far as zones can, to @limit
 * @node: the pool's node
 * @nodes: that node, and any fake ones that help it out
 * @spare: the pages that those can give
 * @ops: the source that gave them
 * @extents: what it gave, to be freed with kvfree()
 * @aside: its claim on memory that is set aside, or NULL
 * @features: what it adds to the pool's
 * @forgets: the memory is set aside, but the kernel has used it since boot
 */
struct buddy_source {
	struct buddy_pool_request *req;
	unsigned long pages;
	unsigned long limit;
	unsigned long align;
	unsigned int frame_order;
	bool compound;
	gfp_t gfp;
	int node;
	nodemask_t nodes;
	unsigned long spare;
	const struct buddy_source_ops *ops;
	struct buddy_extent *extents;
	struct buddy_aside *aside;
	u32 features;
	bool forgets;
};

/**
 * struct buddy_source_ops - one source of memory
 * @take: set the extents and return their number, or refuse and keep only an aside. With
 *	more sources to come, settle only for one extent that starts with its largest block.
 * @give_back: return any part of an extent, which is whole huge pages if it is compound
 * @release: instead of that, return all that belongs to an aside, and free it
 * @reach: the kernel's address of an extent. A pool's extents must keep their distances.
 * @open: if that is NULL or gives NULL, the address of one page, or NULL if it is gone
 * @close: what follows each success of that
 */
struct buddy_source_ops {
	int (*take)(struct buddy_source *src, bool more_to_come);
	void (*give_back)(unsigned long pfn, unsigned long pages, bool compound);
	void (*release)(struct buddy_aside *aside);
	void *(*reach)(const struct buddy_source *src, unsigned long pfn, unsigned long pages);
	void *(*open)(const struct buddy_pool *pool, unsigned long pfn);
	void (*close)(const struct buddy_pool *pool, void *address);
};

extern const struct buddy_source_ops buddy_page_allocator, buddy_cleared_range;
extern const struct buddy_source_ops buddy_reserved_range, buddy_tree_region, buddy_card_bar;

/* Give the reason why @req is refused. Evaluates to @err. */
#define buddy_refuse(req, err, ...) \
	(snprintf((req)->reason, sizeof((req)->reason), __VA_ARGS__), (err))

#define buddy_cannot_reserve(src, err, why, ...)				\
	buddy_refuse((src)->req, err, "cannot reserve %lluK on node %d: " why,	\
		     (src)->req->size / SZ_1K, (src)->node, ##__VA_ARGS__)

/* Ends the reason if the obstacle lies beside the range. */
#define BUDDY_TOO_CLOSE	"; it is too close, as the kernel clears only whole blocks of %lluK"

int __must_check buddy_source_init(struct buddy_source *src, struct buddy_pool_request *req,
				   unsigned long align);
unsigned long buddy_node_spare(const struct buddy_source *src, int node);
long buddy_zone_spare(struct zone *zone);

/* For sources of ordinary pages, single or huge, each with one reference that is the pool's. */
void buddy_put_pages(unsigned long pfn, unsigned long pages, bool compound);
void *buddy_reach_pages(const struct buddy_source *src, unsigned long pfn, unsigned long pages);

bool buddy_is_userspace_driver(const struct device_driver *driver);

#endif /* BUDDY_BACKEND_H */
