// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The exported kernel API. */

#include <linux/export.h>
#include <linux/mm.h>

#include "buddy.h"
#include "buffer/quarantine.h"
#include "pool/pcp.h"
#include "pool/permanent.h"
#include "pool/prezero.h"
#include "pool/retire.h"
#include "pool/trace.h"

static __always_inline unsigned int frame_order(unsigned int page_order)
{
	return max(page_order, buddy_params.frame_order) - buddy_params.frame_order;
}

/* All permanent pools have the same frame size. */
static __always_inline unsigned long pages_of(unsigned long frames)
{
	return frames << buddy_params.frame_order;
}

static __always_inline struct page *alloc_success(const struct buddy_pool *pool,
						  unsigned long frame, unsigned int order)
{
	if (unlikely(buddy_params.prezero))
		buddy_prezero_forget(pool, pages_of(frame), pages_of(BIT(order)));
	trace_buddy_alloc(pages_of(frame), pages_of(BIT(order)), true);
	return pfn_to_page(pages_of(frame));
}

static struct page *alloc_failure(unsigned int order, int err)
{
	unsigned int shift = buddy_params.frame_order + PAGE_SHIFT;

	trace_buddy_fail(order < 64 - shift ? BIT_ULL(order + shift) : U64_MAX, err, true);
	return NULL;
}

static int drain_and_alloc(struct buddy_pool *pool, unsigned int order, unsigned long *frame)
{
	int err = -ENOMEM;
	u64 state = 0;

	if (order > pool->core.top_order)
		return err;
	while (buddy_pcp_drain(pool, &state, err))
		err = buddy_pool_alloc_block(pool, order, frame);
	return err;
}

/* Try the free lists of every pool before draining the caches of any. */
static noinline struct page *alloc_block_slowpath(struct buddy_pool *first, unsigned int order,
						  bool only_first)
{
	struct buddy_pool *pool;
	unsigned long frame;

	buddy_for_each_permanent(pool, first, only_first)
		if (!buddy_pool_alloc_block(pool, order, &frame))
			return alloc_success(pool, frame, order);

	buddy_quarantine_sweep();
	buddy_for_each_permanent(pool, first, only_first)
		if (!drain_and_alloc(pool, order, &frame))
			return alloc_success(pool, frame, order);

	buddy_pool_count_failure(first);
	return alloc_failure(order, -ENOMEM);
}

/* Allocate from the pool @only, or from any if that is NULL. */
static __always_inline struct page *alloc_block(struct buddy_pool *only, unsigned int order)
{
	struct buddy_cache *cache = get_cpu_var(buddy_pcp);
	unsigned long frame;
	bool hit;

	hit = (!only || only == buddy_cache_pool(cache)) && buddy_cache_alloc(cache, order, &frame);
	put_cpu_var(buddy_pcp);

	if (likely(hit))
		return alloc_success(buddy_cache_pool(cache), frame, order);
	return alloc_block_slowpath(only ?: buddy_cache_pool(cache), order, only);
}

/**
 * buddy_alloc_pages() - allocate contiguous pages, preferably from the nearest pool
 * @order: 2^@order pages are wanted; less than min_block is rounded up to it
 *
 * The block is aligned to its size and is not zeroed. It consists of single pages,
 * or with huge=Y perhaps of compound ones; each has one reference, the pool's. Above
 * the kernel's largest order, step through it by pfn, not by &struct page pointer.
 *
 * Before it fails, it drains all caches and checks a bounded part of the quarantine.
 *
 * Context: Any but NMI. Never sleeps.
 * Return: the first page, or NULL if there is no room.
 */
struct page *buddy_alloc_pages(unsigned int order)
{
	return alloc_block(NULL, frame_order(order));
}
EXPORT_SYMBOL_GPL(buddy_alloc_pages);

/**
 * buddy_alloc_pages_node() - allocate contiguous pages from one NUMA node only
 * @node: the node, or NUMA_NO_NODE to do as buddy_alloc_pages() does
 * @order: as for buddy_alloc_pages()
 *
 * Context: Any but NMI. Never sleeps.
 * Return: the first page, or NULL if the node has no pool or no room.
 */
struct page *buddy_alloc_pages_node(int node, unsigned int order)
{
	struct buddy_pool *pool = buddy_pool_on_node(node);

	if (!pool && node != NUMA_NO_NODE)
		return alloc_failure(frame_order(order), -ENODEV);
	return alloc_block(pool, frame_order(order));
}
EXPORT_SYMBOL_GPL(buddy_alloc_pages_node);

/* The cache refused it: it is another pool's block, has a hwpoisoned page, or is not allocated. */
static noinline int free_block_slowpath(unsigned long frame)
{
	struct buddy_pool *pool;

	buddy_for_each_permanent(pool, buddy_permanent_pools, false) {
		int order = buddy_pool_free_block(pool, frame);

		if (order < 0)
			order = buddy_free_suspect_block(pool, frame);
		if (order >= 0)
			return order;
	}
	return -EINVAL;
}

/**
 * buddy_free_pages() - free a block
 * @page: its first page. The caller has dropped any references that it added.
 *
 * Context: Any but NMI. Never sleeps.
 * Return: 0, or -EINVAL with nothing changed if @page is NULL, is not the first
 * page of a block from this API, or is already free. Of two racing calls on one
 * block, exactly one succeeds. A stale pointer to a block that has since been
 * allocated again cannot be told from its new owner's.
 */
int buddy_free_pages(struct page *page)
{
	unsigned long frame;
	int order;

	if (unlikely(!page))
		return -EINVAL;
	frame = page_to_pfn(page) >> buddy_params.frame_order;
	if (unlikely(pages_of(frame) != page_to_pfn(page)))
		return -EINVAL;

	order = buddy_cache_free(get_cpu_var(buddy_pcp), frame);
	put_cpu_var(buddy_pcp);
	if (unlikely(order < 0)) {
		order = free_block_slowpath(frame);
		if (order < 0)
			return order;
	}
	trace_buddy_free(pages_of(frame), pages_of(BIT(order)), true);
	return 0;
}
EXPORT_SYMBOL_GPL(buddy_free_pages);
