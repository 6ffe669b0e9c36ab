/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* IOMMU mappings at addresses that this module chooses. The caller serialises all calls. */
#ifndef BUDDY_IOVA_H
#define BUDDY_IOVA_H

#include <linux/dma-direction.h>

#include "buffer/buffer.h"

struct buddy_iova;

/* These exist only with CONFIG_IOMMU_DMA. */
bool buddy_iova_supported(struct device *dev);
struct buddy_iova *__must_check buddy_iova_map(struct device *dev,
					       const struct buddy_buffer *buffer,
					       enum dma_data_direction direction,
					       dma_addr_t *address);
void buddy_iova_unmap(struct buddy_iova *range, bool retire);
void buddy_iova_free_retired(const struct device *dev);

#endif /* BUDDY_IOVA_H */
