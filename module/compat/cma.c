// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Allocation from a CMA area, or from the coherent pool of a no-map region, on Linux 5.15 to 7.2.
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
#define HAS_CMA_ALLOC	true
#define MAX_CMA_ORDER	CONFIG_CMA_ALIGNMENT
#else
#define HAS_CMA_ALLOC	false
#define MAX_CMA_ORDER	0
#endif

#define MAX_FILLERS	12

static void alloc_directly(struct buddy_cma_range *range, struct device *dev, u64 align)
{
	unsigned int order = min(get_order(range->size), MAX_CMA_ORDER);
	struct page *page;

	if (align > PAGE_SIZE)
		order = max_t(unsigned int, order, ilog2(align) - PAGE_SHIFT);
	page = cma_alloc(dev_get_cma_area(dev), PHYS_PFN(range->size), order, true);
	range->cookie = page;
	if (page)
		range->phys = page_to_phys(page);
}

/*
 * Without a kernel mapping the area may lie in high memory. But 32-bit ARM takes a single page from
 * CMA only with a kernel mapping.
 */
static unsigned long alloc_attrs(const struct buddy_cma_range *range)
{
	if (IS_ENABLED(CONFIG_ARM) && range->size == PAGE_SIZE)
		return DMA_ATTR_NO_WARN;
	return DMA_ATTR_NO_WARN | DMA_ATTR_NO_KERNEL_MAPPING;
}

static bool alloc_lowest(struct buddy_cma_range *range, struct device *dev)
{
	dma_addr_t address = 0;

	range->cookie = dma_alloc_attrs(dev, range->size, &address, GFP_KERNEL | __GFP_NORETRY,
					alloc_attrs(range));
	/* The dummy device has no IOMMU and no bus offset. */
	range->phys = address;
	return range->cookie;
}

static void free_range(const struct buddy_cma_range *range, struct device *dev)
{
	if (HAS_CMA_ALLOC && !range->no_map)
		cma_release(dev_get_cma_area(dev), range->cookie, PHYS_PFN(range->size));
	else
		dma_free_attrs(dev, range->size, range->cookie, range->phys, alloc_attrs(range));
}

/*
 * This call takes the lowest free range, and aligns it to no more than CONFIG_CMA_ALIGNMENT. For a
 * greater alignment, fill the gap up to the next aligned address for a moment, and try again.
 */
static void alloc_by_dma_api(struct buddy_cma_range *range, struct device *dev, u64 align)
{
	struct buddy_cma_range fillers[MAX_FILLERS] = {};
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

/**
 * buddy_cma_alloc() - allocate the lowest free range that the DMA API would give
 * @range: has the size, a multiple of the page size; receives the result
 * @rmem: a "shared-dma-pool" region, or NULL for the default CMA area
 * @align: in bytes, or zero for the alignment that the DMA API would give
 *
 * Return: 0 or -ENOMEM.
 */
int buddy_cma_alloc(struct buddy_cma_range *range, struct reserved_mem *rmem, u64 align)
{
	struct platform_device *pdev;

	if (!range->no_map && !IS_ENABLED(CONFIG_DMA_CMA))
		return -ENOMEM;
	if (range->size > (rmem ? rmem->size : SIZE_MAX))
		return -ENOMEM;
	pdev = platform_device_alloc("buddy", PLATFORM_DEVID_NONE);
	if (!pdev)
		return -ENOMEM;
	pdev->dev.coherent_dma_mask = (dma_addr_t)U64_MAX;
	range->owner = pdev;
	if (rmem && (!rmem->ops->device_init || rmem->ops->device_init(rmem, &pdev->dev)))
		pr_warn_once("the kernel's allocator for the region %s is out of reach\n",
			     rmem->name);
	else if (HAS_CMA_ALLOC && !range->no_map)
		alloc_directly(range, &pdev->dev, align);
	else
		alloc_by_dma_api(range, &pdev->dev, align);
	if (range->cookie && (!rmem || range->phys - rmem->base < rmem->size))
		return 0;
	buddy_cma_free(range, false);
	return -ENOMEM;
}

/* With @leak_pages, the pages stay allocated for good. */
void buddy_cma_free(const struct buddy_cma_range *range, bool leak_pages)
{
	struct platform_device *pdev = range->owner;

	if (range->cookie && !leak_pages)
		free_range(range, &pdev->dev);
	platform_device_put(pdev);
}
