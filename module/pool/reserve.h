/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * Takes a pool's memory from the system, and gives it back. Reserved memory is single
 * pages, or compound ones of huge size, each with one reference that is the pool's.
 */
#ifndef BUDDY_RESERVE_H
#define BUDDY_RESERVE_H

#include "core/core.h"
#include "source.h"

int __must_check buddy_reserve(const struct buddy_source *src, struct buddy_extent **extents);
void buddy_unreserve(unsigned long pfn, unsigned long pages, bool compound);

/* The two ways, for buddy_reserve() only. */
int __must_check buddy_gather(const struct buddy_source *src, bool whole,
			      struct buddy_extent **extents);
int __must_check buddy_migrate(const struct buddy_source *src, unsigned long *pfn);

static __always_inline unsigned long buddy_flags_of_four(const struct page *page)
{
	return buddy_page_flags(page) | buddy_page_flags(page + 1) | buddy_page_flags(page + 2) |
	       buddy_page_flags(page + 3);
}

/* The first hardware-poisoned page from @pfn on, or @end. */
static inline unsigned long buddy_next_poisoned(unsigned long pfn, unsigned long end)
{
	if (!IS_ENABLED(CONFIG_MEMORY_FAILURE))
		return end;
	/* Each page of a buffer passes here twice, so look at sixteen at once while all is well. */
	for (; IS_ALIGNED(pfn, 16) && pfn + 16 <= end; pfn += 16) {
		const struct page *page = pfn_to_page(pfn);

		if ((buddy_flags_of_four(page) | buddy_flags_of_four(page + 4) |
		     buddy_flags_of_four(page + 8) | buddy_flags_of_four(page + 12)) & __PG_HWPOISON)
			break;
	}
	while (pfn < end && !PageHWPoison(pfn_to_page(pfn)))
		pfn++;
	return pfn;
}

#endif /* BUDDY_RESERVE_H */
