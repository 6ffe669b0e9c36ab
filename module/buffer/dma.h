/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * DMA addresses for user-space drivers. A buffer has at most one mapping for each
 * attached device. Handles and names have claims on it, and it ends with the last claim
 * or with the attachment. Whoever has a claim also holds the buffer. Every call may sleep.
 */
#ifndef BUDDY_DMA_H
#define BUDDY_DMA_H

#include <linux/device.h>

#include "buffer.h"

int __must_check buddy_dma_add_device(struct device *dev, unsigned int bits);
int buddy_dma_remove_device(const char *name, const struct device *only);
int __must_check buddy_dma_next_device(struct buddy_device *req);
int __must_check buddy_dma_next_mapping(struct buddy_mapping *req);

int __must_check buddy_dma_map(struct buddy_buffer *buffer, struct hlist_head *claims,
			       struct buddy_map *req);
int __must_check buddy_dma_unmap(struct buddy_buffer *buffer, struct hlist_head *claims,
				 const struct buddy_map *req);
void buddy_dma_release(struct hlist_head *claims);
int buddy_dma_sync(struct buddy_buffer *buffer, u64 offset, u64 size, bool for_cpu);

#endif /* BUDDY_DMA_H */
