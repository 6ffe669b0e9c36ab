// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <linux/memory_hotplug.h>
#include <linux/topology.h>

#include "backend.h"
#include "pool/hwpoison.h"

/* Drop the pool's references. A page that somebody else still holds is freed when they let go. */
void buddy_put_pages(unsigned long pfn, unsigned long pages, bool compound)
{
	unsigned long end = pfn + pages;
	unsigned int order;

	for (; pfn < end; pfn += BIT(order)) {
		order = min_t(unsigned int, buddy_fit_order(pfn, end - pfn),
			      compound ? BUDDY_HUGE_ORDER : BUDDY_MAX_PAGE_ORDER);
		if (!compound)
			buddy_free_split_block(pfn_to_page(pfn), order);
		/* The kernel would not notice a bad page inside a huge one, and hand it out. */
		else if (buddy_next_hwpoison(pfn, pfn + BIT(order)) == pfn + BIT(order))
			put_page(pfn_to_page(pfn));
		cond_resched();
	}
}

/* One pointer must serve a buffer that spans allocations, each with a KASAN tag of its own. */
void *buddy_reach_pages(const struct buddy_source *src, unsigned long pfn, unsigned long pages)
{
	while (pages--)
		page_kasan_tag_reset(pfn_to_page(pfn + pages));
	cond_resched();
	return page_address(pfn_to_page(pfn));
}

/* Whether a bound driver is by its name ours or a UIO driver, and so takes no memory itself. */
bool buddy_is_userspace_driver(const struct device_driver *driver)
{
	return strstarts(driver->name, "buddy_") || strstr(driver->name, "uio") ||
	       strstr(module_name(driver->owner), "uio");
}

/* Pages that can go without starving the rest of the zone, which keeps a sixteenth. */
long buddy_zone_spare(struct zone *zone)
{
	/* CMA is lent only to movable users, and its used part may all be page cache. */
	long cma_free = zone_page_state(zone, NR_FREE_CMA_PAGES);
	long cma_used = max_t(long, zone_cma_pages(zone) - cma_free, 0);
	long file = zone_page_state(zone, NR_ZONE_INACTIVE_FILE) +
		    zone_page_state(zone, NR_ZONE_ACTIVE_FILE);

	return zone_page_state(zone, NR_FREE_PAGES) - cma_free + max(file - cma_used, 0L) -
	       (zone_managed_pages(zone) - zone_cma_pages(zone)) / 16 - high_wmark_pages(zone);
}

/* The same for the zones of @node that @src may use. */
unsigned long buddy_node_spare(const struct buddy_source *src, int node)
{
	long spare = 0;
	int i;

	for (i = 0; i <= gfp_zone(src->gfp); i++) {
		struct zone *zone = &NODE_DATA(node)->node_zones[i];

		if (managed_zone(zone) && zone->zone_start_pfn < src->limit)
			spare += min_t(s64, buddy_zone_spare(zone),
				       min(src->limit, zone_end_pfn(zone)) - zone->zone_start_pfn);
	}
	return max(spare, 0L);
}

static int check_size(struct buddy_source *src)
{
	u64 frame = buddy_bytes(BIT_ULL(src->frame_order));
	struct buddy_pool_request *req = src->req;
	bool raised = src->frame_order > buddy_params.block_order;
	const char *unit = raised ? "a huge page" : "min_block";

	if (src->compound && !BUDDY_HAS_HUGE_BLOCKS)
		return buddy_refuse(req, -EOPNOTSUPP, "this kernel cannot allocate huge pages");
	if (req->flags & BUDDY_POOL_ASIDE && req->flags & (BUDDY_POOL_HUGE | BUDDY_POOL_NODE))
		return buddy_refuse(req, -EINVAL,
				    "memory that is set aside has no huge pages, nor a choice of node");
	if ((!req->size && !(req->flags & (BUDDY_POOL_REGION | BUDDY_POOL_BAR))) ||
	    !IS_ALIGNED(req->size, frame))
		return buddy_refuse(req, -EINVAL, "the size must be a multiple of %s, %lluK",
				    unit, frame / SZ_1K);
	if (!IS_ALIGNED(req->at, frame))
		return buddy_refuse(req, -EINVAL, "the address must be a multiple of %s, %lluK",
				    unit, frame / SZ_1K);
	if (req->flags & BUDDY_POOL_BELOW &&
	    (req->at > req->below || req->size > req->below - req->at))
		return buddy_refuse(req, -ERANGE, "%lluK from 0x%llx do not end below 0x%llx",
				    req->size / SZ_1K, req->at, req->below);
	return 0;
}

static int choose_node(struct buddy_source *src)
{
	struct buddy_pool_request *req = src->req;
	u64 pfn = req->at >> PAGE_SHIFT;
	const struct page *page;

	if (req->flags & BUDDY_POOL_NODE &&
	    (req->node >= nr_node_ids || !node_state(req->node, N_MEMORY)))
		return buddy_refuse(req, -ENODEV, "there is no node %u with memory", req->node);
	if (req->flags & BUDDY_POOL_NODE)
		src->node = req->node;
	if (!(req->flags & BUDDY_POOL_AT))
		return 0;

	page = pfn <= ULONG_MAX / 2 ? pfn_to_online_page(pfn) : NULL;
	if (!page)
		return buddy_refuse(req, -ENXIO, "0x%llx is not memory that the kernel manages",
				    req->at);
	if (req->flags & BUDDY_POOL_NODE && page_to_nid(page) != src->node)
		return buddy_refuse(req, -EINVAL, "0x%llx is on node %d", req->at,
				    page_to_nid(page));
	src->node = page_to_nid(page);
	return 0;
}

/*
 * Fake nodes divide one memory, and show it by their distance. If nobody chose a
 * node and the first is too small, the pool takes from its like.
 */
static void add_fake_nodes(struct buddy_source *src)
{
	int node;

	for_each_node_state(node, N_MEMORY) {
		if (node != src->node && node_distance(src->node, node) == LOCAL_DISTANCE) {
			node_set(node, src->nodes);
			src->spare += buddy_node_spare(src, node);
		}
	}
}

static int say_too_large(const struct buddy_source *src)
{
	const struct buddy_pool_request *req = src->req;
	char limit[32] = "", hint[80] = "";
	unsigned long elsewhere = 0;
	int node;

	for_each_node_state(node, N_MEMORY)
		if (!node_isset(node, src->nodes))
			elsewhere += buddy_node_spare(src, node);
	if (elsewhere && !(req->flags & BUDDY_POOL_TRANSIENT))
		snprintf(hint, sizeof(hint), "; other nodes have %lluK, so %s",
			 buddy_bytes(elsewhere) / SZ_1K,
			 req->flags & BUDDY_POOL_ADDED ? "name another node or ask for less" :
							 "change nodes= or lower pool_size");
	if (req->below == BIT_ULL(32))
		strscpy(limit, " below 4 GiB", sizeof(limit));
	else if (req->flags & BUDDY_POOL_BELOW && req->below != U64_MAX)
		snprintf(limit, sizeof(limit), " below 0x%llx", req->below);
	return buddy_cannot_reserve(src, -ENOMEM, "only %lluK can be spared%s%s%s",
				    buddy_bytes(src->spare) / SZ_1K, limit,
				    global_zone_page_state(NR_FREE_CMA_PAGES) ? " outside CMA" : "",
				    hint);
}

/**
 * buddy_source_init() - check the wishes for a pool, and see whether there is enough memory
 * @src: the result
 * @req: with no field set whose flag is not
 * @align: for @src
 *
 * Return: 0, or an error with its reason in @req.
 */
int buddy_source_init(struct buddy_source *src, struct buddy_pool_request *req, unsigned long align)
{
	u64 below = req->flags & BUDDY_POOL_BELOW ? req->below : U64_MAX;
	int err;

	*src = (struct buddy_source){
		.req = req,
		.pages = min_t(u64, req->size >> PAGE_SHIFT, ULONG_MAX),
		.limit = min_t(u64, below >> PAGE_SHIFT, ULONG_MAX),
		.align = align,
		.frame_order = buddy_frame_order(req->flags & BUDDY_POOL_HUGE),
		.compound = buddy_is_compound(req->flags),
		.node = first_memory_node,
		.gfp = GFP_KERNEL | __GFP_THISNODE | __GFP_NOWARN |
		       (below <= BIT_ULL(32) ? __GFP_DMA32 : 0),
	};
	err = check_size(src);
	if (err || req->flags & BUDDY_POOL_ASIDE)
		return err;
	err = choose_node(src);
	if (err)
		return err;

	node_set(src->node, src->nodes);
	src->spare = buddy_node_spare(src, src->node);
	if (src->spare < src->pages && !(req->flags & (BUDDY_POOL_NODE | BUDDY_POOL_AT)))
		add_fake_nodes(src);
	return src->spare < src->pages ? say_too_large(src) : 0;
}
