// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Takes a pool's memory from the page allocator, which has nothing larger than
 * a chunk of BUDDY_MAX_PAGE_ORDER: take chunks until enough of them adjoin in
 * a well aligned run or a bound is reached, and return the surplus.
 */

#include <linux/sched/signal.h>
#include <linux/slab.h>
#include <linux/sort.h>

#include "backend.h"
#include "core/layout.h"

/* The search holds at most this many times the pool, plus a fixed part. */
#define SEARCH_FACTOR	8
#define SEARCH_EXTRA	(SZ_256M >> PAGE_SHIFT)

struct search {
	const struct buddy_source *src;
	bool gentle;			/* it takes only chunks that are free */
	unsigned int order;		/* of a chunk */
	unsigned int needed;		/* chunks that would hold the pool */
	unsigned int limit;		/* length of both arrays */
	unsigned long *chunks;		/* first pfn of each chunk held */
	unsigned int nr_chunks;
	struct buddy_extent *extents;	/* the best choice among them */
	unsigned int nr_extents;
};

/* From each node in turn, for as long as it has one to spare. */
static struct page *alloc_chunk(const struct search *s, gfp_t gfp)
{
	const struct buddy_source *src = s->src;
	int node;

	for_each_node_mask(node, src->nodes) {
		struct page *page = NULL;

		if (nodes_weight(src->nodes) == 1 || buddy_node_spare(src, node) >= BIT(s->order))
			page = alloc_pages_node(node, gfp, s->order);
		if (page)
			return page;
	}
	return NULL;
}

static bool take_chunk(struct search *s)
{
	/* Neither flag can wake the OOM killer. Work hard only for what is needed. */
	gfp_t effort = s->nr_chunks < s->needed ? __GFP_RETRY_MAYFAIL : __GFP_NORETRY;
	gfp_t gfp = s->gentle ? s->src->gfp & ~__GFP_RECLAIM : s->src->gfp | effort;
	struct page *page;

	cond_resched();
	if (fatal_signal_pending(current))
		return false;
	page = alloc_chunk(s, gfp | (s->src->compound ? __GFP_COMP : 0));
	if (page)
		s->chunks[s->nr_chunks++] = page_to_pfn(page);
	return page;
}

static int compare_pfns(const void *a, const void *b)
{
	const unsigned long *x = a, *y = b;

	return (*x > *y) - (*x < *y);
}

/* Join the chunks into runs of whole frames below the limit, and choose the extents among them. */
static void choose_extents(struct search *s, unsigned long frames)
{
	unsigned long align = s->src->align >> s->src->frame_order;
	unsigned int i, first = 0, nr_runs = 0;

	sort(s->chunks, s->nr_chunks, sizeof(*s->chunks), compare_pfns, NULL);
	for (i = 0; i < s->nr_chunks; i++) {
		unsigned long base, end = s->chunks[i] + BIT(s->order);

		if (i + 1 < s->nr_chunks && s->chunks[i + 1] == end)
			continue;
		base = DIV_ROUND_UP(s->chunks[first], BIT(s->src->frame_order));
		end = min(end, s->src->limit) >> s->src->frame_order;
		/* With a given alignment there is only one place in a run to consider. */
		if (align) {
			base = ALIGN(base, align);
			end = base + frames <= end ? base + frames : 0;
		}
		if (base < end)
			s->extents[nr_runs++] = (struct buddy_extent){ base, end - base };
		first = i + 1;
	}
	s->nr_extents = buddy_layout(s->extents, nr_runs, frames);
}

static bool is_ideal(const struct search *s)
{
	return s->nr_extents == 1 &&
	       (s->src->align || IS_ALIGNED(s->extents->base, BIT(__fls(s->extents->frames))));
}

static void run_search(struct search *s, unsigned long frames)
{
	unsigned int goal = s->needed;

	for (;;) {
		while (s->nr_chunks < goal && take_chunk(s))
			;
		choose_extents(s, frames);
		if (s->nr_chunks < goal || goal == s->limit || is_ideal(s))
			return;
		goal = min(goal + DIV_ROUND_UP(goal, 4), s->limit);
	}
}

/* Give each single page of the extents a reference count of its own, and free all others. */
static void return_surplus(const struct search *s)
{
	const struct buddy_extent *ext = s->extents, *last = ext + s->nr_extents;
	unsigned int i, shift = s->src->frame_order;

	for (i = 0; i < s->nr_chunks; i++) {
		unsigned long pfn = s->chunks[i], end = pfn + BIT(s->order), kept, after;

		cond_resched();
		while (ext < last && (ext->base + ext->frames) << shift <= pfn)
			ext++;
		if (ext == last || ext->base << shift >= end) {
			__free_pages(pfn_to_page(pfn), s->order);
			continue;
		}
		if (s->src->compound)
			continue;

		/* Extents come from different runs, so a chunk meets only one. */
		kept = max(ext->base << shift, pfn);
		after = min((ext->base + ext->frames) << shift, end);
		split_page(pfn_to_page(pfn), s->order);
		buddy_put_pages(pfn, kept - pfn, false);
		buddy_put_pages(after, end - after, false);
	}
}

static int accept_extents(const struct search *s, struct buddy_source *src, bool more_to_come)
{
	size_t size = array_size(s->nr_extents, sizeof(*s->extents));

	if (!s->nr_extents || (more_to_come && !is_ideal(s)))
		return buddy_cannot_reserve(src, -ENOMEM, "memory is too full or too fragmented");
	if (src->req->flags & BUDDY_POOL_CONTIGUOUS && s->nr_extents > 1)
		return buddy_cannot_reserve(src, -ENOMEM,
					    "it is in %u pieces and contiguous is set",
					    s->nr_extents);
	src->extents = kvmalloc(size, BUDDY_GFP_MAY_FAIL);
	if (!src->extents)
		return buddy_refuse(src->req, -ENOMEM, "no memory for the list of extents");
	memcpy(src->extents, s->extents, size);
	return s->nr_extents;
}

static int gather(struct buddy_source *src, bool more_to_come)
{
	unsigned long most = min(src->spare, SEARCH_FACTOR * src->pages + SEARCH_EXTRA);
	/* Compaction frees chunks here and there, so clearing a range serves a request better. */
	struct search s = { .src = src, .gentle = src->align && more_to_come };
	unsigned long span = max(src->pages, src->align);
	int ret;

	src->req->flags |= s.gentle ? 0 : BUDDY_POOL_STIRRED;
	s.order = min_t(unsigned int, order_base_2(span),
			src->compound ? BUDDY_HUGE_ORDER : BUDDY_MAX_PAGE_ORDER);
	s.needed = DIV_ROUND_UP(src->pages, BIT(s.order));
	s.limit = span > BIT(s.order) ? max_t(unsigned long, s.needed, most >> s.order) : 1;

	s.chunks = kvmalloc_array(s.limit, sizeof(*s.chunks), BUDDY_GFP_MAY_FAIL);
	s.extents = kvmalloc_array(s.limit, sizeof(*s.extents), BUDDY_GFP_MAY_FAIL);
	if (s.chunks && s.extents) {
		run_search(&s, src->pages >> src->frame_order);
		ret = accept_extents(&s, src, more_to_come);
		if (ret < 0)
			s.nr_extents = 0;
		return_surplus(&s);
	} else {
		ret = buddy_refuse(src->req, -ENOMEM, "no memory for the list of chunks");
	}
	kvfree(s.extents);
	kvfree(s.chunks);
	return ret;
}

const struct buddy_source_ops buddy_page_allocator = {
	.take = gather,
	.give_back = buddy_put_pages,
	.reach = buddy_reach_pages,
};
