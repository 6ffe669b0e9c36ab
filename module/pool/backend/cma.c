// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * The backends for memory that the kernel's DMA allocators grant: the default CMA area, and the CMA
 * area or coherent pool of a "shared-dma-pool" region.
 */

#include <linux/of_reserved_mem.h>
#include <linux/slab.h>

#include "backend.h"

struct cma_pool {
	struct buddy_carveout carveout;
	struct buddy_cma_range range;
};

static void cma_pool_release(struct buddy_pool *pool)
{
	const struct cma_pool *cma = pool->priv;
	unsigned long pfn = PHYS_PFN(cma->range.phys), end = pfn + PHYS_PFN(cma->range.size);
	/*
	 * CMA takes an allocation back only whole, and warns of a page that is still pinned. In an
	 * empty pool, a second reference is only a speculative one, as from compaction.
	 */
	bool pinned = pool->caps.has_pages && (pool->nr_runs || pool->retired) &&
		      buddy_first_busy_page(pfn, end, false) < end;

	if (pinned)
		pr_warn("%pR is still in use, and stays reserved\n", &cma->carveout.range);
	buddy_cma_free(&cma->range, pinned);
	buddy_carveout_release(pool);
}

/* The region's backend hands a pool over to this one, so it has no ->reserve(). */
static const struct buddy_backend cma_region_backend = {
	.features = BUDDY_POOL_REGION,
	.release = cma_pool_release,
	.map_page = buddy_carveout_map_page,
	.unmap_page = buddy_carveout_unmap_page,
};

static void adopt_range(struct buddy_pool *pool, const struct buddy_alloc_context *ac,
			const struct buddy_cma_range *range)
{
	struct cma_pool *cma = pool->priv;

	cma->range = *range;
	cma->carveout.from_dma_api = true;
	pool->backend = &cma_region_backend;
	pool->caps.cma = !range->no_map;
	if (pool->caps.cma)
		buddy_carveout_use_pages(pool, ac);
}

/*
 * Take @ac->size bytes from where dma_alloc_coherent() would, beside the region's other users. The
 * caller maps a @no_map range. -ERANGE means that no suitable part is free.
 */
int buddy_region_borrow(struct buddy_pool *pool, struct buddy_alloc_context *ac,
			struct reserved_mem *rmem, bool no_map)
{
	struct buddy_cma_range range = { .size = ac->size, .no_map = no_map };
	int err;

	/* A coherent pool zeroes what it grants, which must not be the memory of another pool. */
	if (no_map && buddy_carveout_has_unborrowed_claim(rmem->base, (u64)rmem->base + rmem->size))
		return -ERANGE;
	if (buddy_cma_alloc(&range, rmem, 0))
		return -ERANGE;
	err = buddy_carveout_claim(pool, ac, range.phys, range.size, sizeof(struct cma_pool));
	if (err)
		buddy_cma_free(&range, false);
	else
		adopt_range(pool, ac, &range);
	return err;
}

/* Take the first @ac->size bytes of the area, or all of it if that is zero. */
int buddy_cma_reserve_start(struct buddy_pool *pool, struct buddy_alloc_context *ac,
			    struct reserved_mem *rmem)
{
	struct buddy_cma_range range = {};
	int err;

	err = buddy_carveout_claim(pool, ac, rmem->base, rmem->size, sizeof(struct cma_pool));
	if (err)
		return err;
	range.size = ac->size;
	if (!buddy_cma_alloc(&range, rmem, 0)) {
		if (range.phys == ac->address) {
			adopt_range(pool, ac, &range);
			return 0;
		}
		buddy_cma_free(&range, false);
	}
	return buddy_refuse(ac, -EBUSY, "the kernel has lent out a part that it cannot get back");
}

static unsigned long total_cma_pages(int node)
{
	unsigned long pages = 0;
	int i;

	for (i = 0; i < MAX_NR_ZONES; i++)
		pages += zone_cma_pages(&NODE_DATA(node)->node_zones[i]);
	return pages;
}

static bool range_suits(const struct buddy_cma_range *range, const struct buddy_alloc_context *ac)
{
	struct page *last = pfn_to_page(PHYS_PFN(range->phys + range->size - 1));

	/*
	 * If the area is full, older kernels return a high-order page, whose tail has no reference.
	 */
	return page_ref_count(last) && range->phys + range->size <= ac->below &&
	       (ac->node == NUMA_NO_NODE || ac->node == page_to_nid(last));
}

/* The kernel keeps its CMA allocations apart, so the pool needs no claim as a carveout. */
static int default_cma_reserve(struct buddy_pool *pool, struct buddy_alloc_context *ac)
{
	u64 align = max(ac->align, buddy_frame_bytes(pool, 1));
	struct buddy_cma_range range = { .size = ac->size };
	unsigned long pages = 0;
	struct cma_pool *cma;
	int node;

	for_each_node_state(node, N_MEMORY)
		pages += total_cma_pages(node);
	ac->shortfall = ac->size > buddy_bytes(pages) ? U64_MAX : 0;
	/* The DMA API takes a single page from CMA only on 32-bit ARM, and maps it uncached. */
	if (ac->size == PAGE_SIZE &&
	    !(IS_ENABLED(CONFIG_ARM) && pool->lifetime->dedicated && !ac->coherent))
		ac->shortfall = U64_MAX;
	if (ac->shortfall || buddy_memory_is_encrypted() || buddy_cma_alloc(&range, NULL, align))
		return -ENOMEM;
	cma = kzalloc(sizeof(*cma), BUDDY_GFP_MAY_FAIL);
	if (!cma || !range_suits(&range, ac) || buddy_pool_alloc_extents(pool, ac, 1)) {
		kfree(cma);
		buddy_cma_free(&range, false);
		return -ENOMEM;
	}
	ac->address = range.phys;
	cma->range = range;
	cma->carveout.range.start = range.phys;
	cma->carveout.range.end = range.phys + range.size - 1;
	cma->carveout.range.flags = IORESOURCE_MEM;
	pool->priv = cma;
	pool->extents->base = buddy_frames(pool, PHYS_PFN(range.phys));
	pool->extents->frames = buddy_frames(pool, PHYS_PFN(range.size));
	pool->caps.indivisible = true;
	pool->caps.cma = true;
	/* A long-term pin would try to migrate these pages out of CMA, on some kernels for ever. */
	pool->caps.no_pinning = true;
	buddy_carveout_use_pages(pool, ac);
	return 0;
}

const struct buddy_backend buddy_cma_backend = {
	.features = BUDDY_POOL_CMA,
	.reserve = default_cma_reserve,
	.release = cma_pool_release,
	.map_page = buddy_carveout_map_page,
	.unmap_page = buddy_carveout_unmap_page,
};
