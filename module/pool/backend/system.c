// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The backend for ordinary memory. It prefers one aligned extent, and migrates pages to get it. */

#include "backend.h"

/*
 * Held by a search that takes many chunks from the page allocator. It may hold most free memory for
 * a moment, so a request that fails in the meantime waits for this and tries again.
 */
static DEFINE_MUTEX(gather_mutex);

static int gather_chunks(const struct buddy_zone_scan *scan, bool ideal_only)
{
	int err = mutex_lock_killable(&gather_mutex);

	if (err)
		return err;
	err = buddy_gather_pages(scan, ideal_only);
	mutex_unlock(&gather_mutex);
	return err;
}

static int reserve_anywhere(const struct buddy_zone_scan *scan)
{
	bool one_chunk = max(scan->pages, scan->align) <= MAX_ORDER_NR_PAGES &&
			 (!scan->pool->caps.compound ||
			  max(scan->pages, scan->align) <= BIT(BUDDY_HUGE_ORDER));

	/*
	 * For what fits one of its blocks, the page allocator's reclaim and compaction are
	 * cheapest.
	 */
	if (one_chunk && !buddy_gather_pages(scan, false))
		return 0;
	if (IS_ENABLED(CONFIG_CONTIG_ALLOC)) {
		/* The first try keeps nothing unless it is ideal, because migration needs room. */
		if ((!one_chunk && !gather_chunks(scan, true)) || !buddy_alloc_contig(scan))
			return 0;
		/* Compaction makes no more than one of the page allocator's largest blocks. */
		if (scan->align && scan->pages > MAX_ORDER_NR_PAGES)
			return -ENOMEM;
	}
	return one_chunk ? -ENOMEM : gather_chunks(scan, false);
}

static int try_reserve(struct buddy_pool *pool, struct buddy_alloc_context *ac)
{
	struct buddy_zone_scan scan;
	int err = buddy_zone_scan_init(&scan, pool, ac);

	if (err)
		return err;
	if (!pool->caps.fixed_address)
		return reserve_anywhere(&scan);
	if (IS_ENABLED(CONFIG_CONTIG_ALLOC))
		return buddy_alloc_contig(&scan);
	return buddy_refuse(ac, -EOPNOTSUPP,
			    "a fixed address needs a kernel with CONFIG_CONTIG_ALLOC");
}

static int system_reserve(struct buddy_pool *pool, struct buddy_alloc_context *ac)
{
	int err;

	pool->caps.has_pages = true;
	pool->caps.prezero = true;
	pool->caps.fixed_address = ac->pool_flags & BUDDY_POOL_AT;
	err = try_reserve(pool, ac);
	if (err == -ENOMEM && mutex_is_locked(&gather_mutex) &&
	    !mutex_lock_killable(&gather_mutex)) {
		mutex_unlock(&gather_mutex);
		err = try_reserve(pool, ac);
	}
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
