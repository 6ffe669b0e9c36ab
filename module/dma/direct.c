// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * The DMA API answers memory out of reach with a bounce buffer or a warning, and
 * leaves an unmapped address in the IOMMU's TLB for a while. A user-space driver can
 * live with none of these, which is why this file looks beneath the API.
 */

#include <linux/dma-direct.h>
#include <linux/dma-map-ops.h>
#include <linux/iommu.h>
#include <linux/pci.h>
#include <linux/swiotlb.h>

#include "buffer/access.h"
#include "compat/compat.h"
#include "direct.h"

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

/* Without an IOMMU: the address of all of @buffer for @dev, or DMA_MAPPING_ERROR. */
static u64 direct_address(struct device *dev, const struct buddy_buffer *buffer)
{
	u64 first = buddy_buffer_phys(buffer), rest = buddy_buffer_size(buffer) - 1;

	if (buddy_pool_is_card(buffer->mem.run.pool) && dev_is_pci(dev)) {
		first = buddy_card_bus_address(buffer->mem.run.pool, first);
	} else if (dev->dma_range_map) {
		u64 last = translate_phys_to_dma(dev, first + rest);

		first = translate_phys_to_dma(dev, first);
		if (first == DMA_MAPPING_ERROR || last != first + rest)
			return DMA_MAPPING_ERROR;
	}
	if (is_swiotlb_force_bounce(dev) || first + rest > buddy_dma_limit(dev))
		return DMA_MAPPING_ERROR;
	return first;
}

static bool has_ram(phys_addr_t start, u64 size)
{
	return region_intersects(start, min_t(u64, size, SIZE_MAX), IORESOURCE_SYSTEM_RAM,
				 IORES_DESC_NONE) != REGION_DISJOINT;
}

/* The end of the highest of the bus's dma-ranges, or of those that hold RAM; zero if none. */
static u64 end_of_dma_ranges(struct device *dev, bool ram_only)
{
	u64 highest = buddy_dma_limit(dev), limit = 0;
	const struct bus_dma_region *range;

	for (range = dev->dma_range_map; range->size; range++) {
		u64 rest = min(range->size - 1, highest - range->dma_start);

		if (range->dma_start > highest)
			continue;
		if (ram_only && !has_ram(range->cpu_start, rest + 1))
			continue;
		limit = max(limit, range->cpu_start + rest + 1 ?: U64_MAX);
	}
	return limit;
}

/* Without an IOMMU: the end of the physical memory that @dev reaches, or U64_MAX. */
static u64 direct_limit(struct device *dev)
{
	if (is_swiotlb_force_bounce(dev))
		return 0;
	if (!dev->dma_range_map)
		return buddy_dma_limit(dev) + 1 ?: U64_MAX;
	/* An MMIO window often lies far above the one for memory. */
	return end_of_dma_ranges(dev, true) ?: end_of_dma_ranges(dev, false);
}

/* RISC-V reports an alignment of one if a driver provides the cache operations. */
static unsigned int dma_cache_line(void)
{
	unsigned int alignment = dma_get_cache_alignment();

	return alignment > 1 ? alignment : L1_CACHE_BYTES;
}

/* Fills in what the kernel knows of @dev. */
void buddy_device_describe(struct device *dev, struct buddy_device *out)
{
	bool iommu = translating_domain(dev), coherent = dev_is_dma_coherent(dev);

	out->dma_bits = fls64(dma_get_mask(dev));
	out->features = (iommu ? BUDDY_DEVICE_IOMMU : 0) | (coherent ? BUDDY_DEVICE_COHERENT : 0);
	out->cache_line = coherent ? 1 : dma_cache_line();
	out->below = iommu ? U64_MAX : direct_limit(dev);
}

/* Whether the DMA API would give @dev a copy of @buffer, or of a part of it. */
bool buddy_dma_needs_bounce(struct device *dev, const struct buddy_buffer *buffer)
{
	return !translating_domain(dev) && direct_address(dev, buffer) == DMA_MAPPING_ERROR;
}

/*
 * Returns 0; -ENODEV if the buffer's card is gone; or -EOPNOTSUPP if @dev, or the copying for
 * it, and user space would not agree on using the caches, and no sync could make up for that.
 */
int buddy_dma_check_buffer(struct device *dev, const struct buddy_buffer *buffer)
{
	const struct buddy_pool *pool = buffer->mem.run.pool;
	bool coherent = dev_is_dma_coherent(dev);

	if (buddy_window_check(pool))
		return -ENODEV;
	/* A card's memory is in no cache, whoever reaches it. */
	if (!IS_ENABLED(CONFIG_X86) && buffer->memtype && !buddy_pool_is_card(pool) &&
	    (coherent || buddy_dma_needs_bounce(dev, buffer)))
		return -EOPNOTSUPP;
	if (!buddy_pool_has_pages(pool) &&
	    (buddy_dma_needs_bounce(dev, buffer) || (!coherent && !buffer->memtype)))
		return -EOPNOTSUPP;
	return 0;
}

static int is_of_class(struct device *child, void *name)
{
	return child->class && !strcmp(child->class->name, name);
}

/* Whether the driver of @dev has made a node of that class. */
bool buddy_device_has_class(struct device *dev, const char *class)
{
	return device_for_each_child(dev, (void *)class, is_of_class);
}

/*
 * For a device that only writes, what the CPU wrote is not copied to a bounce buffer. 32-bit ARM,
 * MIPS and PowerPC also drop the dirty cache lines, and so the zeroes that hide an owner's bytes.
 */
enum dma_data_direction buddy_dma_safe_direction(struct device *dev, const struct buddy_buffer *buffer,
						 enum dma_data_direction wanted)
{
	bool loses = !dev_is_dma_coherent(dev) || buddy_dma_needs_bounce(dev, buffer);

	return wanted == DMA_FROM_DEVICE && loses ? DMA_BIDIRECTIONAL : wanted;
}

/* A limit that is the device's own is a physical one, whatever offset its bus adds. */
static bool meets_constraints(struct device *dev, const struct buddy_buffer *buffer, u64 address)
{
	return IS_ALIGNED(address, buddy_buffer_align(buffer) ?: 1) &&
	       (!(buffer->flags & BUDDY_ALLOC_BELOW) ||
		(!translating_domain(dev) && buffer->below == direct_limit(dev)) ||
		address + buddy_buffer_size(buffer) <= buffer->below);
}

/*
 * One range with no sync, or DMA_MAPPING_ERROR. Without an IOMMU, memory that has no pages
 * needs nothing of the DMA API, which for such memory would also ignore the bus's offset.
 */
dma_addr_t buddy_direct_map_unchecked(struct device *dev, const struct buddy_buffer *buffer,
				      enum dma_data_direction direction)
{
	unsigned long attrs = DMA_ATTR_NO_WARN | DMA_ATTR_SKIP_CPU_SYNC | BUDDY_DMA_ATTR_SHARED;
	const struct buddy_pool *pool = buffer->mem.run.pool;
	size_t size = buddy_buffer_size(buffer);

	if (buddy_pool_has_pages(pool))
		return dma_map_page_attrs(dev, buddy_buffer_page(buffer, 0), 0, size, direction,
					  attrs);
	if (translating_domain(dev))
		return dma_map_resource(dev, buddy_buffer_phys(buffer), size, direction, attrs);
	return direct_address(dev, buffer);
}

/**
 * buddy_direct_map() - have the DMA API map all of a buffer, with no bounce buffer and no sync
 * @dev: the device
 * @buffer: the buffer
 * @direction: DMA_TO_DEVICE or DMA_BIDIRECTIONAL
 * @address: the result
 *
 * Return: 0; -ERANGE if @dev cannot reach it, or not at an address that its alignment and
 * limit allow; or -ENOSPC if an IOMMU cannot map it.
 */
int buddy_direct_map(struct device *dev, const struct buddy_buffer *buffer,
		     enum dma_data_direction direction, dma_addr_t *address)
{
	struct iommu_domain *domain = translating_domain(dev);
	u64 expected = domain ? 0 : direct_address(dev, buffer);
	bool in_place;

	if (expected == DMA_MAPPING_ERROR)
		return -ERANGE;
	if (domain)
		dev_warn_once(dev, "this kind of IOMMU reuses a dead driver's DMA addresses at once\n");
	*address = buddy_direct_map_unchecked(dev, buffer, direction);
	if (dma_mapping_error(dev, *address))
		return domain ? -ENOSPC : -ERANGE;

	in_place = domain ? iommu_iova_to_phys(domain, *address) == buddy_buffer_phys(buffer) :
			    __sme_clr(*address) == expected;
	if (in_place && meets_constraints(dev, buffer, domain ? *address : expected))
		return 0;
	buddy_direct_unmap(dev, buffer, direction, *address);
	return -ERANGE;
}

/* On return an IOMMU has cut the device off. There is no sync: it could drop the CPU's writes. */
void buddy_direct_unmap(struct device *dev, const struct buddy_buffer *buffer,
			enum dma_data_direction direction, dma_addr_t address)
{
	size_t size = buddy_buffer_size(buffer);

	if (buddy_pool_has_pages(buffer->mem.run.pool))
		dma_unmap_page_attrs(dev, address, size, direction, DMA_ATTR_SKIP_CPU_SYNC);
	else if (translating_domain(dev))
		dma_unmap_resource(dev, address, size, direction, DMA_ATTR_SKIP_CPU_SYNC);
	flush_lazy_tlb(translating_domain(dev));
}

bool buddy_device_can_reset(struct device *dev)
{
	return dev_is_pci(dev) && to_pci_dev(dev)->reset_methods[0];
}

/* @dev can be reset, and is locked. It stays silent afterwards, also if the reset fails. */
void buddy_device_reset(struct device *dev)
{
#ifdef CONFIG_PCI
	struct pci_dev *pdev = to_pci_dev(dev), *bridge = pci_upstream_bridge(pdev);
	/* The kernel locks a bridge before its devices, so this must not wait. */
	bool has_bridge = bridge && pci_cfg_access_trylock(bridge);
	int err;

	pci_cfg_access_lock(pdev);
	pci_clear_master(pdev);
	err = pci_device_is_present(pdev) ? pci_reset_function_locked(pdev) : 0;
	pci_cfg_access_unlock(pdev);
	if (has_bridge)
		pci_cfg_access_unlock(bridge);
	if (err)
		dev_err(dev, "its driver is gone, and the reset failed: %pe\n", ERR_PTR(err));
	else
		dev_info_ratelimited(dev, "reset, since a buffer was left mapped for it\n");
#endif
}
