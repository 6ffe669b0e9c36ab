// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Takes a pool's memory from a child of the device tree's /reserved-memory. */

#include <linux/highmem.h>
#include <linux/of.h>
#include <linux/of_platform.h>
#include <linux/of_reserved_mem.h>
#include <linux/platform_device.h>

#include "carveout.h"

/* A board's vmalloc area is often smaller than its region. */
#define NO_MAP_IN_WINDOWS	(IS_ENABLED(CONFIG_ARM) && IS_ENABLED(CONFIG_HIGHMEM))

struct region {
	struct buddy_aside aside;
	struct buddy_cma_range loan;
};

/* Returns a reference, or an error with its reason. */
static struct device_node *find_node(struct buddy_pool_request *req)
{
	struct device_node *parent = of_find_node_by_path("/reserved-memory");
	struct device_node *child, *found = NULL;
	unsigned int matches = 0;

	if (!parent)
		return ERR_PTR(buddy_refuse(req, -ENOENT, "this machine has no /reserved-memory"));
	for_each_available_child_of_node(parent, child) {
		bool exact = !strcmp(kbasename(child->full_name), req->name);

		if ((exact || of_node_name_eq(child, req->name)) && !matches++)
			found = of_node_get(child);
	}
	of_node_put(parent);
	if (matches == 1)
		return found;
	of_node_put(found);
	return ERR_PTR(matches ?
		       buddy_refuse(req, -EINVAL, "%u regions have that name; add the unit address",
				    matches) :
		       buddy_refuse(req, -ENOENT, "/reserved-memory has no such child"));
}

static bool refers_to(struct device_node *user, const struct device_node *region)
{
	struct device_node *node;
	int i;

	for (i = 0; (node = of_parse_phandle(user, "memory-region", i)); i++) {
		of_node_put(node);
		if (node == region)
			return true;
	}
	return false;
}

/*
 * A node that has no device of its own is read by somebody else's driver, or by the kernel.
 * Those of u-dma-buf are about to get one, as an overlay's nodes do in turn.
 */
static bool may_use_memory(struct device_node *user)
{
	struct platform_device *pdev = of_find_device_by_node(user);
	const struct device_driver *driver;
	bool uses;

	if (!pdev)
		return !of_device_is_compatible(user, BUDDY_UDMABUF_COMPATIBLE) &&
		       !of_device_is_compatible(user, BUDDY_UDMABUF_OLD_COMPATIBLE);
	/* The caller may be probing it. A driver's module is freed only after a grace period. */
	rcu_read_lock();
	driver = READ_ONCE(pdev->dev.driver);
	uses = driver && !buddy_is_userspace_driver(driver);
	rcu_read_unlock();
	platform_device_put(pdev);
	return uses;
}

static int check_users(struct device_node *node, struct buddy_pool_request *req)
{
	struct device_node *user;

	if (of_find_property(node, "compatible", NULL) &&
	    !of_device_is_compatible(node, "shared-dma-pool"))
		return buddy_refuse(req, -EBUSY, "its \"compatible\" gives it to another driver");
	if (of_property_read_bool(node, "linux,dma-default"))
		return buddy_refuse(req, -EBUSY, "it is the kernel's default pool for DMA");
	for_each_node_with_property(user, "memory-region") {
		if (of_device_is_available(user) && refers_to(user, node) && may_use_memory(user)) {
			int err = buddy_refuse(req, -EBUSY, "it belongs to %pOF", user);

			of_node_put(user);
			return err;
		}
	}
	return 0;
}

/* The first page that is held by more than the pool, or with @reserved is ordinary; or @end. */
static unsigned long first_in_use(unsigned long pfn, unsigned long end, bool reserved)
{
	for (; pfn < end; pfn++) {
		/* A hole in memory can have reserved pages too. */
		if (!pfn_valid(pfn) || page_ref_count(pfn_to_page(pfn)) != 1 ||
		    (reserved && !(PageReserved(pfn_to_page(pfn)) && page_is_ram(pfn))))
			break;
		if (IS_ALIGNED(pfn, MAX_ORDER_NR_PAGES))
			cond_resched();
	}
	return pfn;
}

static int check_pages(struct buddy_source *src)
{
	unsigned long pfn = PHYS_PFN(src->req->at), end = pfn + src->pages;

	pfn = first_in_use(pfn, end, true);
	if (pfn < end)
		return buddy_refuse(src->req, -EBUSY,
				    "0x%llx is in use, or is no RAM that was set aside",
				    buddy_bytes(pfn));
	return 0;
}

static int borrow(struct buddy_source *src, struct reserved_mem *rmem)
{
	struct buddy_cma_range *loan = &container_of(src->aside, struct region, aside)->loan;
	struct buddy_pool_request *req = src->req;

	src->forgets = true;
	if (!buddy_cma_alloc(loan, rmem, req->size) && loan->phys == req->at)
		return 0;
	return buddy_refuse(req, -EBUSY, "the kernel has lent out a part that it cannot get back");
}

/* One buffer needs only a part, anywhere. The kernel keeps that apart from other users. */
static bool borrow_part(struct buddy_source *src, struct reserved_mem *rmem)
{
	struct buddy_cma_range loan = {};

	if (!buddy_cma_alloc(&loan, rmem, src->req->size) &&
	    !buddy_aside_claim(src, loan.phys, loan.size, sizeof(struct region))) {
		container_of(src->aside, struct region, aside)->loan = loan;
		src->forgets = true;
		return true;
	}
	buddy_cma_free(&loan, false);
	return false;
}

static int take_node(struct buddy_source *src, struct device_node *node)
{
	struct reserved_mem *rmem = of_reserved_mem_lookup(node);
	struct buddy_pool_request *req = src->req;
	bool reusable;
	int err;

	if (!rmem || !rmem->size)
		return buddy_refuse(req, -ENXIO, "the kernel did not reserve it at boot");
	reusable = of_property_read_bool(node, "reusable") &&
		   of_device_is_compatible(node, "shared-dma-pool");
	if (reusable && !rmem->ops)
		return buddy_refuse(req, -ENXIO,
				    "it is reusable, but unaligned or the kernel lacks CMA");
	if (req->flags & BUDDY_POOL_TRANSIENT) {
		if (reusable && borrow_part(src, rmem))
			return 0;
		if (src->aside || src->extents)
			return -ENOMEM;
		/* Other buffers may come to share it, or it may be a pool already. */
		req->size = 0;
	}
	err = check_users(node, req) ?:
	      buddy_aside_claim(src, rmem->base, rmem->size, sizeof(struct region));
	if (err)
		return err;
	if (!of_property_read_bool(node, "no-map"))
		return reusable ? borrow(src, rmem) : check_pages(src);
	return buddy_aside_map(src, !IS_ENABLED(CONFIG_X86) && buddy_can_uncache() &&
				    !(req->flags & BUDDY_POOL_CACHED), NO_MAP_IN_WINDOWS);
}

static int take_region(struct buddy_source *src, bool more_to_come)
{
	struct device_node *node = find_node(src->req);
	int err;

	if (IS_ERR(node))
		return PTR_ERR(node);
	err = take_node(src, node);
	of_node_put(node);
	if (!err && !(src->features & BUDDY_POOL_PAGELESS))
		src->node = page_to_nid(pfn_to_page(PHYS_PFN(src->req->at)));
	return err ?: 1;
}

static void *reach_region(const struct buddy_source *src, unsigned long pfn, unsigned long pages)
{
	if (src->features & BUDDY_POOL_PAGELESS)
		return src->aside->address;
	if (PageHighMem(pfn_to_page(pfn + pages - 1)))
		return NULL;
	return buddy_reach_pages(src, pfn, pages);
}

static void *open_page(const struct buddy_pool *pool, unsigned long pfn)
{
#ifdef CONFIG_HIGHMEM
	if (!buddy_pool_has_pages(pool))
		return __kmap_local_pfn_prot(pfn, pool->features & BUDDY_POOL_WRITECOMBINE ?
					     pgprot_writecombine(PAGE_KERNEL) : PAGE_KERNEL);
#endif
	return kmap_local_page(pfn_to_page(pfn));
}

static void close_page(const struct buddy_pool *pool, void *address)
{
	kunmap_local(address);
}

static void return_region(struct buddy_aside *aside)
{
	struct buddy_cma_range *loan = &container_of(aside, struct region, aside)->loan;
	unsigned long pfn = PHYS_PFN(loan->phys), end = pfn + PHYS_PFN(loan->size);

	/* The kernel takes a loan back only whole, and warns of a page that is still held. */
	if (loan->cookie && loan->phys == aside->range.start &&
	    first_in_use(pfn, end, false) < end) {
		pr_warn("%pR is still in use, and stays reserved\n", &aside->range);
		loan->cookie = NULL;
	}
	buddy_cma_free(loan, false);
	buddy_aside_release(aside);
}

const struct buddy_source_ops buddy_tree_region = {
	.take = take_region,
	.reach = reach_region,
	.open = open_page,
	.close = close_page,
	.release = return_region,
};
