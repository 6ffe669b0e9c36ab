// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Takes a pool's memory by moving other users' pages out of one range. */

#include <linux/memory_hotplug.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "backend.h"
#include "compat/internals.h"

#define CHUNK		((unsigned long)MAX_ORDER_NR_PAGES)
#define MAX_STEP	max_t(unsigned long, CHUNK, SZ_1G >> PAGE_SHIFT)
#define CHUNK_TRIES	3

/* A search ends after this many ranges, or once it has cleared this many times the pool in vain. */
#define MAX_RANGES	256
#define MAX_WASTE	4

struct search {
	const struct buddy_source *src;
	struct zone *zone;
	unsigned long stuck;	/* where the last range failed */
	unsigned int ranges;
	unsigned long wasted;	/* pages taken and given back */
};

/* Why the page at @pfn cannot be had, or NULL. It is only a guess: nothing is locked. */
static const char *obstacle(const struct zone *zone, unsigned long pfn)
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

/* If there is one, @s->stuck becomes its place. */
static const char *first_obstacle(struct search *s, unsigned long pfn, unsigned long end)
{
	for (; pfn < end; pfn += buddy_free_block_pages(pfn)) {
		const char *why = obstacle(s->zone, pfn);

		if (why) {
			s->stuck = pfn;
			return why;
		}
		if (IS_ALIGNED(pfn, CHUNK))
			cond_resched();
	}
	return NULL;
}

/*
 * Take pages from @pfn on, until @end or a chunk that will not come. Returns where that
 * was. Each call is costly but does not say where it failed, so steps grow while all is well.
 * A @huge page needs a call of its own. The kernel refuses a CMA area before it moves anything.
 */
static unsigned long take_pages(unsigned long pfn, unsigned long end, bool huge)
{
	unsigned long least = huge ? BIT(BUDDY_HUGE_ORDER) : CHUNK, step = least;
	unsigned int tries = CHUNK_TRIES;

	while (pfn < end && tries && !fatal_signal_pending(current)) {
		unsigned long stop = min(end, ALIGN_DOWN(pfn, least) + step);
		int err = huge ? buddy_alloc_contig_huge(pfn, stop, BUDDY_GFP_MAY_FAIL) :
				 alloc_contig_range(pfn, stop, BUDDY_NOT_CMA, BUDDY_GFP_MAY_FAIL);

		if (!err) {
			pfn = stop;
			step = huge ? least : min(8 * step, MAX_STEP);
			tries = CHUNK_TRIES;
		} else {
			buddy_lru_drain_all();
			tries -= step == least;
			step = least;
		}
		cond_resched();
	}
	return pfn;
}

/* Turn a range of single pages into huge ones, or else free it all. */
static bool make_huge(struct search *s, unsigned long pfn, unsigned long end)
{
	unsigned long step = BIT(BUDDY_HUGE_ORDER);

	for (s->stuck = pfn; s->stuck < end; s->stuck += step) {
		if (!buddy_realloc_compound(s->zone, s->stuck, BUDDY_GFP_MAY_FAIL)) {
			buddy_put_pages(pfn, s->stuck - pfn, true);
			buddy_put_pages(s->stuck + step, end - s->stuck - step, false);
			s->wasted += end - pfn;
			return false;
		}
	}
	return true;
}

/* Take the pool's pages from @pfn on. Returns NULL, or what is wrong at @s->stuck. */
static const char *take_range(struct search *s, unsigned long pfn)
{
	bool huge = s->src->compound && BUDDY_CONTIG_CAN_COMPOUND;
	unsigned long taken, end = pfn + s->src->pages;
	const char *why = first_obstacle(s, pfn, end);

	if (why)
		return why;
	s->ranges++;
	s->src->req->flags |= BUDDY_POOL_STIRRED;
	s->stuck = take_pages(pfn, end, huge);
	taken = s->stuck - pfn;
	if (s->stuck < end) {
		why = first_obstacle(s, ALIGN_DOWN(s->stuck, BUDDY_ISOLATED_PAGES),
				     ALIGN(end, BUDDY_ISOLATED_PAGES));
		buddy_put_pages(pfn, taken, huge);
		s->wasted += taken;
		return why ?: "or a page near it is pinned, busy or in a CMA area";
	}
	if (s->src->compound && !huge && !make_huge(s, pfn, end))
		return "went to somebody else before it became a huge page";
	return NULL;
}

/* Pages that move may leave the zone, but the kernel must keep some room of its own there. */
static bool can_spare(struct zone *zone, unsigned long pages)
{
	long anon = zone_page_state(zone, NR_ZONE_INACTIVE_ANON) +
		    zone_page_state(zone, NR_ZONE_ACTIVE_ANON);

	return managed_zone(zone) && buddy_zone_spare(zone) + anon >= (long)pages;
}

/* From the top down, which leaves low memory to the devices that need it. */
static bool search_zone(struct search *s, unsigned long align, unsigned long *pfn)
{
	unsigned long pages = s->src->pages, first = s->zone->zone_start_pfn;

	if (!can_spare(s->zone, pages))
		return false;
	s->stuck = min(zone_end_pfn(s->zone), s->src->limit);
	while (s->stuck >= ALIGN(first, align) + pages && !fatal_signal_pending(current) &&
	       s->ranges < MAX_RANGES && s->wasted / MAX_WASTE < pages) {
		*pfn = ALIGN_DOWN(s->stuck - pages, align);
		if (!take_range(s, *pfn))
			return true;
		/* An obstacle behind the range rules it out too. */
		s->stuck = min(s->stuck, *pfn + pages - 1);
	}
	return false;
}

/* No zone above ZONE_NORMAL is used: the pool would pin memory that must stay movable. */
static bool search_nodes(const struct buddy_source *src, unsigned long align, unsigned long *pfn)
{
	struct search s = { .src = src };
	int node, i;

	for_each_node_mask(node, src->nodes) {
		for (i = gfp_zone(src->gfp); i >= 0; i--) {
			s.zone = &NODE_DATA(node)->node_zones[i];
			if (search_zone(&s, align, pfn))
				return true;
		}
	}
	return false;
}

static int take_fixed(const struct buddy_source *src, unsigned long pfn)
{
	struct search s = { .src = src, .zone = page_zone(pfn_to_page(pfn)), .stuck = pfn };
	const char *why = obstacle(s.zone, pfn);

	if (!why && zone_idx(s.zone) > ZONE_NORMAL)
		why = "is in high or movable-only memory";
	if (!why && !can_spare(s.zone, src->pages))
		why = "is in a zone that cannot spare so much";
	if (!why)
		why = take_range(&s, pfn);
	if (!why)
		return 0;
	if (s.stuck >= pfn && s.stuck < pfn + src->pages)
		return buddy_cannot_reserve(src, -EBUSY, "0x%llx %s", buddy_bytes(s.stuck), why);
	return buddy_cannot_reserve(src, -EBUSY, "0x%llx %s" BUDDY_TOO_CLOSE, buddy_bytes(s.stuck),
				    why, buddy_bytes(BUDDY_ISOLATED_PAGES) / SZ_1K);
}

/* A range that is aligned for the pool's largest block is looked for first. */
static int clear_range(struct buddy_source *src, bool more_to_come)
{
	unsigned long least = max3(CHUNK, BIT(src->frame_order), src->align);
	unsigned long best = src->align ?: rounddown_pow_of_two(src->pages);
	unsigned long pfn = src->req->at >> PAGE_SHIFT;
	struct buddy_extent *ext = kmalloc(sizeof(*ext), BUDDY_GFP_MAY_FAIL);
	int err = 0;

	if (!ext)
		return buddy_refuse(src->req, -ENOMEM, "no memory for the list of extents");
	if (src->req->flags & BUDDY_POOL_AT)
		err = take_fixed(src, pfn);
	else if (best <= least || !search_nodes(src, best, &pfn))
		err = search_nodes(src, least, &pfn) ? 0 : -ENOMEM;
	if (err) {
		kfree(ext);
		return err;
	}
	*ext = (struct buddy_extent){ pfn >> src->frame_order, src->pages >> src->frame_order };
	src->extents = ext;
	return 1;
}

const struct buddy_source_ops buddy_cleared_range = {
	.take = clear_range,
	.give_back = buddy_put_pages,
	.reach = buddy_reach_pages,
};
