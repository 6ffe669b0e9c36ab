/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * DMA mappings for user-space drivers. A buffer has at most one mapping for each attached device.
 * Handles and names hold references to it, and it ends with the last reference or with the
 * attachment. Whoever holds such a reference also holds the buffer. Every call may sleep.
 */
#ifndef BUDDY_MAPPING_H
#define BUDDY_MAPPING_H

#include <linux/device.h>

#include "sync.h"

/*
 * Why a reference is dropped. If a mapping is abandoned, its device may still be using it. Its IOVA
 * is then retired, and the device is reset if it was attached with BUDDY_ATTACH_RESET.
 */
enum buddy_unmap_reason {
	BUDDY_UNMAP_REQUESTED,		/* the driver asked, or the memory is gone */
	BUDDY_UNMAP_ABANDONED,	/* the handle's fd was closed, or the device detached */
	BUDDY_UNMAP_UNLINKED,		/* the name was removed; abandoned if no handle is left */
};

int __must_check buddy_dma_add_device(struct device *dev, unsigned int bits, bool reset_on_abandon);
int buddy_dma_remove_device(struct device *dev);
void buddy_dma_free_retired(const struct device *dev);
void buddy_dma_revoke_removed_memory(void);
int __must_check buddy_dma_next_device(struct buddy_device *req);
int __must_check buddy_dma_next_mapping(struct buddy_mapping *req);

int __must_check buddy_dma_map(struct buddy_buffer *buffer, struct hlist_head *refs,
			       struct buddy_map *req);
int __must_check buddy_dma_unmap(struct buddy_buffer *buffer, struct hlist_head *refs,
				 const struct buddy_map *req);
void buddy_dma_put_refs(struct hlist_head *refs, enum buddy_unmap_reason reason);
struct buddy_buffer *__must_check buddy_dma_put_name_refs(struct buddy_buffer *buffer);
void buddy_dma_finish_resets(const struct buddy_buffer *buffer);

/* For buddy_udmabuf, which syncs such a mapping with buddy_sync_one_way(). */
const struct buddy_dma_mapping *__must_check buddy_dma_map_unattached(struct device *dev,
								      struct buddy_buffer *buffer);
void buddy_dma_unmap_unattached(const struct buddy_dma_mapping *dma);

#endif /* BUDDY_MAPPING_H */
