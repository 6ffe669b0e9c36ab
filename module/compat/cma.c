// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Allocation from the CMA area of a reserved-memory region, on Linux 5.15 to 7.2.
 *
 * The region's ->device_init() assigns the area to a dummy device. Kernels that export
 * cma_alloc() are then asked directly, and older ones through dma_alloc_attrs(). That call falls
 * back to other memory when the area is full, so a result outside the region counts as failure.
 */

#include <linux/cma.h>
#include <linux/of_reserved_mem.h>
#include <linux/platform_device.h>

#include "internals.h"

#if defined(CONFIG_DMA_CMA) && !defined(BUDDY_NO_CMA_ALLOC)
static void alloc_range(struct buddy_cma_range *range, struct device *dev)
{
	unsigned int align = min(get_order(range->size), CONFIG_CMA_ALIGNMENT);
	struct page *page = cma_alloc(dev->cma_area, PHYS_PFN(range->size), align, true);

	range->cookie = page;
	if (page)
		range->phys = page_to_phys(page);
}

static void free_range(const struct buddy_cma_range *range, struct device *dev)
{
	cma_release(dev->cma_area, range->cookie, PHYS_PFN(range->size));
}
#else
/* Without a kernel mapping, the area may lie in high memory. */
#define ALLOC_ATTRS	(DMA_ATTR_NO_KERNEL_MAPPING | DMA_ATTR_NO_WARN)

static void alloc_range(struct buddy_cma_range *range, struct device *dev)
{
	dma_addr_t address = 0;

	dev->coherent_dma_mask = (dma_addr_t)U64_MAX;
	range->cookie = dma_alloc_attrs(dev, range->size, &address, GFP_KERNEL | __GFP_NORETRY,
					ALLOC_ATTRS);
	/* The dummy device has no IOMMU and no bus offset. */
	range->phys = address;
}

static void free_range(const struct buddy_cma_range *range, struct device *dev)
{
	dma_free_attrs(dev, range->size, range->cookie, range->phys, ALLOC_ATTRS);
}
#endif

/* Allocate @size bytes anywhere in the reusable region @rmem. Returns 0 or -ENOMEM. */
int buddy_cma_alloc(struct buddy_cma_range *range, struct reserved_mem *rmem, u64 size)
{
	struct platform_device *pdev;

	if (size > min_t(u64, rmem->size, SIZE_MAX))
		return -ENOMEM;
	pdev = platform_device_alloc("buddy", PLATFORM_DEVID_NONE);
	if (!pdev)
		return -ENOMEM;
	*range = (struct buddy_cma_range){ .size = size, .owner = pdev };
	if (rmem->ops->device_init && !rmem->ops->device_init(rmem, &pdev->dev))
		alloc_range(range, &pdev->dev);
	else
		pr_warn_once("this kernel gives the module no way to reach a CMA area\n");
	if (range->cookie && range->phys - rmem->base < rmem->size)
		return 0;
	buddy_cma_free(range, false);
	*range = (struct buddy_cma_range){};
	return -ENOMEM;
}

/* With @leak_pages, the pages stay allocated for good. A zeroed @range is ignored. */
void buddy_cma_free(const struct buddy_cma_range *range, bool leak_pages)
{
	struct platform_device *pdev = range->owner;

	if (range->cookie && !leak_pages)
		free_range(range, &pdev->dev);
	platform_device_put(pdev);
}
