// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Gets a pool's memory from alloc_contig_range(), which migrates other users' pages away. */

#include <linux/memory_hotplug.h>
#include <linux/sched/signal.h>

#include "backend.h"

/*
 * A search starts each range at a chunk, so that no two requests isolate parts of one at once. The
 * kernel would merge those parts, and then warn if it is asked for either as a huge page.
 */
#define CHUNK		((unsigned long)MAX_ORDER_NR_PAGES)
#define MAX_STEP	max_t(unsigned long, CHUNK, SZ_1G >> PAGE_SHIFT)
#define CHUNK_TRIES	3

/* Each pass gives up after so many ranges, or after migrating so many times the pool in vain. */
#define MAX_ATTEMPTS	256
#define MAX_WASTE_FACTOR	4

struct contig_search {
	const struct buddy_zone_scan *scan;
	struct zone *zone;
	unsigned long blocked_pfn;	/* where the last range failed; the search goes on below */
	unsigned int attempts;
	unsigned long wasted;	/* pages allocated and freed again */
};

/* Why the page at @pfn cannot be allocated, or NULL. Nothing is locked, so this is a guess. */
static const char *page_obstacle(const struct zone *zone, unsigned long pfn)
{
	struct page *page = pfn_to_online_page(pfn);

	if (!page)
		return "is not memory that the kernel manages";
	if (PageReserved(page))
		return "is reserved by the firmware or the kernel";
	if (page_zone(page) != zone)
		return "is in another zone or node than the first byte";
	if (PageHWPoison(page))
		return "is bad memory";
	if (buddy_page_seems_movable(page))
		return NULL;
	/* Free hugetlb pages have no reference either, nor has slab on newer kernels. */
	if (page_count(page) || PageCompound(page) || PageSlab(page))
		return "is in use by the kernel, and cannot be moved";
	return NULL;
}

/* Describe the first page in a range that cannot be allocated, and set @s->blocked_pfn to it. */
static const char *first_obstacle(struct contig_search *s, unsigned long pfn, unsigned long end)
{
	for (; pfn < end; pfn += buddy_free_block_pages(pfn)) {
		const char *why = page_obstacle(s->zone, pfn);

		if (why) {
			s->blocked_pfn = pfn;
			return why;
		}
		if (IS_ALIGNED(pfn, CHUNK))
			cond_resched();
	}
	return NULL;
}

/*
 * Allocate pages from @pfn towards @end, and return the pfn at which that stopped. Each call of
 * alloc_contig_range() is costly but does not say where it failed, so the step grows while calls
 * succeed. A @compound page needs a call of its own.
 */
static unsigned long migrate_and_alloc(unsigned long pfn, unsigned long end, bool compound)
{
	unsigned long min_step = compound ? BIT(BUDDY_HUGE_ORDER) : CHUNK, step = min_step;
	unsigned int tries = CHUNK_TRIES;

	while (pfn < end && tries && !fatal_signal_pending(current)) {
		unsigned long stop = min(end, ALIGN_DOWN(pfn, min_step) + step);
		int err = compound ? buddy_alloc_contig_huge(pfn, stop, BUDDY_GFP_MAY_FAIL) :
				 alloc_contig_range(pfn, stop, BUDDY_NOT_CMA, BUDDY_GFP_MAY_FAIL);

		if (!err) {
			pfn = stop;
			step = compound ? min_step : min(8 * step, MAX_STEP);
			tries = CHUNK_TRIES;
		} else {
			buddy_lru_drain_all();
			if (step == min_step)
				tries--;
			step = min_step;
		}
		cond_resched();
	}
	return pfn;
}

/* Turn a range of order-0 pages into huge pages. On failure, all of it is freed. */
static bool convert_to_huge(struct contig_search *s, unsigned long pfn, unsigned long end)
{
	unsigned long step = BIT(BUDDY_HUGE_ORDER);

	for (s->blocked_pfn = pfn; s->blocked_pfn < end; s->blocked_pfn += step) {
		if (!buddy_realloc_compound(s->zone, s->blocked_pfn, BUDDY_GFP_MAY_FAIL)) {
			buddy_put_pages(pfn, s->blocked_pfn - pfn, true);
			buddy_put_pages(s->blocked_pfn + step, end - s->blocked_pfn - step, false);
			s->wasted += end - pfn;
			return false;
		}
	}
	return true;
}

/* Allocate the pool's pages at @pfn. Returns NULL, or words that follow the blocked address. */
static const char *alloc_range(struct contig_search *s, unsigned long pfn)
{
	bool compound = s->scan->pool->caps.compound && BUDDY_CONTIG_CAN_COMPOUND;
	unsigned long taken, end = pfn + s->scan->pages;
	const char *why = first_obstacle(s, pfn, end);

	if (why)
		return why;
	s->attempts++;
	s->blocked_pfn = migrate_and_alloc(pfn, end, compound);
	taken = s->blocked_pfn - pfn;
	if (s->blocked_pfn < end) {
		why = first_obstacle(s, ALIGN_DOWN(s->blocked_pfn, BUDDY_ISOLATED_PAGES),
				     ALIGN(end, BUDDY_ISOLATED_PAGES));
		buddy_put_pages(pfn, taken, compound);
		s->wasted += taken;
		return why ?: "or a page near it is pinned, busy or in a CMA area";
	}
	if (s->scan->pool->caps.compound && !compound && !convert_to_huge(s, pfn, end))
		return "went to somebody else before it became a huge page";
	return NULL;
}

/* Search from the top down, which leaves low memory to the devices that need it. */
static bool search_zone(struct contig_search *s, unsigned long align, unsigned long *pfn)
{
	unsigned long pages = s->scan->pages, first = s->zone->zone_start_pfn;

	if (!buddy_zone_can_spare(s->zone, pages))
		return false;
	s->blocked_pfn = min(zone_end_pfn(s->zone), s->scan->limit);
	while (s->blocked_pfn >= ALIGN(first, align) + pages && !fatal_signal_pending(current) &&
	       s->attempts < MAX_ATTEMPTS && s->wasted / MAX_WASTE_FACTOR < pages) {
		*pfn = ALIGN_DOWN(s->blocked_pfn - pages, align);
		if (!alloc_range(s, *pfn))
			return true;
		/* The next range must start lower, even if the obstacle is past the end. */
		s->blocked_pfn = min(s->blocked_pfn, *pfn + pages - 1);
	}
	return false;
}

/* No zone above ZONE_NORMAL is used: the pool would pin memory that must stay movable. */
static bool search_nodes(const struct buddy_zone_scan *scan, unsigned long align,
			 unsigned long *pfn)
{
	struct contig_search s = { .scan = scan };
	int node, i;

	for_each_node_mask(node, scan->nodes) {
		for (i = gfp_zone(scan->gfp); i >= 0; i--) {
			s.zone = &NODE_DATA(node)->node_zones[i];
			if (search_zone(&s, align, pfn))
				return true;
		}
	}
	return false;
}

static int alloc_fixed_range(const struct buddy_zone_scan *scan, unsigned long pfn)
{
	struct contig_search s = {
		.scan = scan, .zone = page_zone(pfn_to_page(pfn)), .blocked_pfn = pfn,
	};
	const char *why = page_obstacle(s.zone, pfn);

	if (!why && zone_idx(s.zone) > ZONE_NORMAL)
		why = "is in high or movable-only memory";
	if (!why && !buddy_zone_can_spare(s.zone, scan->pages))
		why = "is in a zone that cannot spare so much";
	if (!why)
		why = alloc_range(&s, pfn);
	if (!why)
		return 0;
	if (s.blocked_pfn >= pfn && s.blocked_pfn < pfn + scan->pages)
		return buddy_cannot_reserve(scan, -EADDRNOTAVAIL, "0x%llx %s",
					    buddy_bytes(s.blocked_pfn), why);
	return buddy_cannot_reserve(scan, -EADDRNOTAVAIL, "0x%llx %s" BUDDY_TOO_CLOSE,
				    buddy_bytes(s.blocked_pfn), why,
				    buddy_bytes(BUDDY_ISOLATED_PAGES) / SZ_1K);
}

/* Give the pool one extent: at its fixed address, or if possible aligned to its size. */
int buddy_alloc_contig(const struct buddy_zone_scan *scan)
{
	struct buddy_pool *pool = scan->pool;
	unsigned long min_align = max3(CHUNK, buddy_pages(pool, 1), scan->align);
	unsigned long best_align = scan->align ?: rounddown_pow_of_two(scan->pages);
	unsigned long pfn = scan->ac->address >> PAGE_SHIFT;
	int err = buddy_pool_alloc_extents(pool, scan->ac, 1);

	if (err)
		return err;
	if (pool->caps.fixed_address)
		err = alloc_fixed_range(scan, pfn);
	else if (best_align <= min_align || !search_nodes(scan, best_align, &pfn))
		err = search_nodes(scan, min_align, &pfn) ? 0 : -ENOMEM;
	pool->extents->base = buddy_frames(pool, pfn);
	pool->extents->frames = buddy_frames(pool, scan->pages);
	return err;
}
