// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * The DMA API answers memory out of reach with a bounce buffer or a warning, and
 * leaves an unmapped address in the IOMMU's TLB for a while. A user-space driver can
 * live with none of these, which is why this file looks beneath the API.
 */

#include <linux/dma-direct.h>
#include <linux/dma-map-ops.h>
#include <linux/iommu.h>
#include <linux/swiotlb.h>

#include "caching.h"
#include "compat.h"
#include "reach.h"

#ifdef CONFIG_IOMMU_API
static struct iommu_domain *translating_domain(struct device *dev)
{
	struct iommu_domain *domain = iommu_get_domain_for_dev(dev);

	return domain && domain->type & __IOMMU_DOMAIN_PAGING ? domain : NULL;
}

static void flush_lazy_tlb(struct iommu_domain *domain)
{
	if (domain && domain->type == IOMMU_DOMAIN_DMA_FQ)
		iommu_flush_iotlb_all(domain);
}
#else
static struct iommu_domain *translating_domain(struct device *dev)
{
	return NULL;
}

static void flush_lazy_tlb(struct iommu_domain *domain)
{
}
#endif

static u64 highest_dma_address(struct device *dev)
{
	return min_not_zero(dma_get_mask(dev), dev->bus_dma_limit);
}

/* Without an IOMMU: the address of all of @buffer for @dev, or DMA_MAPPING_ERROR. */
static u64 direct_address(struct device *dev, const struct buddy_buffer *buffer)
{
	u64 first = buddy_buffer_phys(buffer), rest = buddy_buffer_size(buffer) - 1;

	if (dev->dma_range_map) {
		u64 last = translate_phys_to_dma(dev, first + rest);

		first = translate_phys_to_dma(dev, first);
		if (first == DMA_MAPPING_ERROR || last != first + rest)
			return DMA_MAPPING_ERROR;
	}
	if (is_swiotlb_force_bounce(dev) || first + rest > highest_dma_address(dev))
		return DMA_MAPPING_ERROR;
	return first;
}

/* Without an IOMMU: the end of the physical memory that @dev reaches, or U64_MAX. */
static u64 direct_limit(struct device *dev)
{
	const struct bus_dma_region *range = dev->dma_range_map;
	u64 highest = highest_dma_address(dev), limit = 0;

	if (is_swiotlb_force_bounce(dev))
		return 0;
	if (!range)
		return highest + 1 ?: U64_MAX;
	for (; range->size; range++) {
		u64 rest = min(range->size - 1, highest - range->dma_start);

		if (range->dma_start <= highest)
			limit = max(limit, range->cpu_start + rest + 1 ?: U64_MAX);
	}
	return limit;
}

/* Fills in what the kernel knows of @dev. */
void buddy_reach_describe(struct device *dev, struct buddy_device *out)
{
	bool iommu = translating_domain(dev), coherent = dev_is_dma_coherent(dev);

	out->dma_bits = fls64(dma_get_mask(dev));
	out->features = (iommu ? BUDDY_DEVICE_IOMMU : 0) | (coherent ? BUDDY_DEVICE_COHERENT : 0);
	out->cache_line = coherent ? 1 : dma_get_cache_alignment();
	out->below = iommu ? U64_MAX : direct_limit(dev);
}

/* False if @dev would use the caches, and user space go past them unseen. */
bool buddy_reach_agrees(struct device *dev, const struct buddy_buffer *buffer)
{
	return !buddy_caching_differs(buffer) || !dev_is_dma_coherent(dev);
}

/*
 * To map for a device that only writes, 32-bit ARM, MIPS and PowerPC drop the dirty cache lines,
 * and with them the zeroes that hide a previous owner's bytes.
 */
enum dma_data_direction buddy_reach_direction(struct device *dev, enum dma_data_direction wanted)
{
	return wanted == DMA_FROM_DEVICE && !dev_is_dma_coherent(dev) ? DMA_BIDIRECTIONAL : wanted;
}

/**
 * buddy_reach_map() - map all of a buffer for a device, with no bounce buffer
 * @dev: the device
 * @buffer: the buffer; what the CPU wrote to it, the zeroes included, reaches memory
 * @direction: not DMA_FROM_DEVICE, for which some machines would drop those writes
 * @address: the result
 *
 * Return: 0; -ERANGE if @dev cannot reach it; -ENOSPC if the IOMMU cannot map it; or -EOPNOTSUPP.
 */
int buddy_reach_map(struct device *dev, const struct buddy_buffer *buffer,
		    enum dma_data_direction direction, dma_addr_t *address)
{
	struct iommu_domain *domain = translating_domain(dev);
	u64 expected = domain ? 0 : direct_address(dev, buffer);

	if (!buddy_reach_agrees(dev, buffer))
		return -EOPNOTSUPP;
	if (expected == DMA_MAPPING_ERROR)
		return -ERANGE;
	buddy_caching_write_back(buffer);
	*address = dma_map_page_attrs(dev, buddy_buffer_page(buffer, 0), 0,
				      buddy_buffer_size(buffer), direction,
				      DMA_ATTR_NO_WARN | BUDDY_DMA_ATTR_SHARED);
	if (dma_mapping_error(dev, *address))
		return domain ? -ENOSPC : -ERANGE;

	if (domain ? iommu_iova_to_phys(domain, *address) == buddy_buffer_phys(buffer) :
		     __sme_clr(*address) == expected)
		return 0;
	buddy_reach_unmap(dev, buffer, direction, *address);
	return -ERANGE;
}

/* On return an IOMMU has cut the device off. There is no sync: it could drop the CPU's writes. */
void buddy_reach_unmap(struct device *dev, const struct buddy_buffer *buffer,
		       enum dma_data_direction direction, dma_addr_t address)
{
	dma_unmap_page_attrs(dev, address, buddy_buffer_size(buffer), direction,
			     DMA_ATTR_SKIP_CPU_SYNC);
	flush_lazy_tlb(translating_domain(dev));
}
