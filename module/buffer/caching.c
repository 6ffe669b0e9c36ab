// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <linux/dma-mapping.h>
#include <linux/platform_device.h>

#include "caching.h"

#ifdef CONFIG_X86
#include <asm/set_memory.h>

/* x86 forbids an alias with another type, so the kernel's own mapping changes too. */
int buddy_caching_leave(const struct buddy_run *run, u32 caching)
{
	unsigned long address = (unsigned long)buddy_pool_address(run->pool, run->pfn);

	if (caching == BUDDY_ALLOC_WRITECOMBINE)
		return set_memory_wc(address, run->pages);
	return set_memory_uc(address, run->pages);
}

/* The page tables that this needs were made on the way out, so it cannot fail. */
void buddy_caching_restore(const struct buddy_run *run)
{
	WARN_ON_ONCE(set_memory_wb((unsigned long)buddy_pool_address(run->pool, run->pfn),
				   run->pages));
}

#define uncached(prot)	pgprot_noncached(prot)
#else
/*
 * arm64 allows the cached alias while no dirty line is left in it. A module can clean
 * caches only through the DMA API, for a device that is not coherent; one that the
 * firmware does not know is not.
 */
int buddy_caching_leave(const struct buddy_run *run, u32 caching)
{
	struct platform_device *pdev = platform_device_alloc("buddy", PLATFORM_DEVID_NONE);
	size_t size = buddy_bytes(run->pages);
	int err = -EOPNOTSUPP;
	dma_addr_t address;

	if (!pdev)
		return -ENOMEM;
	*pdev->dev.dma_mask = U64_MAX;
	address = dma_map_page_attrs(&pdev->dev, pfn_to_page(run->pfn), 0, size,
				     DMA_BIDIRECTIONAL, DMA_ATTR_NO_WARN);
	if (!dma_mapping_error(&pdev->dev, address)) {
		dma_unmap_page(&pdev->dev, address, size, DMA_BIDIRECTIONAL);
		if (address == buddy_bytes(run->pfn))
			err = 0;
	}
	platform_device_put(pdev);
	return err;
}

void buddy_caching_restore(const struct buddy_run *run)
{
}

/* Not device memory, on which memset() and every unaligned access would fault. */
#define uncached(prot)	pgprot_writecombine(prot)
#endif

pgprot_t buddy_caching_prot(u32 caching, pgprot_t prot)
{
	if (caching == BUDDY_ALLOC_WRITECOMBINE)
		return pgprot_writecombine(prot);
	return uncached(prot);
}
