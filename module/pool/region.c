// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Takes a pool's memory from a child of the device tree's /reserved-memory. */

#include <linux/highmem.h>
#include <linux/of.h>
#include <linux/of_platform.h>
#include <linux/of_reserved_mem.h>
#include <linux/platform_device.h>

#include "aside.h"

#define LOAN_ATTRS	(DMA_ATTR_NO_KERNEL_MAPPING | DMA_ATTR_NO_WARN)

/* A board's vmalloc area is often smaller than its region. */
#define NO_MAP_IN_WINDOWS	(IS_ENABLED(CONFIG_ARM) && IS_ENABLED(CONFIG_HIGHMEM))

struct region {
	struct buddy_aside aside;
	struct platform_device *borrower;	/* of a reusable region, or NULL */
	void *loan;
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

/* A node that has no device of its own is read by somebody else's driver, or by the kernel. */
static bool may_use_memory(struct device_node *user)
{
	struct platform_device *pdev = of_find_device_by_node(user);
	const struct device_driver *driver;
	bool uses;

	if (!pdev)
		return true;
	device_lock(&pdev->dev);
	driver = pdev->dev.driver;
	uses = driver && !buddy_driver_leaves_dma(driver);
	device_unlock(&pdev->dev);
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

/* The kernel lends a reusable region only to a device. Without a mapping, high memory will do. */
static int borrow(struct buddy_source *src, struct reserved_mem *rmem)
{
	struct region *region = container_of(src->aside, struct region, aside);
	struct buddy_pool_request *req = src->req;
	struct device *dev;
	dma_addr_t address;
	void *loan;

	region->borrower = platform_device_alloc("buddy", PLATFORM_DEVID_NONE);
	if (!region->borrower)
		return buddy_refuse(req, -ENOMEM, "no memory for a device to lend it to");
	dev = &region->borrower->dev;
	dev->coherent_dma_mask = (dma_addr_t)U64_MAX;
	loan = rmem->ops->device_init(rmem, dev) ? NULL :
	       dma_alloc_attrs(dev, req->size, &address, GFP_KERNEL | __GFP_NORETRY, LOAN_ATTRS);
	if (loan && address == req->at) {
		region->loan = loan;
		src->forgets = true;
		return 0;
	}
	if (loan)
		dma_free_attrs(dev, req->size, loan, address, LOAN_ATTRS);
	return buddy_refuse(req, -EBUSY, "the kernel has lent out a part that it cannot get back");
}

static int take_region(struct buddy_source *src, bool more_to_come)
{
	struct device_node *node = find_node(src->req);
	struct reserved_mem *rmem;
	int err;

	if (IS_ERR(node))
		return PTR_ERR(node);
	rmem = of_reserved_mem_lookup(node);
	err = rmem && rmem->size ? check_users(node, src->req) :
	      buddy_refuse(src->req, -ENXIO, "the kernel did not reserve it at boot");
	err = err ?: buddy_aside_claim(src, rmem->base, rmem->size, sizeof(struct region));
	if (!err && of_property_read_bool(node, "no-map"))
		err = buddy_aside_map(src, !IS_ENABLED(CONFIG_X86) && buddy_can_uncache(),
				      NO_MAP_IN_WINDOWS);
	else if (!err && of_property_read_bool(node, "reusable") && rmem->ops)
		err = borrow(src, rmem);
	else if (!err)
		err = check_pages(src);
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
	struct region *region = container_of(aside, struct region, aside);
	unsigned long end = PHYS_PFN(aside->range.end) + 1;

	/* The kernel takes a loan back only whole, and warns of a page that is still held. */
	if (region->loan && first_in_use(PHYS_PFN(aside->range.start), end, false) < end)
		pr_warn("%pR is still in use, and stays reserved\n", &aside->range);
	else if (region->loan)
		dma_free_attrs(&region->borrower->dev, resource_size(&aside->range), region->loan,
			       aside->range.start, LOAN_ATTRS);
	platform_device_put(region->borrower);
	buddy_aside_release(aside);
}

const struct buddy_source_ops buddy_tree_region = {
	.take = take_region,
	.reach = reach_region,
	.open = open_page,
	.close = close_page,
	.release = return_region,
};
