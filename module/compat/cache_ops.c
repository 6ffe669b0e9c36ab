// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * CPU cache maintenance by physical address, on Linux 5.15 to 7.2.
 *
 * The architecture's cache operations are not exported, but the DMA API runs them for any device
 * that is not coherent. This file makes such a dummy device by setting its fields directly. If
 * the kernel still takes the device for coherent, the module refuses to load.
 */

#include <linux/of.h>
#include <linux/of_address.h>
#include <linux/platform_device.h>

#include "internals.h"

#define MAP_ATTRS	(DMA_ATTR_SKIP_CPU_SYNC | BUDDY_DMA_ATTR_SHARED)

static struct platform_device *dummy_device;
static bool noncoherent_dma;

/* DMA API debugging rejects a partial sync while its device has two mappings of that address. */
static DEFINE_MUTEX(dma_debug_mutex);

/*
 * Do what a DMA sync does to the caches, for memory that has struct pages. A @size of zero only
 * tests whether that would work. Returns 0 or -EOPNOTSUPP.
 */
int buddy_cache_op(phys_addr_t phys, size_t size, enum dma_data_direction direction, bool for_cpu)
{
	size_t offset = offset_in_page(phys), mapped = PAGE_ALIGN(offset + size);
	struct device *dev = &dummy_device->dev;
	dma_addr_t address;
	int err;

	if (IS_ENABLED(CONFIG_DMA_API_DEBUG))
		mutex_lock(&dma_debug_mutex);
	address = dma_map_page_attrs(dev, pfn_to_page(PHYS_PFN(phys)), 0, mapped, direction,
				     MAP_ATTRS);
	err = dma_mapping_error(dev, address);
	if (!err) {
		if (size && for_cpu)
			dma_sync_single_range_for_cpu(dev, address, offset, size, direction);
		else if (size)
			dma_sync_single_range_for_device(dev, address, offset, size, direction);
		dma_unmap_page_attrs(dev, address, mapped, direction, MAP_ATTRS);
	}
	if (IS_ENABLED(CONFIG_DMA_API_DEBUG))
		mutex_unlock(&dma_debug_mutex);
	return err ? -EOPNOTSUPP : 0;
}

/* Whether devices on this platform bypass the CPU's caches, unless they are marked coherent. */
bool buddy_has_noncoherent_dma(void)
{
	return noncoherent_dma;
}

/*
 * Whether RAM can safely be mapped uncached. x86 can change the kernel's own mapping to match.
 * ARM and RISC-V tolerate a cached alias that has no dirty lines, but RISC-V needs Svpbmt for the
 * memory type, and a way to clean the caches.
 */
bool buddy_can_uncache(void)
{
	if (IS_ENABLED(CONFIG_RISCV))
		return IS_ENABLED(CONFIG_ARCH_HAS_SYNC_DMA_FOR_DEVICE) &&
		       dma_get_cache_alignment() > 1 &&
		       pgprot_val(pgprot_writecombine(PAGE_KERNEL)) != pgprot_val(PAGE_KERNEL);
	return IS_ENABLED(CONFIG_X86) || IS_ENABLED(CONFIG_ARM64) || IS_ENABLED(CONFIG_CPU_V7);
}

static bool __init detect_noncoherent_dma(void)
{
	struct device_node *node = of_find_node_with_property(NULL, "dma-noncoherent");

	of_node_put(node);
	/* This also covers RISC-V boards whose cache operations come from a driver (JH7100). */
	if (node)
		return true;
	if (IS_ENABLED(CONFIG_RISCV))
		return dma_get_cache_alignment() > 1;
	return IS_ENABLED(CONFIG_OF) && of_have_populated_dt() && !of_dma_is_coherent(of_root);
}

int __init buddy_cache_ops_init(void)
{
	if (!BUDDY_HAS_CACHE_OPS)
		return 0;
	dummy_device = platform_device_alloc("buddy", PLATFORM_DEVID_NONE);
	if (!dummy_device) {
		pr_err("no memory for a device to clean the caches for\n");
		return -ENOMEM;
	}
	*dummy_device->dev.dma_mask = (dma_addr_t)U64_MAX;
	buddy_set_dma_coherent(&dummy_device->dev, false);
#ifdef CONFIG_SWIOTLB
	/* Never bounce, even with swiotlb=force. */
	dummy_device->dev.dma_io_tlb_mem = NULL;
#endif
	if (dev_is_dma_coherent(&dummy_device->dev)) {
		pr_err("this kernel gives the module no way to clean the CPU's caches\n");
		platform_device_put(dummy_device);
		return -EOPNOTSUPP;
	}
	noncoherent_dma = detect_noncoherent_dma();
	return 0;
}

void buddy_cache_ops_exit(void)
{
	platform_device_put(dummy_device);
}
