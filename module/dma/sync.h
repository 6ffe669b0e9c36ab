/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The devices that a buffer is mapped for, attached ones and importers alike. Calls may sleep. */
#ifndef BUDDY_SYNC_H
#define BUDDY_SYNC_H

#include <linux/dma-direction.h>
#include <linux/scatterlist.h>

#include "buffer/buffer.h"
#include "compat/internals.h"

/**
 * struct buddy_dma_mapping - one mapping of a buffer for one device
 * @dev: the device
 * @direction: the mapping's
 * @table: an importer's segments, or NULL if the mapping is one range
 * @address: the start of that range
 * @start: where in the buffer the segments begin
 * @own_iova: the DMA API does not know @address, so it cannot sync it
 * @bounces: the device works on a copy
 * @unattached: the device is not attached, and may stand for any; see buddy_dma_map_unattached()
 * @only_writes: the device never reads, whatever @direction says
 * @needs_sync: it may miss what the CPU does, or the CPU what it does
 * @detached: it ends because its attachment or its memory does
 */
struct buddy_dma_mapping {
	struct device *dev;
	enum dma_data_direction direction;
	const struct sg_table *table;
	dma_addr_t address;
	u64 start;
	bool own_iova;
	bool bounces;
	bool unattached;
	bool only_writes;
	bool needs_sync;
	bool detached;

	/* private: */
	struct hlist_node link;
	phys_addr_t phys;		/* the buffer's, for syncs through the stand-in device */
	bool ready;			/* it has had its first sync */
};

/**
 * struct buddy_cpu_access - the range of a buffer that one dma-buf exports
 * @start: its first byte
 * @end: the byte after its last
 * @link: in the buffer's cpu_writes, from the beginning of a write access to its end
 */
struct buddy_cpu_access {
	u64 start;
	u64 end;
	struct hlist_node link;
};

enum buddy_sync_target {
	BUDDY_FOR_DEVICE,
	BUDDY_FOR_READERS,	/* for the devices, except those that only write */
	BUDDY_FOR_CPU,
};

void buddy_sync_mapping(const struct buddy_dma_mapping *map, u64 offset, u64 size,
			enum dma_data_direction direction, bool for_cpu);
int __must_check buddy_sync_add_mapping(struct buddy_buffer *buffer, struct buddy_dma_mapping *map);
void buddy_sync_remove_mapping(struct buddy_buffer *buffer, struct buddy_dma_mapping *map);
int buddy_sync(struct buddy_buffer *buffer, u64 offset, u64 size, enum buddy_sync_target target);
void buddy_sync_zeroed(struct buddy_buffer *buffer, u64 offset, u64 size);
int buddy_sync_begin_cpu(struct buddy_buffer *buffer, struct buddy_cpu_access *access, bool writes);
int buddy_sync_end_cpu(struct buddy_buffer *buffer, struct buddy_cpu_access *access, bool writes);
void buddy_sync_cancel_cpu(struct buddy_buffer *buffer, struct buddy_cpu_access *access);
void buddy_sync_hint(struct buddy_buffer *buffer, struct buddy_sync_hint *hint);

#endif /* BUDDY_SYNC_H */
