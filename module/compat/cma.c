// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Allocation from a CMA area, on Linux 5.15 to 7.2.
 *
 * A dummy device has the default area, unless a region's ->device_init() assigns it another.
 * Kernels that export cma_alloc() are then asked directly, and older ones through
 * dma_alloc_attrs(). That call falls back to other memory when the area is full, so its result is
 * checked.
 */

#include <linux/cma.h>
#include <linux/of_reserved_mem.h>
#include <linux/platform_device.h>

#include "internals.h"

#if defined(CONFIG_DMA_CMA) && !defined(BUDDY_NO_CMA_ALLOC)
static void alloc_range(struct buddy_cma_range *range, struct device *dev, u64 align)
{
	unsigned int order = min(get_order(range->size), CONFIG_CMA_ALIGNMENT);
	struct page *page;

	if (align > PAGE_SIZE)
		order = max_t(unsigned int, order, ilog2(align) - PAGE_SHIFT);
	page = cma_alloc(dev_get_cma_area(dev), PHYS_PFN(range->size), order, true);
	range->cookie = page;
	if (page)
		range->phys = page_to_phys(page);
}

static void free_range(const struct buddy_cma_range *range, struct device *dev)
{
	cma_release(dev_get_cma_area(dev), range->cookie, PHYS_PFN(range->size));
}
#else
/* Without a kernel mapping, the area may lie in high memory. */
#define ALLOC_ATTRS	(DMA_ATTR_NO_KERNEL_MAPPING | DMA_ATTR_NO_WARN)
#define MAX_FILLERS	12

static bool alloc_lowest(struct buddy_cma_range *range, struct device *dev)
{
	dma_addr_t address = 0;

	dev->coherent_dma_mask = (dma_addr_t)U64_MAX;
	range->cookie = dma_alloc_attrs(dev, range->size, &address, GFP_KERNEL | __GFP_NORETRY,
					ALLOC_ATTRS);
	/* The dummy device has no IOMMU and no bus offset. */
	range->phys = address;
	return range->cookie;
}

static void free_range(const struct buddy_cma_range *range, struct device *dev)
{
	dma_free_attrs(dev, range->size, range->cookie, range->phys, ALLOC_ATTRS);
}

/*
 * This call takes the lowest free range, and aligns it to no more than CONFIG_CMA_ALIGNMENT. For a
 * greater alignment, fill the gap up to the next aligned address for a moment, and try again.
 */
static void alloc_range(struct buddy_cma_range *range, struct device *dev, u64 align)
{
	struct buddy_cma_range fillers[MAX_FILLERS];
	unsigned int nr = 0;

	while (alloc_lowest(range, dev) && align && !IS_ALIGNED(range->phys, align)) {
		u64 gap = ALIGN((u64)range->phys, align) - range->phys;

		free_range(range, dev);
		range->cookie = NULL;
		if (nr == MAX_FILLERS || gap > SIZE_MAX)
			break;
		/* A filler is aligned too, so up to that limit it must be a power of two. */
		fillers[nr].size = IS_ALIGNED(range->phys, SZ_1M) ? gap :
								    range->phys & -range->phys;
		if (!alloc_lowest(&fillers[nr], dev))
			break;
		nr++;
	}
	while (nr--)
		free_range(&fillers[nr], dev);
}
#endif

/**
 * buddy_cma_alloc() - allocate a range anywhere in a CMA area
 * @range: receives the result
 * @rmem: a reusable region, or NULL for the default area
 * @size: in bytes, a multiple of the page size
 * @align: in bytes, or zero for the alignment that the DMA API would give
 *
 * Return: 0 or -ENOMEM.
 */
int buddy_cma_alloc(struct buddy_cma_range *range, struct reserved_mem *rmem, u64 size, u64 align)
{
	struct platform_device *pdev;

	if (!IS_ENABLED(CONFIG_DMA_CMA) || size > SIZE_MAX || (rmem && size > rmem->size))
		return -ENOMEM;
	pdev = platform_device_alloc("buddy", PLATFORM_DEVID_NONE);
	if (!pdev)
		return -ENOMEM;
	*range = (struct buddy_cma_range){ .size = size, .owner = pdev };
	if (!rmem || (rmem->ops->device_init && !rmem->ops->device_init(rmem, &pdev->dev)))
		alloc_range(range, &pdev->dev, align);
	else
		pr_warn_once("this kernel gives the module no way to reach a CMA area\n");
	if (range->cookie && (!rmem || range->phys - rmem->base < rmem->size))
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
