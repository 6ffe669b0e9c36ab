// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <linux/sched/signal.h>

#include "system.h"

static int take(struct buddy_source *src, const struct buddy_source_ops *ops, bool more_to_come)
{
	src->ops = ops;
	return ops->take(src, more_to_come);
}

static int take_best(struct buddy_source *src)
{
	if (src->req->flags & BUDDY_POOL_RESERVED)
		return take(src, &buddy_reserved_range, false);
	if (src->req->flags & BUDDY_POOL_REGION)
		return IS_ENABLED(CONFIG_OF_RESERVED_MEM) ? take(src, &buddy_tree_region, false) :
		       buddy_refuse(src->req, -ENOENT, "this kernel has no device tree");
	if (src->req->flags & BUDDY_POOL_BAR)
		return IS_ENABLED(CONFIG_PCI) ? take(src, &buddy_card_bar, false) :
		       buddy_refuse(src->req, -ENODEV, "this kernel has no PCI");
	if (src->req->flags & BUDDY_POOL_AT)
		return IS_ENABLED(CONFIG_CONTIG_ALLOC) ? take(src, &buddy_cleared_range, false) :
		       buddy_refuse(src->req, -EOPNOTSUPP,
				    "a fixed address needs a kernel with CONFIG_CONTIG_ALLOC");
	if (src->req->flags & BUDDY_POOL_GENTLE)
		return take(src, &buddy_page_allocator, true);
	/* What is less than ideal is given back meanwhile: the pages that move need room. */
	if (IS_ENABLED(CONFIG_CONTIG_ALLOC) &&
	    (take(src, &buddy_page_allocator, true) > 0 ||
	     take(src, &buddy_cleared_range, false) > 0))
		return 1;
	/* What is left is to settle for pieces, or to compact a single chunk. */
	if (IS_ENABLED(CONFIG_CONTIG_ALLOC) && src->align && src->pages > MAX_ORDER_NR_PAGES)
		return -ENOMEM;
	return take(src, &buddy_page_allocator, false);
}

/* Sets @src->ops, and returns what its ->take() did, or -EINTR. */
int buddy_reserve(struct buddy_source *src)
{
	int nr = take_best(src);

	if (nr < 0) {
		kvfree(src->extents);
		if (src->aside)
			src->ops->release(src->aside);
	}
	if (nr < 0 && fatal_signal_pending(current))
		return buddy_cannot_reserve(src, -EINTR, "the process was killed");
	return nr;
}
