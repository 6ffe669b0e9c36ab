// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include "compat/compat.h"
#include "hwpoison.h"

static __always_inline unsigned long flags_of_four(const struct page *page)
{
	return buddy_page_flags(page) | buddy_page_flags(page + 1) | buddy_page_flags(page + 2) |
	       buddy_page_flags(page + 3);
}

/* Each page of a buffer is looked at twice, so test whole groups while all is well. */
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
