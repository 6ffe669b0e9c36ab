/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Mappings whose address the DMA API chooses, and the properties of a device. Calls may sleep. */
#ifndef BUDDY_DIRECT_H
#define BUDDY_DIRECT_H

#include "buffer/buffer.h"
#include "compat/internals.h"

void buddy_device_describe(struct device *dev, struct buddy_device *out);
bool buddy_dma_needs_bounce(struct device *dev, const struct buddy_buffer *buffer);
int __must_check buddy_dma_check_buffer(struct device *dev, const struct buddy_buffer *buffer);
bool buddy_device_has_class(struct device *dev, const char *class);
enum dma_data_direction buddy_dma_safe_direction(struct device *dev,
						 const struct buddy_buffer *buffer,
						 enum dma_data_direction wanted);
dma_addr_t buddy_dma_api_map_unchecked(struct device *dev, const struct buddy_buffer *buffer,
				       enum dma_data_direction direction);
int __must_check buddy_dma_api_map(struct device *dev, const struct buddy_buffer *buffer,
				   enum dma_data_direction direction, dma_addr_t *address);
void buddy_dma_api_unmap(struct device *dev, const struct buddy_buffer *buffer,
			 enum dma_data_direction direction, dma_addr_t address);
bool buddy_device_can_reset(struct device *dev);
void buddy_device_reset(struct device *dev);

#endif /* BUDDY_DIRECT_H */
