// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The backend for ordinary memory. It prefers one aligned extent, and migrates pages to get it. */

#include "backend.h"

static int reserve_anywhere(const struct buddy_zone_scan *scan)
{
	if (scan->ac->no_reclaim)
		return buddy_gather_pages(scan, true);
	if (IS_ENABLED(CONFIG_CONTIG_ALLOC)) {
		/* The first try keeps nothing unless it is ideal, because migration needs room. */
		if (!buddy_gather_pages(scan, true) || !buddy_alloc_contig(scan))
			return 0;
		/* Compaction makes no more than one of the page allocator's largest blocks. */
		if (scan->align && scan->pages > MAX_ORDER_NR_PAGES)
			return -ENOMEM;
	}
	return buddy_gather_pages(scan, false);
}

static int system_reserve(struct buddy_pool *pool, struct buddy_alloc_context *ac)
{
	struct buddy_zone_scan scan;
	int err;

	pool->caps.has_pages = true;
	pool->caps.prezero = true;
	pool->caps.fixed_address = ac->pool_flags & BUDDY_POOL_AT;
	err = buddy_zone_scan_init(&scan, pool, ac);
	if (err)
		return err;

	if (!pool->caps.fixed_address)
		err = reserve_anywhere(&scan);
	else if (IS_ENABLED(CONFIG_CONTIG_ALLOC))
		err = buddy_alloc_contig(&scan);
	else
		err = buddy_refuse(ac, -EOPNOTSUPP,
				   "a fixed address needs a kernel with CONFIG_CONTIG_ALLOC");
	if (!err)
		buddy_use_linear_map(pool);
	return err;
}

static void system_free_pages(const struct buddy_pool *pool, unsigned long pfn, unsigned long pages)
{
	buddy_put_pages(pfn, pages, pool->caps.compound);
}

const struct buddy_backend buddy_system_backend = {
	.reserve = system_reserve,
	.free_pages = system_free_pages,
};
