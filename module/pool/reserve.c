// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <linux/sched/signal.h>

#include "reserve.h"

static int take(struct buddy_source *src, const struct buddy_source_ops *ops, bool whole)
{
	src->ops = ops;
	return ops->take(src, whole);
}

static int take_best(struct buddy_source *src)
{
	bool whole = src->req->flags & BUDDY_POOL_CONTIGUOUS;
	int ret;

	if (src->req->flags & BUDDY_POOL_AT)
		return IS_ENABLED(CONFIG_CONTIG_ALLOC) ? take(src, &buddy_cleared_range, true) :
		       buddy_refuse(src->req, -EOPNOTSUPP,
				    "a fixed address needs a kernel with CONFIG_CONTIG_ALLOC");
	if (IS_ENABLED(CONFIG_CONTIG_ALLOC)) {
		/* Pieces are given back meanwhile: the pages that move need room. */
		ret = take(src, &buddy_page_allocator, true);
		if (ret < 0)
			ret = take(src, &buddy_cleared_range, true);
		if (ret > 0 || whole)
			return ret;
	}
	return take(src, &buddy_page_allocator, whole);
}

/* Sets @src->ops, and returns what its ->take() did, or -EINTR. */
int buddy_reserve(struct buddy_source *src)
{
	int nr = take_best(src);

	if (nr < 0 && fatal_signal_pending(current))
		return buddy_cannot_reserve(src, -EINTR, "the process was killed");
	return nr;
}
