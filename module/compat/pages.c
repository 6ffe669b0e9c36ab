// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Uses of struct page beyond what the page allocator documents, on Linux 5.15 to 7.2. Each
 * function says how its assumption is checked.
 */

#include "internals.h"

#define REALLOC_TRIES	12

/*
 * Undo split_page() and free the block in one piece. Freed one by one, its pages would linger on
 * the kernel's per-CPU lists and go to slab next, where they would block later contiguous ranges.
 * That needs the only reference to each page; if freezing one fails, they are freed one by one.
 */
void buddy_free_split_block(struct page *page, unsigned int order)
{
	unsigned long i = 1;

	/* Allocation profiling and the check for hwpoison both need each page freed by itself. */
	if (!buddy_may_profile() && !PageHWPoison(page))
		while (i < BIT(order) && !PageHWPoison(page + i) && page_ref_freeze(page + i, 1))
			i++;
	if (i == BIT(order)) {
		__free_pages(page, order);
		return;
	}

	while (--i)
		page_ref_unfreeze(page + i, 1);
	for (; i < BIT(order); i++)
		put_page(page + i);
}

/*
 * An unlocked guess from the page's flags, which alloc_contig_range() later verifies. A new user
 * page counts, though it waits in a per-CPU batch and is not yet on an LRU list.
 */
bool buddy_page_seems_movable(struct page *page)
{
	unsigned long flags = buddy_page_flags(compound_head(page));

	if (PageLRU(page) || page_has_movable_ops(page))
		return true;
	return flags & (BIT(PG_uptodate) | BIT(PG_swapbacked)) && !PageHuge(page);
}

/* The length of the kernel's free block at @pfn, or 1. An implausible order is ignored. */
unsigned long buddy_free_block_pages(unsigned long pfn)
{
	struct page *page = pfn_to_page(pfn);
	unsigned long order = PageBuddy(page) ? READ_ONCE(page_private(page)) : 0;

	return order <= BUDDY_MAX_PAGE_ORDER && IS_ALIGNED(pfn, BIT(order)) ? BIT(order) : 1;
}

static gfp_t zone_gfp(const struct zone *zone)
{
	if (zone_idx(zone) == ZONE_NORMAL)
		return 0;
	return zone_idx(zone) == gfp_zone(__GFP_DMA32) ? __GFP_DMA32 : __GFP_DMA;
}

/*
 * Turn the caller's order-0 pages at @pfn into one huge page, on kernels where only the page
 * allocator can make one. This frees them and allocates a huge page, because one CPU's free lists
 * are nearly last in, first out. A module cannot read the block's migratetype, so it tries each.
 * Returns false, with the pages freed, if the same block does not come back.
 */
bool buddy_realloc_compound(struct zone *zone, unsigned long pfn, gfp_t gfp)
{
	static const gfp_t migratetypes[] = { __GFP_MOVABLE, 0, __GFP_RECLAIMABLE };
	struct page *page, *others[REALLOC_TRIES];
	unsigned int nr;

	gfp |= __GFP_COMP | __GFP_THISNODE | zone_gfp(zone);
	migrate_disable();
	buddy_free_split_block(pfn_to_page(pfn), BUDDY_HUGE_ORDER);
	for (nr = 0; nr < REALLOC_TRIES; nr++) {
		page = alloc_pages_node(zone_to_nid(zone),
					gfp | migratetypes[nr % ARRAY_SIZE(migratetypes)],
					BUDDY_HUGE_ORDER);
		if (!page || page_to_pfn(page) == pfn)
			break;
		others[nr] = page;
	}
	migrate_enable();
	while (nr--)
		put_page(others[nr]);
	return page == pfn_to_page(pfn);
}

/*
 * The fault path takes a huge page's index for its offset in the file, and maps the page whole only
 * if that lies within the file. The index is a leftover from the page's last user, so clear it.
 * That is safe only if no address space owns the page; otherwise this warns and returns false.
 */
bool buddy_prepare_huge_fault(struct page *page)
{
	if (READ_ONCE(compound_head(page)->mapping)) {
		pr_warn_once("a pool's huge page belongs to an address space, and cannot be mapped\n");
		return false;
	}
	WRITE_ONCE(buddy_page_index(page), 0);
	return true;
}
