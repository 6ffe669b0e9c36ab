/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * DMA addresses for user-space drivers. A buffer has at most one mapping for each
 * attached device. Handles and names have claims on it, and it ends with the last claim
 * or with the attachment. Whoever has a claim also holds the buffer. Every call may sleep.
 */
#ifndef BUDDY_MAPPING_H
#define BUDDY_MAPPING_H

#include <linux/device.h>

#include "sync.h"

/*
 * How a claim ends. If the device may still be at work when its mapping ends, the address
 * is kept out of use, and the device is reset if it was attached so.
 */
enum buddy_parting {
	BUDDY_DONE,		/* the driver says so */
	BUDDY_ABANDONED,	/* its file was closed, or the device detached */
	BUDDY_UNNAMED,		/* the name was removed; that abandons it unless a driver is left */
};

int __must_check buddy_dma_add_device(struct device *dev, unsigned int bits, bool resets);
int buddy_dma_remove_device(struct device *dev);
void buddy_dma_forget_device(const struct device *dev);
void buddy_dma_revoke_lost(void);
int __must_check buddy_dma_next_device(struct buddy_device *req);
int __must_check buddy_dma_next_mapping(struct buddy_mapping *req);

int __must_check buddy_dma_map(struct buddy_buffer *buffer, struct hlist_head *claims,
			       struct buddy_map *req);
int __must_check buddy_dma_unmap(struct buddy_buffer *buffer, struct hlist_head *claims,
				 const struct buddy_map *req);
void buddy_dma_release(struct hlist_head *claims, enum buddy_parting parting);
struct buddy_buffer *__must_check buddy_dma_release_name(struct buddy_buffer *buffer);
void buddy_dma_settle(const struct buddy_buffer *buffer);

/* A program may map a linked buffer past the caches, and sync it with buddy_sync_peer(). */
const struct buddy_peer *__must_check buddy_dma_link(struct device *dev,
						     struct buddy_buffer *buffer);
void buddy_dma_unlink(const struct buddy_peer *link);

#endif /* BUDDY_MAPPING_H */
