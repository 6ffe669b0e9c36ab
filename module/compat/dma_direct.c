// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Predicts what the DMA API will do for a device, on Linux 5.15 to 7.2.
 *
 * The DMA API answers memory out of a device's reach with a bounce buffer or a warning, and a
 * user-space driver can use neither. So this file reads the device's dma-ranges, its SWIOTLB state
 * and its IOMMU domain. buddy_dma_api_map() compares each prediction with the address that the
 * DMA API then returns, and refuses the mapping with a message if they differ.
 */

#include <linux/dma-direct.h>
#include <linux/iommu.h>
#include <linux/swiotlb.h>

#include "internals.h"

/* The IOMMU domain that translates for @dev, or NULL if there is none or it passes through. */
struct iommu_domain *buddy_paging_domain(struct device *dev)
{
#ifdef CONFIG_IOMMU_API
	struct iommu_domain *domain = iommu_get_domain_for_dev(dev);

	if (domain && domain->type & __IOMMU_DOMAIN_PAGING)
		return domain;
#endif
	return NULL;
}

/* In lazy mode, the DMA API leaves an unmapped address in the IOTLB for a while. */
void buddy_flush_lazy_iotlb(struct device *dev)
{
#ifdef CONFIG_IOMMU_API
	struct iommu_domain *domain = buddy_paging_domain(dev);

	if (domain && domain->type == IOMMU_DOMAIN_DMA_FQ)
		iommu_flush_iotlb_all(domain);
#endif
}

/* Translate a range through dma-ranges. Returns DMA_MAPPING_ERROR unless it stays contiguous. */
u64 buddy_phys_to_dma(struct device *dev, phys_addr_t phys, u64 size)
{
	u64 first;

	if (!dev->dma_range_map)
		return phys;
	first = translate_phys_to_dma(dev, phys);
	if (first == DMA_MAPPING_ERROR ||
	    translate_phys_to_dma(dev, phys + size - 1) != first + size - 1)
		return DMA_MAPPING_ERROR;
	return first;
}

/* Whether @dev, without an IOMMU, would use this range of DMA addresses and no bounce buffer. */
bool buddy_dma_reaches(struct device *dev, u64 address, u64 size)
{
	return !is_swiotlb_force_bounce(dev) && address + size - 1 <= buddy_dma_limit(dev);
}

static bool has_ram(phys_addr_t start, u64 size)
{
	return region_intersects(start, min_t(u64, size, SIZE_MAX), IORESOURCE_SYSTEM_RAM,
				 IORES_DESC_NONE) != REGION_DISJOINT;
}

/* The physical end of the highest dma-ranges entry that @dev can use, or zero if there is none. */
static u64 end_of_dma_ranges(struct device *dev, bool ram_only)
{
	u64 highest = buddy_dma_limit(dev), limit = 0;
	const struct bus_dma_region *range;

	for (range = dev->dma_range_map; range->size; range++) {
		u64 last = min(range->size - 1, highest - range->dma_start);

		if (range->dma_start > highest)
			continue;
		if (ram_only && !has_ram(range->cpu_start, last + 1))
			continue;
		limit = max(limit, range->cpu_start + last + 1 ?: U64_MAX);
	}
	return limit;
}

/* The end of the physical memory that @dev reaches without an IOMMU, or U64_MAX for all of it. */
u64 buddy_direct_limit(struct device *dev)
{
	if (is_swiotlb_force_bounce(dev))
		return 0;
	if (!dev->dma_range_map)
		return buddy_dma_limit(dev) + 1 ?: U64_MAX;
	/* An MMIO window often lies far above the one for RAM. */
	return end_of_dma_ranges(dev, true) ?: end_of_dma_ranges(dev, false);
}
