// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* A mapping is accepted only if it is in place: a user-space driver cannot use a bounce buffer. */

#include <linux/iommu.h>
#include <linux/mem_encrypt.h>
#include <linux/pci.h>

#include "direct.h"

/* The DMA address of @buffer without an IOMMU, or DMA_MAPPING_ERROR if it would be bounced. */
static u64 direct_address(struct device *dev, const struct buddy_buffer *buffer)
{
	const struct buddy_pool *pool = buddy_buffer_pool(buffer);
	u64 address, size = buddy_buffer_size(buffer);

	if (pool->backend->bus_address && dev_is_pci(dev)) {
		address = pool->backend->bus_address(pool, buddy_buffer_phys(buffer));
	} else {
		address = buddy_phys_to_dma(dev, buddy_buffer_phys(buffer), size);
		if (address == DMA_MAPPING_ERROR)
			return address;
	}
	return buddy_dma_reaches(dev, address, size) ? address : DMA_MAPPING_ERROR;
}

/* RISC-V reports an alignment of one if a driver provides the cache operations. */
static unsigned int dma_cache_line(void)
{
	unsigned int alignment = dma_get_cache_alignment();

	return alignment > 1 ? alignment : L1_CACHE_BYTES;
}

/* Fill in the address bits, features, cache line and address limit of @dev. */
void buddy_device_describe(struct device *dev, struct buddy_device *out)
{
	bool iommu = buddy_paging_domain(dev), coherent = dev_is_dma_coherent(dev);

	out->dma_bits = fls64(dma_get_mask(dev));
	out->features = (iommu ? BUDDY_DEVICE_IOMMU : 0) | (coherent ? BUDDY_DEVICE_COHERENT : 0);
	out->cache_line = coherent ? 1 : dma_cache_line();
	out->below = iommu ? U64_MAX : buddy_direct_limit(dev);
}

/* Whether the DMA API would use a bounce buffer for any part of @buffer. */
bool buddy_dma_needs_bounce(struct device *dev, const struct buddy_buffer *buffer)
{
	return !buddy_paging_domain(dev) && direct_address(dev, buffer) == DMA_MAPPING_ERROR;
}

/*
 * Check that @dev can share @buffer with user space. Returns 0; -ENODEV if the memory has been
 * removed; or -EOPNOTSUPP if one side would use the caches and the other not, and no sync could
 * make up for that. The CPU's copy to a bounce buffer uses the caches.
 */
int buddy_dma_check_buffer(struct device *dev, const struct buddy_buffer *buffer)
{
	const struct buddy_pool *pool = buddy_buffer_pool(buffer);
	bool coherent = dev_is_dma_coherent(dev);

	if (!buddy_pool_is_present(pool))
		return -ENODEV;
	/* A device's memory is never cached, whoever accesses it. */
	if (!IS_ENABLED(CONFIG_X86) && buffer->memtype && !pool->caps.mmio &&
	    (coherent || buddy_dma_needs_bounce(dev, buffer)))
		return -EOPNOTSUPP;
	if (!pool->caps.has_pages &&
	    (buddy_dma_needs_bounce(dev, buffer) || (!coherent && !buffer->memtype)))
		return -EOPNOTSUPP;
	return 0;
}

static int is_of_class(struct device *child, void *name)
{
	return child->class && !strcmp(child->class->name, name);
}

/* Whether @dev has a child of that class, which tells what kind of driver it has. */
bool buddy_device_has_class(struct device *dev, const char *class)
{
	return device_for_each_child(dev, (void *)class, is_of_class);
}

/*
 * With DMA_FROM_DEVICE, the CPU's writes are not copied to a bounce buffer, and 32-bit ARM, MIPS
 * and PowerPC discard dirty cache lines. That could undo the zeroing and expose the last owner's
 * data, so such mappings become bidirectional.
 */
enum dma_data_direction buddy_dma_safe_direction(struct device *dev,
						 const struct buddy_buffer *buffer,
						 enum dma_data_direction wanted)
{
	bool loses = !dev_is_dma_coherent(dev) || buddy_dma_needs_bounce(dev, buffer);

	return wanted == DMA_FROM_DEVICE && loses ? DMA_BIDIRECTIONAL : wanted;
}

/* Whether a DMA address has the alignment and keeps to the limit that the buffer was asked with. */
static bool meets_constraints(struct device *dev, const struct buddy_buffer *buffer, u64 address)
{
	if (!IS_ALIGNED(address, buddy_buffer_align(buffer) ?: 1))
		return false;
	/* The device's own limit is a physical address, to which its bus may add an offset. */
	if (!buddy_paging_domain(dev) && buffer->below == buddy_direct_limit(dev))
		return true;
	return address + buddy_buffer_size(buffer) <= buffer->below;
}

/*
 * Map all of @buffer without a sync, or return DMA_MAPPING_ERROR. Memory without struct pages needs
 * the DMA API only behind an IOMMU. Otherwise dma_map_resource() would ignore the bus offset.
 */
dma_addr_t buddy_dma_api_map_unchecked(struct device *dev, const struct buddy_buffer *buffer,
				       enum dma_data_direction direction)
{
	unsigned long attrs = DMA_ATTR_NO_WARN | DMA_ATTR_SKIP_CPU_SYNC | BUDDY_DMA_ATTR_SHARED;
	const struct buddy_pool *pool = buddy_buffer_pool(buffer);
	size_t size = buddy_buffer_size(buffer);

	if (pool->caps.has_pages)
		return dma_map_page_attrs(dev, buddy_buffer_page(buffer, 0), 0, size, direction,
					  attrs);
	if (buddy_paging_domain(dev))
		return dma_map_resource(dev, buddy_buffer_phys(buffer), size, direction, attrs);
	return direct_address(dev, buffer);
}

/**
 * buddy_dma_api_map() - have the DMA API map all of a buffer, with no bounce buffer and no sync
 * @dev: the device
 * @buffer: the buffer
 * @direction: DMA_TO_DEVICE or DMA_BIDIRECTIONAL
 * @address: the result
 *
 * Return: 0; -ERANGE if @dev cannot reach it, or not at an address that its alignment and
 * limit allow; or -ENOSPC if an IOMMU cannot map it.
 */
int buddy_dma_api_map(struct device *dev, const struct buddy_buffer *buffer,
		      enum dma_data_direction direction, dma_addr_t *address)
{
	struct iommu_domain *domain = buddy_paging_domain(dev);
	u64 expected = domain ? 0 : direct_address(dev, buffer);
	bool in_place;

	if (expected == DMA_MAPPING_ERROR)
		return -ERANGE;
	if (domain)
		dev_warn_once(dev, "this kind of IOMMU reuses a dead driver's DMA addresses at once\n");
	*address = buddy_dma_api_map_unchecked(dev, buffer, direction);
	if (dma_mapping_error(dev, *address))
		return domain ? -ENOSPC : -ERANGE;

	if (domain)
		in_place = iommu_iova_to_phys(domain, *address) == buddy_buffer_phys(buffer);
	else
		in_place = __sme_clr(*address) == expected;
	if (!in_place)
		dev_notice_once(dev, "the DMA API does not map buffers in place for this device\n");
	else if (meets_constraints(dev, buffer, domain ? *address : expected))
		return 0;
	buddy_dma_api_unmap(dev, buffer, direction, *address);
	return -ERANGE;
}

/* On return, an IOMMU blocks the address. There is no sync: it could discard the CPU's writes. */
void buddy_dma_api_unmap(struct device *dev, const struct buddy_buffer *buffer,
			 enum dma_data_direction direction, dma_addr_t address)
{
	size_t size = buddy_buffer_size(buffer);

	if (buddy_buffer_pool(buffer)->caps.has_pages)
		dma_unmap_page_attrs(dev, address, size, direction, DMA_ATTR_SKIP_CPU_SYNC);
	else if (buddy_paging_domain(dev))
		dma_unmap_resource(dev, address, size, direction, DMA_ATTR_SKIP_CPU_SYNC);
	buddy_flush_lazy_iotlb(dev);
}

bool buddy_device_can_reset(struct device *dev)
{
	return dev_is_pci(dev) && to_pci_dev(dev)->reset_methods[0];
}

/* Reset a locked PCI device. Its bus mastering stays off, even if the reset fails. */
void buddy_device_reset(struct device *dev)
{
#ifdef CONFIG_PCI
	struct pci_dev *pdev = to_pci_dev(dev), *bridge = pci_upstream_bridge(pdev);
	/* The lock order is bridge before device, so only try the bridge's lock. */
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
