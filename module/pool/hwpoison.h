/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Finds hwpoisoned pages. retire.c takes them out of use. */
#ifndef BUDDY_HWPOISON_H
#define BUDDY_HWPOISON_H

#include "run.h"

#define BUDDY_PAGE_GROUP	16

unsigned long buddy_skip_unpoisoned_groups(unsigned long pfn, unsigned long end);
bool __must_check buddy_run_has_hwpoison(const struct buddy_run *run);

/* The first hwpoisoned page from @pfn on, or @end if there is none. */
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
