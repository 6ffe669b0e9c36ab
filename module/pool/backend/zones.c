// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Chooses the nodes for a pool of ordinary memory, and estimates how much they can spare. */

#include <linux/memory_hotplug.h>
#include <linux/swap.h>
#include <linux/topology.h>

#include "backend.h"

/* The free and page-cache pages of @zone, less its high watermark and a sixteenth of its size. */
static long free_and_file_pages(struct zone *zone)
{
	/* Only movable allocations may use CMA, and all its used pages may be page cache. */
	long cma_free = zone_page_state(zone, NR_FREE_CMA_PAGES);
	long cma_used = max_t(long, zone_cma_pages(zone) - cma_free, 0);
	long file = zone_page_state(zone, NR_ZONE_INACTIVE_FILE) +
		    zone_page_state(zone, NR_ZONE_ACTIVE_FILE);

	return zone_page_state(zone, NR_FREE_PAGES) - cma_free + max(file - cma_used, 0L) -
	       (zone_managed_pages(zone) - zone_cma_pages(zone)) / 16 - high_wmark_pages(zone);
}

static long anon_pages(struct zone *zone)
{
	return zone_page_state(zone, NR_ZONE_INACTIVE_ANON) +
	       zone_page_state(zone, NR_ZONE_ACTIVE_ANON);
}

/* As in MemAvailable, half of the reclaimable slab counts. The kernel counts it only by node. */
static long slab_pages(struct zone *zone)
{
	long slab = atomic_long_read(&zone->zone_pgdat->vm_stat[NR_SLAB_RECLAIMABLE_B]);

	return div64_ul((u64)max(slab, 0L) * zone_managed_pages(zone),
			2 * zone->zone_pgdat->node_present_pages);
}

/* Whether @zone can give up @pages. Its anonymous pages may migrate to another zone. */
bool buddy_zone_can_spare(struct zone *zone, unsigned long pages)
{
	return managed_zone(zone) &&
	       free_and_file_pages(zone) + anon_pages(zone) + slab_pages(zone) >=
	       (long)pages;
}

/* The pages that @node can spare in the zones that @scan may use, if it reclaims and swaps. */
unsigned long buddy_node_spare(const struct buddy_zone_scan *scan, int node)
{
	/* Only half of the swap counts, because zram needs memory too. */
	long spare = 0, swap = get_nr_swap_pages() / 2;
	int i;

	for (i = gfp_zone(scan->gfp); i >= 0; i--) {
		struct zone *zone = &NODE_DATA(node)->node_zones[i];
		long swappable = clamp(swap, 0L, anon_pages(zone));

		if (!managed_zone(zone) || zone->zone_start_pfn >= scan->limit)
			continue;
		spare += min_t(s64, free_and_file_pages(zone) + swappable + slab_pages(zone),
			       min(scan->limit, zone_end_pfn(zone)) - zone->zone_start_pfn);
		swap -= swappable;
	}
	return max(spare, 0L);
}

static int choose_node(struct buddy_pool *pool, struct buddy_alloc_context *ac)
{
	u64 pfn = ac->address >> PAGE_SHIFT;
	const struct page *page;

	if (ac->node != NUMA_NO_NODE)
		pool->node = ac->node;
	if (!pool->caps.fixed_address)
		return 0;

	page = pfn <= ULONG_MAX / 2 ? pfn_to_online_page(pfn) : NULL;
	if (!page)
		return buddy_refuse(ac, -ENXIO, "0x%llx is not memory that the kernel manages",
				    ac->address);
	pool->node = page_to_nid(page);
	if (ac->node != NUMA_NO_NODE && ac->node != pool->node)
		return buddy_refuse(ac, -EINVAL, "0x%llx is on node %d", ac->address, pool->node);
	return 0;
}

/* Fake NUMA nodes are parts of one real node, and are at local distance from each other. */
static void add_fake_nodes(struct buddy_zone_scan *scan)
{
	int node, first = scan->pool->node;

	for_each_node_state(node, N_MEMORY) {
		if (node != first && node_distance(first, node) == LOCAL_DISTANCE) {
			node_set(node, scan->nodes);
			scan->spare += buddy_node_spare(scan, node);
		}
	}
}

static int refuse_too_large(const struct buddy_zone_scan *scan)
{
	const char *advice = scan->pool->lifetime->node_hint;
	char limit[32] = "", hint[80] = "";
	unsigned long elsewhere = 0;
	int node;

	for_each_node_state(node, N_MEMORY)
		if (!node_isset(node, scan->nodes))
			elsewhere += buddy_node_spare(scan, node);
	if (elsewhere && advice)
		snprintf(hint, sizeof(hint), "; other nodes have %lluK, so %s",
			 buddy_bytes(elsewhere) / SZ_1K, advice);
	if (scan->ac->below == BIT_ULL(32))
		strscpy(limit, " below 4 GiB", sizeof(limit));
	else if (scan->ac->below != BUDDY_NO_LIMIT)
		snprintf(limit, sizeof(limit), " below 0x%llx", scan->ac->below);
	return buddy_cannot_reserve(scan, -ENOMEM, "only %lluK can be spared%s%s%s",
				    buddy_bytes(scan->spare) / SZ_1K, limit,
				    global_zone_page_state(NR_FREE_CMA_PAGES) ? " outside CMA" : "",
				    hint);
}

static bool limit_is_in_dma_zone(const struct buddy_zone_scan *scan)
{
#ifdef CONFIG_ZONE_DMA
	return scan->limit <= zone_end_pfn(&NODE_DATA(scan->pool->node)->node_zones[ZONE_DMA]);
#else
	return false;
#endif
}

/* Set up @scan and the pool's node. Fails, with a reason, unless the memory can be spared. */
int buddy_zone_scan_init(struct buddy_zone_scan *scan, struct buddy_pool *pool,
			 struct buddy_alloc_context *ac)
{
	int err = choose_node(pool, ac);

	if (err)
		return err;
	*scan = (struct buddy_zone_scan){
		.pool = pool,
		.ac = ac,
		.pages = min_t(u64, ac->size >> PAGE_SHIFT, ULONG_MAX),
		.align = ac->align >> PAGE_SHIFT,
		.limit = buddy_limit_pfn(ac),
		.gfp = GFP_KERNEL | __GFP_THISNODE | __GFP_NOWARN,
	};
	if (limit_is_in_dma_zone(scan))
		scan->gfp |= __GFP_DMA;
	else if (ac->below <= BIT_ULL(32))
		scan->gfp |= __GFP_DMA32;
	node_set(pool->node, scan->nodes);
	scan->spare = buddy_node_spare(scan, pool->node);
	if (scan->spare < scan->pages && ac->node == NUMA_NO_NODE && !pool->caps.fixed_address)
		add_fake_nodes(scan);
	ac->shortfall = ac->size - min(ac->size, buddy_bytes(scan->spare));
	return ac->shortfall ? refuse_too_large(scan) : 0;
}
