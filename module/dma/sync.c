// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * A buffer's dma.mutex is not held while a device's mapping is created or destroyed. So a sync
 * waits only for other syncs of the same buffer, which include the first copy into a new bounce
 * buffer.
 */

#include <linux/dma-mapping.h>
#include <linux/sizes.h>

#include "buffer/access.h"
#include "epoch.h"
#include "sync.h"

/* Bytes synced between two chances to reschedule. */
#define SYNC_SLICE	SZ_1M

static bool syncs_by_phys(const struct buddy_dma_mapping *map)
{
	return BUDDY_HAS_CACHE_OPS && map->own_iova && map->needs_sync;
}

/* The DMA API takes the mapping's direction, or either one if the mapping is bidirectional. */
static void sync_segment(const struct buddy_dma_mapping *map, dma_addr_t address, u64 offset,
			 u64 end, bool for_cpu)
{
	size_t size;

	for (; offset < end; offset += size) {
		/* Slices end on whole cache lines. */
		size = min(end, round_up(offset + 1, SYNC_SLICE)) - offset;
		/* buddy_sync_add_mapping() has checked that this cannot fail. */
		if (syncs_by_phys(map))
			buddy_cache_op(map->phys + offset, size, map->direction, for_cpu);
		else if (for_cpu)
			dma_sync_single_range_for_cpu(map->dev, address, offset, size,
						      map->direction);
		else
			dma_sync_single_range_for_device(map->dev, address, offset, size,
							 map->direction);
		cond_resched();
	}
}

/* Sync only the range. The other side may own the rest of the buffer, and would lose its writes. */
static void sync_mapping(const struct buddy_dma_mapping *map, u64 offset, u64 end, bool for_cpu)
{
	struct scatterlist *sg;
	unsigned int i;

	if (!map->needs_sync)
		return;
	if (!map->table) {
		sync_segment(map, map->address, offset, end, for_cpu);
		return;
	}
	offset -= min(offset, map->start);
	end -= min(end, map->start);
	for_each_sgtable_dma_sg(map->table, sg, i) {
		u64 length = sg_dma_len(sg);

		sync_segment(map, sg_dma_address(sg), offset, min(end, length), for_cpu);
		offset -= min(offset, length);
		end -= min(end, length);
	}
}

/* Sync one bidirectional mapping, which the caller keeps alive, for a transfer in @direction. */
void buddy_sync_one_way(const struct buddy_dma_mapping *map, u64 offset, u64 size,
			enum dma_data_direction direction, bool for_cpu)
{
	if (map->needs_sync) {
		const struct buddy_dma_mapping one_way = {
			.dev = map->dev,
			.direction = direction,
			.own_iova = map->own_iova,
			.needs_sync = true,
			.phys = map->phys,
		};

		sync_segment(&one_way, map->address, offset, offset + size, for_cpu);
	}
	/* Order the caller's accesses to the buffer against those to the device's registers. */
	mb();
}

/* What buddy_sync() would do now, as a BUDDY_SYNC_NEEDS_* value. */
static u32 required_sync(const struct buddy_buffer *buffer)
{
	const struct buddy_pool *pool = buddy_buffer_pool(buffer);
	bool unmapped = BUDDY_HAS_CACHE_OPS && !buffer->memtype &&
			hlist_empty(&buffer->dma.mappings);
	const struct buddy_dma_mapping *map;
	bool needs_caches = unmapped;

	if (buffer->dma.mapping_revoked || pool->caps.removable ||
	    !hlist_empty(&buffer->dma.cpu_writes))
		return BUDDY_SYNC_NEEDS_CALL;
	/* Some ARM boards have a write buffer that only the kernel can drain. */
	if (IS_ENABLED(CONFIG_ARM_HEAVY_MB) && buffer->memtype)
		return BUDDY_SYNC_NEEDS_CALL;
	/* Such a sync cleans but never invalidates, which no other hint expresses. */
	if (unmapped && !buddy_has_noncoherent_dma())
		return BUDDY_SYNC_NEEDS_CALL;
	hlist_for_each_entry(map, &buffer->dma.mappings, link) {
		if (map->bounces)
			return BUDDY_SYNC_NEEDS_CALL;
		needs_caches |= map->needs_sync;
	}
	if (!needs_caches)
		return BUDDY_SYNC_NEEDS_BARRIER;
	if (IS_ENABLED(CONFIG_ARM64) && pool->caps.has_pages)
		return BUDDY_SYNC_NEEDS_CACHES;
	return BUDDY_SYNC_NEEDS_CALL;
}

/* Call this after any change that could make required_sync() demand more. */
static void invalidate_stale_hint(struct buddy_buffer *buffer)
{
	if (unlikely(buffer->dma.hint) && buffer->dma.hint != required_sync(buffer)) {
		buffer->dma.hint = 0;
		buddy_epoch_advance();
	}
}

/* Tell user space what a sync of @buffer needs, and for which epoch that holds. */
void buddy_sync_hint(struct buddy_buffer *buffer, struct buddy_sync_hint *hint)
{
	mutex_lock(&buffer->dma.mutex);
	invalidate_stale_hint(buffer);
	buffer->dma.hint = required_sync(buffer);
	hint->need = buffer->dma.hint;
	hint->epoch = buddy_epoch();
	mutex_unlock(&buffer->dma.mutex);
}

/*
 * A bounce buffer is copied back whole, over whatever another device has written. The mapping of a
 * u-dma-buf device is exempt: it lasts as long as the device, whether or not any DMA uses it.
 */
static bool mappings_conflict(const struct buddy_dma_mapping *a, const struct buddy_dma_mapping *b)
{
	if (a->unattached || b->unattached)
		return false;
	return (a->bounces || b->bounces) && a->direction != DMA_TO_DEVICE &&
	       b->direction != DMA_TO_DEVICE;
}

/**
 * buddy_sync_add_mapping() - add a new mapping to a buffer, and sync it for its device
 * @buffer: the buffer
 * @map: mapped without a sync; its private fields are zero
 *
 * Return: 0; -EBUSY if it and another mapping could destroy each other's data; or
 * -EOPNOTSUPP if it cannot be synced.
 */
int buddy_sync_add_mapping(struct buddy_buffer *buffer, struct buddy_dma_mapping *map)
{
	const struct buddy_dma_mapping *other;

	mutex_lock(&buffer->dma.mutex);
	hlist_for_each_entry(other, &buffer->dma.mappings, link) {
		if (mappings_conflict(map, other)) {
			pr_warn_ratelimited("%s and %s cannot both write to the buffer at 0x%llx: one uses a bounce buffer\n",
					    dev_name(map->dev), dev_name(other->dev),
					    (u64)buddy_buffer_phys(buffer));
			mutex_unlock(&buffer->dma.mutex);
			return -EBUSY;
		}
	}
	map->phys = buddy_buffer_phys(buffer);
	if (syncs_by_phys(map) &&
	    buddy_cache_op(map->phys + buddy_buffer_size(buffer) - 1, 0, DMA_TO_DEVICE, false)) {
		mutex_unlock(&buffer->dma.mutex);
		return -EOPNOTSUPP;
	}
	hlist_add_head(&map->link, &buffer->dma.mappings);
	if (!map->unattached)
		WRITE_ONCE(buffer->dma.mapping_revoked, false);
	invalidate_stale_hint(buffer);
	if (map->direction != DMA_TO_DEVICE)
		buddy_buffer_count_writer(buffer, 1);
	/* Fill a bounce buffer under the mutex: of two racing copies, the older could win. */
	if (map->bounces)
		sync_mapping(map, 0, buddy_buffer_size(buffer), false);
	mutex_unlock(&buffer->dma.mutex);
	if (!map->bounces)
		sync_mapping(map, 0, buddy_buffer_size(buffer), false);

	/* Pairs with the load in sync_locked(). */
	smp_store_release(&map->ready, true);
	return 0;
}

/* Whether @buffer is mapped for an attached device or an importer. */
static bool has_device(const struct buddy_buffer *buffer)
{
	const struct buddy_dma_mapping *map;

	hlist_for_each_entry(map, &buffer->dma.mappings, link)
		if (!map->unattached)
			return true;
	return false;
}

/*
 * Find the next part of the range from *@offset to @end that no dma-buf other than @own has open
 * for writing. A sync for the CPU would destroy such writes. Returns false if there is no such
 * part.
 */
static bool next_unwritten_range(const struct buddy_buffer *buffer,
				 const struct buddy_cpu_access *own, u64 *offset, u64 *part_end,
				 u64 end)
{
	const struct buddy_cpu_access *access;
	u64 start;

	do {
		start = *offset;
		*part_end = end;
		hlist_for_each_entry(access, &buffer->dma.cpu_writes, link) {
			if (access == own || access->end <= *offset)
				continue;
			if (access->start <= *offset)
				*offset = access->end;
			else
				*part_end = min(*part_end, access->start);
		}
	} while (*offset != start);
	return *offset < end;
}

/* This syncs an importer's mapping for the CPU, so the caller unmaps it without a sync. */
void buddy_sync_remove_mapping(struct buddy_buffer *buffer, struct buddy_dma_mapping *map)
{
	u64 offset, stop, end = map->table ? buddy_buffer_size(buffer) : 0;

	mutex_lock(&buffer->dma.mutex);
	for (offset = 0; next_unwritten_range(buffer, NULL, &offset, &stop, end); offset = stop)
		sync_mapping(map, offset, stop, true);
	hlist_del(&map->link);
	if (map->direction != DMA_TO_DEVICE)
		buddy_buffer_count_writer(buffer, -1);
	if (map->revoked && !has_device(buffer))
		WRITE_ONCE(buffer->dma.mapping_revoked, true);
	invalidate_stale_hint(buffer);
	mutex_unlock(&buffer->dma.mutex);
}

static int sync_locked(struct buddy_buffer *buffer, u64 offset, u64 end,
		       enum buddy_sync_target target)
{
	bool for_cpu = target == BUDDY_FOR_CPU, sync_caches = false;
	const struct buddy_dma_mapping *map;

	/* Without a mapping, a device may be using the physical address. */
	if (BUDDY_HAS_CACHE_OPS && hlist_empty(&buffer->dma.mappings))
		sync_caches = buddy_has_noncoherent_dma() || !for_cpu;
	hlist_for_each_entry(map, &buffer->dma.mappings, link) {
		if (BUDDY_HAS_CACHE_OPS && map->unattached) {
			sync_caches |= map->needs_sync;
			continue;
		}
		/* Before a mapping's first sync, one for the CPU would discard the CPU's writes. */
		if (for_cpu && !smp_load_acquire(&map->ready))
			continue;
		if (target != BUDDY_FOR_READING_DEVICES || !map->device_write_only)
			sync_mapping(map, offset, end, for_cpu);
	}
	if (buffer->memtype)
		return buddy_pool_is_present(buddy_buffer_pool(buffer)) ? 0 : -ENODEV;
	if (sync_caches)
		return buddy_sync_caches(&buffer->alloc.run, offset, end - offset, for_cpu);
	return 0;
}

static void finish_sync(struct buddy_buffer *buffer)
{
	invalidate_stale_hint(buffer);
	mutex_unlock(&buffer->dma.mutex);
	/* Orders the caller's accesses to the buffer against those to the device's registers. */
	mb();
}

/*
 * Sync a range of @buffer with every device that has it mapped. If there is none, sync the caches
 * for any device. Returns 0, -ENODEV or -EOPNOTSUPP.
 */
int buddy_sync(struct buddy_buffer *buffer, u64 offset, u64 size, enum buddy_sync_target target)
{
	int err;

	mutex_lock(&buffer->dma.mutex);
	err = sync_locked(buffer, offset, offset + size, target);
	/* Handing the whole buffer to the devices ends every CPU write access. */
	if (target == BUDDY_FOR_DEVICE && size == buddy_buffer_size(buffer))
		while (!hlist_empty(&buffer->dma.cpu_writes))
			hlist_del_init(buffer->dma.cpu_writes.first);
	finish_sync(buffer);
	return err;
}

/* Let a buffer's mappings, and their bounce buffers, see a range that the module has zeroed. */
void buddy_sync_zeroed(struct buddy_buffer *buffer, u64 offset, u64 size)
{
	const struct buddy_dma_mapping *map;

	mutex_lock(&buffer->dma.mutex);
	hlist_for_each_entry(map, &buffer->dma.mappings, link)
		sync_mapping(map, offset, offset + size, false);
	mutex_unlock(&buffer->dma.mutex);
}

/* Sync a dma-buf's range for the CPU, and with @writes record a write access. */
int buddy_sync_begin_cpu(struct buddy_buffer *buffer, struct buddy_cpu_access *access, bool writes)
{
	u64 offset = access->start, stop;
	int err = 0;

	mutex_lock(&buffer->dma.mutex);
	for (; !err && next_unwritten_range(buffer, access, &offset, &stop, access->end);
	     offset = stop)
		err = sync_locked(buffer, offset, stop, BUDDY_FOR_CPU);
	if (writes && hlist_unhashed(&access->link))
		hlist_add_head(&access->link, &buffer->dma.cpu_writes);
	finish_sync(buffer);
	return err;
}

/* Sync a dma-buf's range for the devices. Only a caller with @writes ends the write access. */
int buddy_sync_end_cpu(struct buddy_buffer *buffer, struct buddy_cpu_access *access, bool writes)
{
	int err;

	mutex_lock(&buffer->dma.mutex);
	err = sync_locked(buffer, access->start, access->end,
			  writes ? BUDDY_FOR_DEVICE : BUDDY_FOR_READING_DEVICES);
	if (writes)
		hlist_del_init(&access->link);
	finish_sync(buffer);
	return err;
}

/* On a dma-buf's release, drop an access that was begun and never ended. */
void buddy_sync_cancel_cpu(struct buddy_buffer *buffer, struct buddy_cpu_access *access)
{
	mutex_lock(&buffer->dma.mutex);
	hlist_del_init(&access->link);
	mutex_unlock(&buffer->dma.mutex);
}
