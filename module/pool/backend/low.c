// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Small pools below an address limit that lies inside a zone. The page allocator cannot aim below
 * such a limit, and alloc_contig_range() refuses a block once one pool is in it. So this allocates
 * a whole block, and keeps what is left of the latest one for the next request.
 */

#include "backend.h"

/* Guards the range of pages that is left over. */
static DEFINE_SPINLOCK(leftover_lock);
static unsigned long leftover_pfn, leftover_end;

/* Make a range the leftover, and free the previous one. */
static void set_leftover(unsigned long pfn, unsigned long end)
{
	spin_lock(&leftover_lock);
	swap(pfn, leftover_pfn);
	swap(end, leftover_end);
	spin_unlock(&leftover_lock);
	buddy_put_pages(pfn, end - pfn, false);
}

void buddy_free_leftover(void)
{
	set_leftover(0, 0);
}

static bool take_leftover(const struct buddy_zone_scan *scan, unsigned long *pfn)
{
	unsigned long gap;
	bool fits;

	spin_lock(&leftover_lock);
	gap = leftover_pfn;
	*pfn = ALIGN(gap, scan->align);
	fits = *pfn + scan->pages <= min(leftover_end, scan->limit) &&
	       node_isset(page_to_nid(pfn_to_page(*pfn)), scan->nodes);
	if (fits)
		leftover_pfn = *pfn + scan->pages;
	spin_unlock(&leftover_lock);
	if (fits)
		buddy_put_pages(gap, *pfn - gap, false);
	return fits;
}

/* Give an on-demand pool that is smaller than a block its extent. Returns 0 or -ENOMEM. */
int buddy_alloc_low(const struct buddy_zone_scan *scan)
{
	struct buddy_zone_scan block = *scan;
	struct buddy_pool *pool = scan->pool;
	unsigned long pfn;
	int err;

	if (scan->ac->below == BUDDY_NO_LIMIT || !scan->align || pool->caps.compound ||
	    buddy_pool_alloc_extents(pool, scan->ac, 1))
		return -ENOMEM;
	if (!take_leftover(scan, &pfn)) {
		block.pages = MAX_ORDER_NR_PAGES;
		if (IS_ENABLED(CONFIG_CONTIG_ALLOC))
			err = buddy_alloc_contig(&block);
		else
			err = buddy_gather_pages(&block, BUDDY_GATHER_ANY);
		/* Unmovable pages are in every block, but the pages between them may be free. */
		if (err)
			return buddy_gather_pages(scan, BUDDY_GATHER_LOW);
		pfn = buddy_pages(pool, pool->extents->base);
		set_leftover(pfn + scan->pages, pfn + block.pages);
	}
	pool->extents->base = buddy_frames(pool, pfn);
	pool->extents->frames = buddy_frames(pool, scan->pages);
	return 0;
}
