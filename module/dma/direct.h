/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* What the DMA API will do for a device, as far as it can be known beforehand. */
#ifndef BUDDY_DIRECT_H
#define BUDDY_DIRECT_H

#include <linux/device.h>
#include <linux/dma-mapping.h>

#include "buffer/buffer.h"

void buddy_reach_describe(struct device *dev, struct buddy_device *out);
bool buddy_reach_bounces(struct device *dev, const struct buddy_buffer *buffer);
int __must_check buddy_reach_check(struct device *dev, const struct buddy_buffer *buffer);
bool buddy_reach_has_node(struct device *dev, const char *class);
enum dma_data_direction buddy_reach_direction(struct device *dev, const struct buddy_buffer *buffer,
					      enum dma_data_direction wanted);
dma_addr_t buddy_reach_map_whole(struct device *dev, const struct buddy_buffer *buffer,
				 enum dma_data_direction direction);
int __must_check buddy_reach_map(struct device *dev, const struct buddy_buffer *buffer,
				 enum dma_data_direction direction, dma_addr_t *address);
void buddy_reach_unmap(struct device *dev, const struct buddy_buffer *buffer,
		       enum dma_data_direction direction, dma_addr_t address);
bool buddy_reach_can_reset(struct device *dev);
void buddy_reach_reset(struct device *dev);

/* The highest DMA address that @dev can use. */
static inline u64 buddy_reach_highest(struct device *dev)
{
	return min_not_zero(dma_get_mask(dev), dev->bus_dma_limit);
}

#endif /* BUDDY_DIRECT_H */
