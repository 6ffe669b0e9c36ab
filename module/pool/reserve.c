// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <linux/sched/signal.h>

#include "reserve.h"

static int take(struct buddy_source *src, const struct buddy_source_ops *ops, bool more_to_come)
{
	src->ops = ops;
	return ops->take(src, more_to_come);
}

static int take_best(struct buddy_source *src)
{
	if (src->req->flags & BUDDY_POOL_AT)
		return IS_ENABLED(CONFIG_CONTIG_ALLOC) ? take(src, &buddy_cleared_range, false) :
		       buddy_refuse(src->req, -EOPNOTSUPP,
				    "a fixed address needs a kernel with CONFIG_CONTIG_ALLOC");
	/* What is less than ideal is given back meanwhile: the pages that move need room. */
	if (IS_ENABLED(CONFIG_CONTIG_ALLOC) &&
	    (take(src, &buddy_page_allocator, true) > 0 ||
	     take(src, &buddy_cleared_range, false) > 0))
		return 1;
	return take(src, &buddy_page_allocator, false);
}

/* Sets @src->ops, and returns what its ->take() did, or -EINTR. */
int buddy_reserve(struct buddy_source *src)
{
	int nr = take_best(src);

	if (nr < 0 && fatal_signal_pending(current))
		return buddy_cannot_reserve(src, -EINTR, "the process was killed");
	return nr;
}
