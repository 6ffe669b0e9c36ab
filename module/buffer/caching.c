// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <linux/dma-mapping.h>
#include <linux/platform_device.h>

#include "caching.h"

#ifdef CONFIG_X86
#include <asm/set_memory.h>

/* x86 forbids an alias with another type, so the kernel's own mapping changes too. */
static int leave_caches(const struct buddy_buffer *buffer)
{
	unsigned long address = (unsigned long)buddy_buffer_address(buffer);

	if (buffer->caching == BUDDY_ALLOC_WRITECOMBINE)
		return set_memory_wc(address, buddy_buffer_pages(buffer));
	return set_memory_uc(address, buddy_buffer_pages(buffer));
}

/* The page tables that this needs were made on the way out, so it cannot fail. */
void buddy_caching_restore(const struct buddy_buffer *buffer)
{
	WARN_ON_ONCE(set_memory_wb((unsigned long)buddy_buffer_address(buffer),
				   buddy_buffer_pages(buffer)));
}

#define uncached(prot)	pgprot_noncached(prot)
#else
/*
 * arm64 allows the cached alias while no dirty line is left in it. A module can clean
 * caches only through the DMA API, for a device that is not coherent; one that the
 * firmware does not know is not.
 */
static int leave_caches(const struct buddy_buffer *buffer)
{
	struct platform_device *pdev = platform_device_alloc("buddy", PLATFORM_DEVID_NONE);
	size_t size = buddy_buffer_size(buffer);
	int err = -EOPNOTSUPP;
	dma_addr_t address;

	if (!pdev)
		return -ENOMEM;
	*pdev->dev.dma_mask = U64_MAX;
	address = dma_map_page_attrs(&pdev->dev, buddy_buffer_page(buffer, 0), 0, size,
				     DMA_BIDIRECTIONAL, DMA_ATTR_NO_WARN);
	if (!dma_mapping_error(&pdev->dev, address)) {
		dma_unmap_page(&pdev->dev, address, size, DMA_BIDIRECTIONAL);
		if (address == buddy_buffer_phys(buffer))
			err = 0;
	}
	platform_device_put(pdev);
	return err;
}

void buddy_caching_restore(const struct buddy_buffer *buffer)
{
}

/* Not device memory, on which memset() and every unaligned access would fault. */
#define uncached(prot)	pgprot_writecombine(prot)
#endif

/**
 * buddy_caching_leave() - write a new buffer's zeroes to memory, and take it out of the caches
 * @buffer: zeroed, and not yet known to user space
 * @caching: one of BUDDY_CACHING_FLAGS
 *
 * Return: 0, -ENOMEM, or -EOPNOTSUPP if all DMA bounces. Even after a failure the
 * buffer needs buddy_caching_restore().
 */
int buddy_caching_leave(struct buddy_buffer *buffer, u32 caching)
{
	buffer->caching = caching;
	return leave_caches(buffer);
}

/* For a buffer that has left the caches. */
pgprot_t buddy_caching_prot(const struct buddy_buffer *buffer, pgprot_t prot)
{
	if (buffer->caching == BUDDY_ALLOC_WRITECOMBINE)
		return pgprot_writecombine(prot);
	return uncached(prot);
}
