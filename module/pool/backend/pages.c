// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Gets a pool's memory from the page allocator, whose largest blocks are smaller than most pools.
 * This file calls such a block a chunk. It allocates chunks until enough of them are adjacent and
 * well aligned, or until a bound is reached, and then frees the surplus.
 */

#include <linux/sched/signal.h>
#include <linux/slab.h>
#include <linux/sort.h>

#include "backend.h"
#include "core/layout.h"
#include "pool/hwpoison.h"

/* At most this many times the pool's size, plus a fixed amount, is allocated at once. */
#define SEARCH_FACTOR	8
#define SEARCH_EXTRA	(SZ_256M >> PAGE_SHIFT)

struct gather {
	const struct buddy_zone_scan *scan;
	bool free_only;
	unsigned int order;		/* of a chunk */
	unsigned int needed;		/* chunks that would hold the pool */
	unsigned int limit;		/* length of both arrays */
	unsigned long *chunks;		/* first pfn of each chunk held */
	unsigned int nr_chunks;
	struct buddy_extent *extents;	/* the best choice among them */
	unsigned int nr_extents;
};

/* Allocate from the first node that can still spare a chunk. */
static struct page *alloc_chunk(const struct gather *g, gfp_t gfp)
{
	const struct buddy_zone_scan *scan = g->scan;
	int node;

	for_each_node_mask(node, scan->nodes) {
		struct page *page = NULL;

		if (nodes_weight(scan->nodes) == 1 || buddy_node_spare(scan, node) >= BIT(g->order))
			page = alloc_pages_node(node, gfp, g->order);
		if (page)
			return page;
	}
	return NULL;
}

static bool add_chunk(struct gather *g)
{
	/* Neither flag invokes the OOM killer. Retry only for chunks that the pool needs. */
	gfp_t effort = g->nr_chunks < g->needed ? __GFP_RETRY_MAYFAIL : __GFP_NORETRY;
	gfp_t gfp = g->free_only ? g->scan->gfp & ~__GFP_RECLAIM : g->scan->gfp | effort;
	struct page *page;

	cond_resched();
	if (fatal_signal_pending(current))
		return false;
	page = alloc_chunk(g, gfp | (g->scan->pool->caps.compound ? __GFP_COMP : 0));
	if (page)
		g->chunks[g->nr_chunks++] = page_to_pfn(page);
	return page;
}

static int compare_pfns(const void *a, const void *b)
{
	const unsigned long *x = a, *y = b;

	return (*x > *y) - (*x < *y);
}

/* Merge adjacent chunks into ranges of whole frames below the limit, and choose among those. */
static void choose_extents(struct gather *g, unsigned long frames)
{
	unsigned long align = g->scan->align >> g->scan->pool->frame_order;
	unsigned int i, first = 0, nr_ranges = 0;

	sort(g->chunks, g->nr_chunks, sizeof(*g->chunks), compare_pfns, NULL);
	for (i = 0; i < g->nr_chunks; i++) {
		unsigned long base, end = g->chunks[i] + BIT(g->order);

		if (i + 1 < g->nr_chunks && g->chunks[i + 1] == end)
			continue;
		base = DIV_ROUND_UP(g->chunks[first], BIT(g->scan->pool->frame_order));
		end = min(end, g->scan->limit) >> g->scan->pool->frame_order;
		/* With a given alignment, only the first aligned place in a range matters. */
		if (align) {
			base = ALIGN(base, align);
			end = base + frames <= end ? base + frames : 0;
		}
		if (base < end)
			g->extents[nr_ranges++] = (struct buddy_extent){ base, end - base };
		first = i + 1;
	}
	g->nr_extents = buddy_layout(g->extents, nr_ranges, frames);
}

static bool is_ideal(const struct gather *g)
{
	return g->nr_extents == 1 &&
	       (g->scan->align || IS_ALIGNED(g->extents->base, BIT(__fls(g->extents->frames))));
}

static void gather_chunks(struct gather *g, unsigned long frames)
{
	unsigned int goal = g->needed;

	for (;;) {
		while (g->nr_chunks < goal && add_chunk(g))
			;
		choose_extents(g, frames);
		if (g->nr_chunks < goal || goal == g->limit || is_ideal(g))
			return;
		goal = min(goal + DIV_ROUND_UP(goal, 4), g->limit);
	}
}

/* Split the chunks that the extents use into order-0 pages, and free everything else. */
static void free_surplus(const struct gather *g)
{
	const struct buddy_extent *ext = g->extents, *last = ext + g->nr_extents;
	unsigned int i, shift = g->scan->pool->frame_order;

	for (i = 0; i < g->nr_chunks; i++) {
		unsigned long pfn = g->chunks[i], end = pfn + BIT(g->order), kept, after;

		cond_resched();
		while (ext < last && (ext->base + ext->frames) << shift <= pfn)
			ext++;
		if (ext == last || ext->base << shift >= end) {
			__free_pages(pfn_to_page(pfn), g->order);
			continue;
		}
		if (g->scan->pool->caps.compound)
			continue;

		/* Extents are never adjacent, so a chunk overlaps only one. */
		kept = max(ext->base << shift, pfn);
		after = min((ext->base + ext->frames) << shift, end);
		split_page(pfn_to_page(pfn), g->order);
		buddy_put_pages(pfn, kept - pfn, false);
		buddy_put_pages(after, end - after, false);
	}
}

static int accept_extents(const struct gather *g, bool ideal_only)
{
	const struct buddy_zone_scan *scan = g->scan;
	int err;

	if (!g->nr_extents || (ideal_only && !is_ideal(g)))
		return buddy_cannot_reserve(scan, -ENOMEM, "memory is too full or too fragmented");
	if (scan->ac->pool_flags & BUDDY_POOL_CONTIGUOUS && g->nr_extents > 1)
		return buddy_cannot_reserve(scan, -ENOMEM,
					    "it is in %u pieces and contiguous is set",
					    g->nr_extents);
	err = buddy_pool_alloc_extents(scan->pool, scan->ac, g->nr_extents);
	if (!err)
		memcpy(scan->pool->extents, g->extents, g->nr_extents * sizeof(*g->extents));
	return err;
}

/* Set the pool's extents. With @ideal_only, accept only a single, well aligned extent. */
int buddy_gather_pages(const struct buddy_zone_scan *scan, bool ideal_only)
{
	unsigned long most = min(scan->spare, SEARCH_FACTOR * scan->pages + SEARCH_EXTRA);
	unsigned long span = max(scan->pages, scan->align);
	struct gather g = { .scan = scan };
	int err;

	/* Compaction frees scattered chunks, so leave aligned ranges to alloc_contig_range(). */
	g.free_only = scan->align && ideal_only;
	g.order = min_t(unsigned int, order_base_2(span),
			scan->pool->caps.compound ? BUDDY_HUGE_ORDER : BUDDY_MAX_PAGE_ORDER);
	g.needed = DIV_ROUND_UP(scan->pages, BIT(g.order));
	g.limit = span > BIT(g.order) ? max_t(unsigned long, g.needed, most >> g.order) : 1;
	/* Without alloc_contig_range(), only a full search gets below a limit inside a zone. */
	if (!IS_ENABLED(CONFIG_CONTIG_ALLOC) && scan->ac->below != BUDDY_NO_LIMIT &&
	    g.order == BUDDY_MAX_PAGE_ORDER)
		g.limit = max_t(unsigned long, g.needed, scan->spare >> g.order);

	g.chunks = kvmalloc_array(g.limit, sizeof(*g.chunks), BUDDY_GFP_MAY_FAIL);
	g.extents = kvmalloc_array(g.limit, sizeof(*g.extents), BUDDY_GFP_MAY_FAIL);
	if (g.chunks && g.extents) {
		gather_chunks(&g, buddy_frames(scan->pool, scan->pages));
		err = accept_extents(&g, ideal_only);
		if (err)
			g.nr_extents = 0;
		free_surplus(&g);
	} else {
		err = buddy_refuse(scan->ac, -ENOMEM, "no memory for the list of chunks");
	}
	kvfree(g.extents);
	kvfree(g.chunks);
	return err;
}

/* Drop the pool's reference to each page. A page that is still pinned is freed by its last user. */
void buddy_put_pages(unsigned long pfn, unsigned long pages, bool compound)
{
	unsigned long end = pfn + pages;
	unsigned int order;

	for (; pfn < end; pfn += BIT(order)) {
		order = min_t(unsigned int, buddy_fit_order(pfn, end - pfn),
			      compound ? BUDDY_HUGE_ORDER : BUDDY_MAX_PAGE_ORDER);
		if (!compound)
			buddy_free_split_block(pfn_to_page(pfn), order);
		/* Leak a huge page that has a poisoned subpage, or the kernel would reuse it. */
		else if (buddy_next_hwpoison(pfn, pfn + BIT(order)) == pfn + BIT(order))
			put_page(pfn_to_page(pfn));
		cond_resched();
	}
}

/* Reach the pool's pages through the kernel's linear mapping. */
void buddy_use_linear_map(struct buddy_pool *pool)
{
	const struct buddy_extent *ext;
	unsigned long pfn;

	/* One pointer must serve a buffer that spans allocations with different KASAN tags. */
	buddy_for_each_extent(ext, pool) {
		for (pfn = buddy_pages(pool, ext->base);
		     pfn < buddy_pages(pool, ext->base + ext->frames); pfn++)
			page_kasan_tag_reset(pfn_to_page(pfn));
		cond_resched();
	}
	pfn = buddy_pages(pool, pool->extents->base);
	pool->vaddr_offset = (unsigned long)page_address(pfn_to_page(pfn)) - (pfn << PAGE_SHIFT);
	pool->caps.linear = true;
}
