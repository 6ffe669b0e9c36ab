// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <linux/sched.h>

#include "hwpoison.h"

/* Pages checked between two calls of cond_resched(). */
#define SLICE_PAGES	1024

static __always_inline unsigned long flags_of_four(const struct page *page)
{
	return buddy_page_flags(page) | buddy_page_flags(page + 1) | buddy_page_flags(page + 2) |
	       buddy_page_flags(page + 3);
}

/* Every page is checked at allocation and at free, so skip clean pages a group at a time. */
unsigned long buddy_skip_unpoisoned_groups(unsigned long pfn, unsigned long end)
{
	/* An aligned group never spans memory sections. */
	if (!IS_ALIGNED(pfn, BUDDY_PAGE_GROUP))
		return pfn;
	for (; pfn + BUDDY_PAGE_GROUP <= end; pfn += BUDDY_PAGE_GROUP) {
		const struct page *page = pfn_to_page(pfn);

		if ((flags_of_four(page) | flags_of_four(page + 4) | flags_of_four(page + 8) |
		     flags_of_four(page + 12)) & __PG_HWPOISON)
			break;
	}
	return pfn;
}

/* Process context. */
bool buddy_run_has_hwpoison(const struct buddy_run *run)
{
	unsigned long pfn = run->pfn, end = pfn + run->pages;

	if (!run->pool->caps.has_pages)
		return false;
	for (; end - pfn > SLICE_PAGES; pfn += SLICE_PAGES) {
		if (buddy_next_hwpoison(pfn, pfn + SLICE_PAGES) < pfn + SLICE_PAGES)
			return true;
		cond_resched();
	}
	return buddy_next_hwpoison(pfn, end) < end;
}
