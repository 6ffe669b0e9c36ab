// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "reserve.h"
#include "sound.h"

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

/**
 * buddy_unreserve() - drop the pool's reference to each page of a range
 * @pfn: the first
 * @pages: how many; none is allowed
 * @compound: they are whole huge pages
 *
 * A page that somebody else still holds is freed when they let it go.
 */
void buddy_unreserve(unsigned long pfn, unsigned long pages, bool compound)
{
	unsigned long end = pfn + pages;
	unsigned int order;

	for (; pfn < end; pfn += BIT(order)) {
		order = min_t(unsigned int, buddy_fit_order(pfn, end - pfn),
			      compound ? BUDDY_HUGE_ORDER : BUDDY_MAX_PAGE_ORDER);
		if (!compound)
			put_block(pfn_to_page(pfn), order);
		/* The kernel would not notice a bad page inside a huge one, and hand it out. */
		else if (buddy_next_poisoned(pfn, pfn + BIT(order)) == pfn + BIT(order))
			put_page(pfn_to_page(pfn));
		cond_resched();
	}
}

static int migrate_whole(const struct buddy_source *src, struct buddy_extent **extents)
{
	struct buddy_extent *ext = kmalloc(sizeof(*ext), BUDDY_GFP_MAY_FAIL);
	unsigned long pfn;
	int err;

	if (!ext)
		return buddy_refuse(src->req, -ENOMEM, "no memory for the list of extents");
	err = buddy_migrate(src, &pfn);
	if (err) {
		kfree(ext);
		return err;
	}
	*ext = (struct buddy_extent){ pfn >> src->frame_order, src->pages >> src->frame_order };
	*extents = ext;
	return 1;
}

static int take_extents(const struct buddy_source *src, struct buddy_extent **extents)
{
	bool whole = src->req->flags & BUDDY_POOL_CONTIGUOUS;
	int ret;

	if (src->req->flags & BUDDY_POOL_AT)
		return migrate_whole(src, extents);
	if (IS_ENABLED(CONFIG_CONTIG_ALLOC)) {
		/* Pieces are given back meanwhile: the pages that move need room. */
		ret = buddy_gather(src, true, extents);
		if (ret < 0)
			ret = migrate_whole(src, extents);
		if (ret > 0 || whole)
			return ret;
	}
	return buddy_gather(src, whole, extents);
}

/* One pointer must serve a buffer that spans allocations, each with a KASAN tag of its own. */
static void reset_tags(const struct buddy_extent *ext, unsigned int frame_order)
{
	unsigned long i;

	for (i = 0; i < ext->frames << frame_order; i++)
		page_kasan_tag_reset(pfn_to_page((ext->base << frame_order) + i));
	cond_resched();
}

/**
 * buddy_reserve() - take one pool's pages, in one piece if that can be done
 * @src: what is wanted
 * @extents: the result, to be freed with kvfree()
 *
 * Return: the number of extents; or an error, with its reason given and nothing kept.
 */
int buddy_reserve(const struct buddy_source *src, struct buddy_extent **extents)
{
	int i, nr = take_extents(src, extents);

	if (nr < 0 && fatal_signal_pending(current))
		return buddy_cannot_reserve(src, -EINTR, "the process was killed");
	for (i = 0; i < nr; i++)
		reset_tags(*extents + i, src->frame_order);
	return nr;
}
