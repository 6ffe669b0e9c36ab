// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Takes a pool's memory from the page allocator, which has nothing larger than
 * a chunk of BUDDY_MAX_PAGE_ORDER: take chunks until enough of them adjoin in
 * a well aligned run or a bound is reached, and return the surplus.
 */

#include <linux/mm.h>
#include <linux/sched/signal.h>
#include <linux/sizes.h>
#include <linux/slab.h>
#include <linux/sort.h>

#include "compat.h"
#include "core/layout.h"
#include "params.h"
#include "reserve.h"

/* The search holds at most this many times the pool, plus a fixed part. */
#define SEARCH_FACTOR	8
#define SEARCH_EXTRA	(SZ_256M >> PAGE_SHIFT)

#define GFP_MAY_FAIL	(GFP_KERNEL | __GFP_RETRY_MAYFAIL | __GFP_NOWARN)

struct search {
	int node;
	nodemask_t nodes;		/* where chunks come from */
	gfp_t gfp;
	unsigned int order;		/* of a chunk */
	unsigned int needed;		/* chunks that would hold the pool */
	unsigned int limit;		/* length of both arrays */
	unsigned long *chunks;		/* first pfn of each chunk held */
	unsigned int nr_chunks;
	struct buddy_extent *extents;	/* the best choice among them */
	unsigned int nr_extents;
};

/*
 * Undo split_page() and free the block in one piece, unless a page is held.
 * Freed singly, pages would linger on the kernel's per-CPU lists and be the next
 * to go to slab, which spoils the run for a pool that is loaded later.
 */
static void put_block(struct page *page, unsigned int order)
{
	unsigned long i = 1;

	/* Profiling has a record for each page, and a poisoned page is caught only alone. */
	if (!IS_ENABLED(CONFIG_MEM_ALLOC_PROFILING) && !PageHWPoison(page))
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

static void put_range(unsigned long pfn, unsigned long end)
{
	unsigned int order;

	for (; pfn < end; pfn += BIT(order)) {
		order = min_t(unsigned int, buddy_fit_order(pfn, end - pfn), BUDDY_MAX_PAGE_ORDER);
		put_block(pfn_to_page(pfn), order);
		cond_resched();
	}
}

/* Pages that can go without starving the rest of the node, which keeps a sixteenth. */
static unsigned long __init spare_pages(int node, gfp_t gfp)
{
	long spare = 0;
	int i;

	for (i = 0; i <= gfp_zone(gfp); i++) {
		struct zone *zone = &NODE_DATA(node)->node_zones[i];
		long cma_free, cma_used, file;

		if (!managed_zone(zone))
			continue;
		/* CMA is lent only to movable users, and its used part may all be page cache. */
		cma_free = zone_page_state(zone, NR_FREE_CMA_PAGES);
		cma_used = max_t(long, zone_cma_pages(zone) - cma_free, 0);
		file = zone_page_state(zone, NR_ZONE_INACTIVE_FILE) +
		       zone_page_state(zone, NR_ZONE_ACTIVE_FILE);
		spare += zone_page_state(zone, NR_FREE_PAGES) - cma_free + max(file - cma_used, 0L);
		spare -= (zone_managed_pages(zone) - zone_cma_pages(zone)) / 16;
		spare -= high_wmark_pages(zone);
	}
	return max(spare, 0L);
}

/*
 * Fake nodes divide one memory, and show it by their distance. If nobody chose a
 * node and the first is too small, the pool takes from its like. Returns the spare pages.
 */
static unsigned long __init choose_nodes(struct search *s, unsigned long pages)
{
	unsigned long spare = spare_pages(s->node, s->gfp);
	int node;

	init_nodemask_of_node(&s->nodes, s->node);
	if (spare >= pages || !buddy_params.any_node)
		return spare;
	for_each_node_state(node, N_MEMORY) {
		if (node != s->node && node_distance(s->node, node) == LOCAL_DISTANCE) {
			node_set(node, s->nodes);
			spare += spare_pages(node, s->gfp);
		}
	}
	return spare;
}

static void __init say_too_large(const struct search *s, unsigned long spare)
{
	unsigned long elsewhere = 0;
	char hint[96] = "";
	int node;

	for_each_node_state(node, N_MEMORY)
		if (!node_isset(node, s->nodes))
			elsewhere += spare_pages(node, s->gfp);
	if (elsewhere)
		snprintf(hint, sizeof(hint),
			 "; other nodes have %luK, so change nodes= or lower pool_size",
			 elsewhere * (PAGE_SIZE / SZ_1K));
	pr_err("cannot reserve %lluK on node %d: only %luK can be spared%s%s%s\n",
	       buddy_params.pool_size / SZ_1K, s->node, spare * (PAGE_SIZE / SZ_1K),
	       buddy_params.dma32 ? " below 4 GiB" : "",
	       global_zone_page_state(NR_FREE_CMA_PAGES) ? " outside CMA" : "", hint);
}

/* From each node in turn, for as long as it has one to spare. */
static struct page *__init alloc_chunk(struct search *s, gfp_t gfp)
{
	int node;

	for_each_node_mask(node, s->nodes) {
		struct page *page = NULL;

		if (nodes_weight(s->nodes) == 1 || spare_pages(node, gfp) >= BIT(s->order))
			page = alloc_pages_node(node, gfp, s->order);
		if (page)
			return page;
	}
	return NULL;
}

static bool __init take_chunk(struct search *s)
{
	/* Neither flag can wake the OOM killer. Work hard only for what is needed. */
	gfp_t effort = s->nr_chunks < s->needed ? __GFP_RETRY_MAYFAIL : __GFP_NORETRY;
	struct page *page;

	cond_resched();
	if (fatal_signal_pending(current))
		return false;
	page = alloc_chunk(s, s->gfp | effort);
	if (!page)
		return false;

	/* Not every machine ends ZONE_DMA32 at 4 GiB, or has one. */
	if (buddy_params.dma32 && upper_32_bits(PFN_PHYS(page_to_pfn(page)))) {
		__free_pages(page, s->order);
		return false;
	}
	s->chunks[s->nr_chunks++] = page_to_pfn(page);
	return true;
}

static int __init compare_pfns(const void *a, const void *b)
{
	const unsigned long *x = a, *y = b;

	return (*x > *y) - (*x < *y);
}

/* Join the chunks into runs of whole frames, and choose the extents among them. */
static void __init choose_extents(struct search *s, unsigned long frames)
{
	unsigned int i, first = 0, nr_runs = 0;

	sort(s->chunks, s->nr_chunks, sizeof(*s->chunks), compare_pfns, NULL);
	for (i = 0; i < s->nr_chunks; i++) {
		unsigned long base, end = s->chunks[i] + BIT(s->order);

		if (i + 1 < s->nr_chunks && s->chunks[i + 1] == end)
			continue;
		base = DIV_ROUND_UP(s->chunks[first], buddy_pfn(1));
		end /= buddy_pfn(1);
		if (base < end)
			s->extents[nr_runs++] = (struct buddy_extent){ base, end - base };
		first = i + 1;
	}
	s->nr_extents = buddy_layout(s->extents, nr_runs, frames);
}

static void __init run_search(struct search *s, unsigned long frames)
{
	unsigned int goal = s->needed;

	for (;;) {
		while (s->nr_chunks < goal && take_chunk(s))
			;
		choose_extents(s, frames);
		if (s->nr_chunks < goal || goal == s->limit)
			return;
		if (s->nr_extents == 1 && IS_ALIGNED(s->extents->base, BIT(__fls(frames))))
			return;
		goal = min(goal + DIV_ROUND_UP(goal, 4), s->limit);
	}
}

static void __init split_chunk(struct page *page, unsigned int order)
{
	unsigned long i;

	split_page(page, order);
	/* One pointer must serve a buffer that spans chunks, each with a KASAN tag of its own. */
	for (i = 0; i < BIT(order); i++)
		page_kasan_tag_reset(page + i);
}

/* Give each page of the extents a reference count of its own, and free all others. */
static void __init return_surplus(const struct search *s)
{
	const struct buddy_extent *ext = s->extents, *last = ext + s->nr_extents;
	unsigned int i;

	for (i = 0; i < s->nr_chunks; i++) {
		unsigned long pfn = s->chunks[i], end = pfn + BIT(s->order);

		cond_resched();
		while (ext < last && buddy_pfn(ext->base + ext->frames) <= pfn)
			ext++;
		if (ext == last || buddy_pfn(ext->base) >= end) {
			__free_pages(pfn_to_page(pfn), s->order);
			continue;
		}

		/* Extents come from different runs, so a chunk meets only one. */
		split_chunk(pfn_to_page(pfn), s->order);
		put_range(pfn, buddy_pfn(ext->base));
		put_range(buddy_pfn(ext->base + ext->frames), end);
	}
}

static struct buddy_extent *__init accept_extents(const struct search *s)
{
	size_t size = array_size(s->nr_extents, sizeof(*s->extents));
	u64 kib = buddy_params.pool_size / SZ_1K;
	struct buddy_extent *extents;

	if (!s->nr_extents) {
		pr_err("cannot reserve %lluK on node %d: memory is too full or too fragmented\n",
		       kib, s->node);
		return NULL;
	}
	if (buddy_params.contiguous && s->nr_extents > 1) {
		pr_err("cannot reserve %lluK on node %d: it is in %u pieces and contiguous is set\n",
		       kib, s->node, s->nr_extents);
		return NULL;
	}
	extents = kvmalloc(size, GFP_MAY_FAIL);
	if (!extents) {
		pr_err("no memory for the list of extents\n");
		return NULL;
	}
	return memcpy(extents, s->extents, size);
}

/**
 * buddy_reserve() - take one pool's pages, as the parameters ask
 * @node: where from
 * @nr_extents: the length of the result
 *
 * Return: the extents, to be freed with kvfree(); or NULL, with the reason logged.
 */
struct buddy_extent *__init buddy_reserve(int node, unsigned int *nr_extents)
{
	struct search s = {
		.node = node,
		.gfp = GFP_KERNEL | __GFP_THISNODE | __GFP_NOWARN |
		       (buddy_params.dma32 ? __GFP_DMA32 : 0),
	};
	u64 wanted = buddy_params.pool_size >> PAGE_SHIFT;
	unsigned long pages = min_t(u64, wanted, ULONG_MAX), spare = choose_nodes(&s, pages);
	struct buddy_extent *extents = NULL;

	if (pages > spare) {
		say_too_large(&s, spare);
		return NULL;
	}

	s.order = min_t(unsigned int, order_base_2(pages), BUDDY_MAX_PAGE_ORDER);
	s.needed = DIV_ROUND_UP(pages, BIT(s.order));
	s.limit = s.needed;
	if (s.needed > 1) {
		spare = min(spare, SEARCH_FACTOR * pages + SEARCH_EXTRA);
		s.limit = max_t(unsigned long, s.needed, spare >> s.order);
	}

	s.chunks = kvmalloc_array(s.limit, sizeof(*s.chunks), GFP_MAY_FAIL);
	s.extents = kvmalloc_array(s.limit, sizeof(*s.extents), GFP_MAY_FAIL);
	if (s.chunks && s.extents) {
		run_search(&s, pages >> buddy_params.frame_order);
		extents = accept_extents(&s);
		if (!extents)
			s.nr_extents = 0;
		return_surplus(&s);
	} else {
		pr_err("no memory for the list of chunks\n");
	}
	kvfree(s.extents);
	kvfree(s.chunks);
	*nr_extents = s.nr_extents;
	return extents;
}

/**
 * buddy_unreserve() - drop the pool's reference to each page of some frames
 * @frame: the first
 * @frames: how many
 *
 * A page that somebody else still holds is freed when they let it go.
 */
void buddy_unreserve(unsigned long frame, unsigned long frames)
{
	put_range(buddy_pfn(frame), buddy_pfn(frame + frames));
}
