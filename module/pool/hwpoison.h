/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Finds hardware-poisoned pages. poison.c has what becomes of them. */
#ifndef BUDDY_HWPOISON_H
#define BUDDY_HWPOISON_H

#include <linux/mm.h>

#define BUDDY_PAGE_GROUP	16

unsigned long buddy_skip_unpoisoned_groups(unsigned long pfn, unsigned long end);

/* The first hardware-poisoned page from @pfn on, or @end. */
static inline unsigned long buddy_next_hwpoison(unsigned long pfn, unsigned long end)
{
	if (!IS_ENABLED(CONFIG_MEMORY_FAILURE))
		return end;
	if (pfn + BUDDY_PAGE_GROUP <= end)
		pfn = buddy_skip_unpoisoned_groups(pfn, end);
	while (pfn < end && !PageHWPoison(pfn_to_page(pfn)))
		pfn++;
	return pfn;
}

#endif /* BUDDY_HWPOISON_H */
