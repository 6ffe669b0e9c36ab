// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Small pools below an address limit that lies inside a zone. The page allocator cannot aim below
 * such a limit, and alloc_contig_range() refuses a block once one pool is in it. So this allocates
 * a whole block of the largest order, and keeps what is left of it for the next request. If no such
 * block can be emptied, it asks the page allocator until that returns a low address.
 */

#include <linux/sched/signal.h>

#include "backend.h"

/* alloc_below_limit() gives up once it holds this many pages. */
#define MAX_HELD_PAGES	(SZ_256M >> PAGE_SHIFT)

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

/* Allocate a block below the limit, and keep its tail. This overwrites the pool's extents. */
static bool take_new_block(const struct buddy_zone_scan *scan, unsigned long *pfn)
{
	struct buddy_zone_scan block = *scan;
	int err;

	block.pages = MAX_ORDER_NR_PAGES;
	if (IS_ENABLED(CONFIG_CONTIG_ALLOC))
		err = buddy_alloc_contig(&block);
	else
		err = buddy_gather_pages(&block, false);
	if (err)
		return false;
	*pfn = buddy_pages(scan->pool, scan->pool->extents->base);
	set_leftover(*pfn + scan->pages, *pfn + block.pages);
	return true;
}

/* Results above the limit go on @too_high. If freed now, they would be handed out again. */
static struct page *alloc_below_limit(const struct buddy_zone_scan *scan, unsigned int order,
				      struct list_head *too_high)
{
	int node = scan->pool->node;
	unsigned long held;

	for (held = 0; held < MAX_HELD_PAGES; held += BIT(order)) {
		struct page *page;

		/* Check each time, because other searches may be holding pages too. */
		if (buddy_node_spare(scan, node) < BIT(order) || fatal_signal_pending(current))
			break;
		page = alloc_pages_node(node, scan->gfp | __GFP_NORETRY, order);
		if (!page)
			break;
		if (page_to_pfn(page) + scan->pages <= scan->limit)
			return page;
		list_add(&page->lru, too_high);
		cond_resched();
	}
	return NULL;
}

static bool take_from_page_allocator(const struct buddy_zone_scan *scan, unsigned long *pfn)
{
	unsigned int order = order_base_2(max(scan->pages, scan->align));
	struct page *page, *found, *next;
	LIST_HEAD(too_high);

	found = alloc_below_limit(scan, order, &too_high);
	list_for_each_entry_safe(page, next, &too_high, lru) {
		list_del(&page->lru);
		__free_pages(page, order);
		cond_resched();
	}
	if (!found)
		return false;
	*pfn = page_to_pfn(found);
	split_page(found, order);
	buddy_put_pages(*pfn + scan->pages, BIT(order) - scan->pages, false);
	return true;
}

/* Give an on-demand pool of at most one block its extent. Returns 0 or -ENOMEM. */
int buddy_alloc_low(const struct buddy_zone_scan *scan)
{
	struct buddy_pool *pool = scan->pool;
	unsigned long pfn;

	if (scan->ac->below == BUDDY_NO_LIMIT || !scan->align || pool->caps.compound)
		return -ENOMEM;
	if (!take_leftover(scan, &pfn) && !take_new_block(scan, &pfn) &&
	    !take_from_page_allocator(scan, &pfn))
		return -ENOMEM;
	if (buddy_pool_alloc_extents(pool, scan->ac, 1)) {
		buddy_put_pages(pfn, scan->pages, false);
		return -ENOMEM;
	}
	pool->extents->base = buddy_frames(pool, pfn);
	pool->extents->frames = buddy_frames(pool, scan->pages);
	return 0;
}
