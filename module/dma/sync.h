/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Syncs a buffer with all devices that have it mapped. Calls may sleep. */
#ifndef BUDDY_SYNC_H
#define BUDDY_SYNC_H

#include <linux/dma-direction.h>
#include <linux/scatterlist.h>

#include "buffer/buffer.h"
#include "compat/internals.h"

/**
 * struct buddy_dma_mapping - one mapping of a buffer for one device
 * @dev: the device
 * @direction: the direction with which it was mapped
 * @table: an importer's segments, or NULL if the mapping is one range
 * @address: the DMA address of that one range
 * @start: the offset in the buffer at which the segments begin
 * @own_iova: iova.c chose @address, so the DMA API cannot sync it
 * @bounces: the device uses a bounce buffer
 * @unattached: it is from buddy_dma_map_unattached(), and other devices may use its address
 * @device_write_only: the device never reads, although @direction may be bidirectional
 * @needs_sync: the device and the CPU may not see each other's writes without a sync
 * @revoked: it is being revoked, because its device or its memory is going away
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
	bool device_write_only;
	bool needs_sync;
	bool revoked;

	/* private: */
	struct hlist_node link;
	phys_addr_t phys;		/* the buffer's address, for buddy_cache_op() */
	bool ready;			/* it has had its first sync */
};

/**
 * struct buddy_cpu_access - the range of a buffer that one dma-buf exports
 * @start: its first byte
 * @end: the byte after its last
 * @link: in the buffer's dma.cpu_writes, from the beginning of a write access to its end
 */
struct buddy_cpu_access {
	u64 start;
	u64 end;
	struct hlist_node link;
};

enum buddy_sync_target {
	BUDDY_FOR_DEVICE,
	BUDDY_FOR_READING_DEVICES,	/* as BUDDY_FOR_DEVICE, but skip devices that only write */
	BUDDY_FOR_CPU,
};

void buddy_sync_one_way(const struct buddy_dma_mapping *map, u64 offset, u64 size,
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
