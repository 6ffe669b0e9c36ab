// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * A buffer's dma_mutex is never held across a map or an unmap. A sync waits only for other
 * syncs of its buffer, of which the first copy into a new bounce buffer is one.
 */

#include <linux/dma-mapping.h>
#include <linux/sizes.h>

#include "sync.h"

/* Bytes synced between two chances to reschedule. */
#define SYNC_SLICE	SZ_1M

/* The DMA API wants the direction of the mapping here, not that of the CPU's access. */
static void sync_segment(const struct buddy_peer *peer, dma_addr_t address, u64 offset, u64 end,
			 bool for_cpu)
{
	size_t size;

	for (; offset < end; offset += size) {
		/* Slices end on whole cache lines. */
		size = min(end, round_up(offset + 1, SYNC_SLICE)) - offset;
		if (for_cpu)
			dma_sync_single_range_for_cpu(peer->dev, address, offset, size,
						      peer->direction);
		else
			dma_sync_single_range_for_device(peer->dev, address, offset, size,
							 peer->direction);
		cond_resched();
	}
}

/* No more than the range: the rest may be the other side's, and a sync would overwrite it. */
static void sync_peer(const struct buddy_peer *peer, u64 offset, u64 end, bool for_cpu)
{
	struct scatterlist *sg;
	unsigned int i;

	if (!peer->needs_sync)
		return;
	if (!peer->table) {
		sync_segment(peer, peer->address, offset, end, for_cpu);
		return;
	}
	for_each_sgtable_dma_sg(peer->table, sg, i) {
		u64 length = sg_dma_len(sg);

		sync_segment(peer, sg_dma_address(sg), offset, min(end, length), for_cpu);
		offset -= min(offset, length);
		end -= min(end, length);
	}
}

/* A bounce buffer is copied back whole, over whatever another device has written. */
static bool clash(const struct buddy_peer *a, const struct buddy_peer *b)
{
	return (a->bounces || b->bounces) && a->direction != DMA_TO_DEVICE &&
	       b->direction != DMA_TO_DEVICE;
}

/**
 * buddy_sync_join() - let syncs reach a new mapping, and give it what the buffer holds
 * @buffer: the buffer
 * @peer: zeroed but for its public fields, and mapped without a sync
 *
 * Return: 0, or -EBUSY if it and another mapping could destroy each other's data.
 */
int buddy_sync_join(struct buddy_buffer *buffer, struct buddy_peer *peer)
{
	const struct buddy_peer *other;

	mutex_lock(&buffer->dma_mutex);
	list_for_each_entry(other, &buffer->peers, link) {
		if (clash(peer, other)) {
			pr_warn_ratelimited("%s and %s cannot both write to the buffer at 0x%llx: one uses a bounce buffer\n",
					    dev_name(peer->dev), dev_name(other->dev),
					    (u64)buddy_buffer_phys(buffer));
			mutex_unlock(&buffer->dma_mutex);
			return -EBUSY;
		}
	}
	list_add(&peer->link, &buffer->peers);
	if (peer->direction != DMA_TO_DEVICE)
		buddy_buffer_count_writer(buffer, 1);
	/* Two copies at once could leave the older data; two cleanings of the caches cannot. */
	if (peer->bounces)
		sync_peer(peer, 0, buddy_buffer_size(buffer), false);
	mutex_unlock(&buffer->dma_mutex);
	if (!peer->bounces)
		sync_peer(peer, 0, buddy_buffer_size(buffer), false);

	/* Pairs with the load in buddy_sync(). */
	smp_store_release(&peer->ready, true);
	return 0;
}

/* Returns false if the CPU is writing, so that one more sync for it would destroy its data. */
bool buddy_sync_leave(struct buddy_buffer *buffer, struct buddy_peer *peer)
{
	bool idle;

	mutex_lock(&buffer->dma_mutex);
	list_del(&peer->link);
	if (peer->direction != DMA_TO_DEVICE)
		buddy_buffer_count_writer(buffer, -1);
	idle = !buffer->cpu_writes;
	mutex_unlock(&buffer->dma_mutex);
	return idle;
}

/* Sync a range inside @buffer with every device it is mapped for. Returns 0, or -ENXIO for none. */
int buddy_sync(struct buddy_buffer *buffer, u64 offset, u64 size, enum buddy_sync_kind kind)
{
	bool for_cpu = kind == BUDDY_FOR_CPU || kind == BUDDY_FOR_CPU_WRITES;
	const struct buddy_peer *peer;
	int err = -ENXIO;

	mutex_lock(&buffer->dma_mutex);
	list_for_each_entry(peer, &buffer->peers, link) {
		/* Before its first sync, one for the CPU would discard what the CPU wrote. */
		if (for_cpu ? smp_load_acquire(&peer->ready) :
			      kind == BUDDY_FOR_DEVICE || !peer->only_writes)
			sync_peer(peer, offset, offset + size, for_cpu);
		err = 0;
	}
	if (kind == BUDDY_FOR_CPU_WRITES || (!for_cpu && size == buddy_buffer_size(buffer)))
		buffer->cpu_writes = for_cpu;
	mutex_unlock(&buffer->dma_mutex);
	/* Orders the caller's accesses to the buffer against those to the device's registers. */
	mb();
	return err;
}
