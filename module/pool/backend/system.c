// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The backend for ordinary memory. It prefers one aligned extent, and migrates pages to get it. */

#include <linux/wait.h>

#include "backend.h"

/* A request that failed beside other searches is tried this many times in all. */
#define MAX_TRIES	3

/* Searches take no lock. These count the pages that the running ones want, and all that began. */
static atomic_long_t promised_pages;
static atomic_t nr_searches;
static DECLARE_WAIT_QUEUE_HEAD(search_wait);

static int reserve_anywhere(const struct buddy_zone_scan *scan)
{
	unsigned long chunk =
		BIT(scan->pool->caps.compound ? BUDDY_HUGE_ORDER : BUDDY_MAX_PAGE_ORDER);
	bool one_chunk = max(scan->pages, scan->align) <= chunk;

	/* For one block, the page allocator's own reclaim and compaction are the cheapest way. */
	if (one_chunk && (!buddy_gather_pages(scan, false) || !buddy_alloc_low(scan)))
		return 0;
	if (IS_ENABLED(CONFIG_CONTIG_ALLOC)) {
		/* The first try keeps nothing unless it is ideal, because migration needs room. */
		if (!one_chunk && !buddy_gather_pages(scan, true))
			return 0;
		if (!buddy_alloc_contig(scan))
			return 0;
		/* Only a pool that may come in pieces, or is one block, gains from another try. */
		if (scan->align && scan->pages > MAX_ORDER_NR_PAGES)
			return -ENOMEM;
	}
	return one_chunk ? -ENOMEM : buddy_gather_pages(scan, false);
}

static int search(const struct buddy_zone_scan *scan)
{
	unsigned long promised = atomic_long_add_return(scan->pages, &promised_pages);
	int err;

	/* Large searches must not count on the same memory. Small ones fit in the margin. */
	if (scan->pages > totalram_pages() / 64 && promised > scan->spare)
		err = buddy_cannot_reserve(scan, -ENOMEM, "other requests are taking the memory");
	else if (!scan->pool->caps.fixed_address)
		err = reserve_anywhere(scan);
	else if (IS_ENABLED(CONFIG_CONTIG_ALLOC))
		err = buddy_alloc_contig(scan);
	else
		err = buddy_refuse(scan->ac, -EOPNOTSUPP,
				   "a fixed address needs a kernel with CONFIG_CONTIG_ALLOC");
	atomic_long_sub(scan->pages, &promised_pages);
	wake_up_all(&search_wait);
	return err;
}

static int system_reserve(struct buddy_pool *pool, struct buddy_alloc_context *ac)
{
	struct buddy_zone_scan scan;
	int err, tries = MAX_TRIES;

	pool->caps.has_pages = true;
	pool->caps.prezero = true;
	pool->caps.fixed_address = ac->pool_flags & BUDDY_POOL_AT;
	for (;;) {
		int number = atomic_inc_return(&nr_searches);
		long others = atomic_long_read(&promised_pages);

		err = buddy_zone_scan_init(&scan, pool, ac) ?: search(&scan);
		/* Another search may have held free pages for a moment, so wait and retry. */
		if (err != -ENOMEM || !--tries || (!others && number == atomic_read(&nr_searches)))
			break;
		others = atomic_long_read(&promised_pages);
		if (others &&
		    wait_event_killable(search_wait, atomic_long_read(&promised_pages) < others))
			return -EINTR;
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
