// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* A pool's metadata, and the operations that do not deal in runs. */

#include <linux/sched/signal.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "core/ranges.h"
#include "pool.h"

/* How many frames or links the audit checks in one hold of the lock. */
#define AUDIT_SLICE	1024

/* For backends: allocate pool->extents. Returns 0, or -ENOMEM with its reason. */
int buddy_pool_alloc_extents(struct buddy_pool *pool, struct buddy_alloc_context *ac,
			     unsigned int nr)
{
	kvfree(pool->extents);
	pool->extents = kvmalloc_array(nr, sizeof(*pool->extents), BUDDY_GFP_MAY_FAIL);
	if (!pool->extents)
		return buddy_refuse(ac, -ENOMEM, "no memory for the list of extents");
	pool->nr_extents = nr;
	return 0;
}

static void free_frames(const struct buddy_pool *pool, unsigned long frame, unsigned long frames)
{
	if (pool->backend->free_pages)
		pool->backend->free_pages(pool, buddy_pages(pool, frame),
					  buddy_pages(pool, frames));
}

/*
 * Most on-demand pools are tiny. Unlike kvmalloc(), this never compacts memory. It does reclaim,
 * because the pages that were migrated out of the pool may just have taken all free memory.
 */
static void *alloc_array(size_t size, gfp_t gfp)
{
	if (size <= PAGE_SIZE)
		return kmalloc(size, BUDDY_GFP_MAY_FAIL | gfp);
	return __vmalloc(size, BUDDY_GFP_MAY_FAIL | gfp);
}

static int alloc_metadata(struct buddy_pool *pool)
{
	const struct buddy_extent *last = &pool->extents[pool->nr_extents - 1];
	size_t size = buddy_core_meta_size(pool->extents, pool->nr_extents);
	void *memory = size ? alloc_array(size, 0) : NULL;

	if (!memory)
		return -ENOMEM;
	buddy_core_init(&pool->core, pool->extents, pool->nr_extents, memory);

	memory = alloc_array(buddy_ranges_size(&pool->core), 0);
	if (!memory)
		return -ENOMEM;
	buddy_ranges_init(&pool->core, memory);
	if (!buddy_params.prezero || !pool->caps.prezero)
		return 0;

	pool->nr_zeroed = buddy_pages(pool, last->index + last->frames - BUDDY_FIRST_INDEX);
	pool->zeroed = alloc_array(pool->nr_zeroed, __GFP_ZERO);
	pool->dirty_end = ULONG_MAX;
	return pool->zeroed ? 0 : -ENOMEM;
}

/* Set up the allocator for the memory that the backend reserved. On failure that goes back. */
int buddy_pool_init(struct buddy_pool *pool, struct buddy_alloc_context *ac)
{
	const struct buddy_extent *ext;

	raw_spin_lock_init(&pool->lock);
	INIT_LIST_HEAD(&pool->link);
	if (!alloc_metadata(pool))
		return 0;

	buddy_for_each_extent(ext, pool)
		free_frames(pool, ext->base, ext->frames);
	if (pool->backend->release)
		pool->backend->release(pool);
	buddy_pool_exit(pool);
	return buddy_refuse(ac, -ENOMEM,
			    "no memory for the pool's metadata; a larger min_block needs less");
}

/* If the pool is empty, make all further allocations fail. Returns 0, or -EBUSY with a reason. */
int buddy_pool_close(struct buddy_pool *pool, struct buddy_alloc_context *ac)
{
	unsigned long runs, live, held;

	raw_spin_lock_irq(&pool->lock);
	runs = pool->nr_runs;
	live = pool->buffered;
	held = pool->quarantined;
	if (!runs) {
		pool->closed = true;
		buddy_pool_changed(pool);
	}
	raw_spin_unlock_irq(&pool->lock);
	if (!runs)
		return 0;
	return buddy_refuse(ac, -EBUSY,
			    "pool %u is in use: %lu buffer%s, with %lluK live and %lluK quarantined",
			    pool->number, runs, runs == 1 ? "" : "s",
			    buddy_frame_bytes(pool, live) / SZ_1K,
			    buddy_frame_bytes(pool, held) / SZ_1K);
}

/* The number of free frames at the end of a pool that has one extent. Needs the pool's lock. */
unsigned long buddy_pool_free_tail(const struct buddy_pool *pool)
{
	unsigned long end = buddy_extent_end(pool, pool->extents), frame = end;
	struct buddy_leaf leaf;

	while (end - frame < pool->core.free_frames &&
	       buddy_core_leaf(&pool->core, frame - 1, &leaf) && leaf.state == BUDDY_FREE)
		frame = leaf.frame;
	return end - frame;
}

/* Give up to @bytes of the free tail of a pool in use back to the kernel. Returns how many. */
u64 buddy_pool_trim(struct buddy_pool *pool, u64 bytes)
{
	unsigned long frame = 0, frames = 0;

	raw_spin_lock_irq(&pool->lock);
	if (pool->nr_runs && !pool->caps.indivisible)
		frames = min_t(u64, buddy_pool_free_tail(pool),
			       bytes >> (PAGE_SHIFT + pool->frame_order));
	if (frames) {
		frame = buddy_extent_end(pool, pool->extents) - frames;
		buddy_core_claim(&pool->core, frame, frames);
		WRITE_ONCE(pool->trimmed, pool->trimmed + frames);
		buddy_pool_changed(pool);
	}
	raw_spin_unlock_irq(&pool->lock);
	if (frames)
		free_frames(pool, frame, frames);
	return buddy_frame_bytes(pool, frames);
}

/* Give the memory back. SRCU readers may remain only if the pool is not removable. */
void buddy_pool_unreserve(struct buddy_pool *pool)
{
	unsigned long frame, leaked = 0;
	struct buddy_leaf leaf;

	/* A block that a driver never freed may still be the target of its device. */
	for (frame = 0; buddy_pool_leaf(pool, frame, &leaf); frame = buddy_leaf_end(&leaf)) {
		if (leaf.state == BUDDY_KERNEL || leaf.state == BUDDY_SUSPECT)
			leaked += BIT(leaf.order);
		else
			free_frames(pool, leaf.frame, BIT(leaf.order));
	}
	if (leaked)
		pr_warn("%lluK from the kernel API were never freed and stay reserved\n",
			buddy_frame_bytes(pool, leaked) / SZ_1K);
	if (pool->backend->release)
		pool->backend->release(pool);
}

/* Free the metadata, once nobody can reach @pool any more. Any context but NMI. */
void buddy_pool_exit(struct buddy_pool *pool)
{
	kvfree(pool->zeroed);
	kvfree(pool->core.node_flags);
	kvfree(pool->core.tags);
	kvfree(pool->extents);
}

/* Allocate a block for the kernel API, bypassing the per-CPU caches. Any context. */
int buddy_pool_alloc_block(struct buddy_pool *pool, unsigned int order, unsigned long *frame)
{
	unsigned long flags;
	int err;

	raw_spin_lock_irqsave(&pool->lock, flags);
	err = buddy_core_alloc(&pool->core, order, BUDDY_KERNEL, frame);
	pool->allocations += !err;
	raw_spin_unlock_irqrestore(&pool->lock, flags);
	return err;
}

/* Free a block of the kernel API, bypassing the per-CPU caches. Returns its order, or -EINVAL. */
int buddy_pool_free_block(struct buddy_pool *pool, unsigned long frame)
{
	u8 *tag = buddy_core_tag(&pool->core, frame);
	int order = tag ? buddy_tag_take_back(tag) : -EINVAL;
	unsigned long flags;

	if (order < 0)
		return order;
	raw_spin_lock_irqsave(&pool->lock, flags);
	buddy_core_free(&pool->core, frame, BUDDY_CACHED);
	raw_spin_unlock_irqrestore(&pool->lock, flags);
	return order;
}

/* Any context. */
void buddy_pool_count_failure(struct buddy_pool *pool)
{
	unsigned long flags;

	raw_spin_lock_irqsave(&pool->lock, flags);
	pool->failures++;
	raw_spin_unlock_irqrestore(&pool->lock, flags);
}

/* buddy_core_leaf() under the lock, which a walk of the pool thus drops after each block. */
bool buddy_pool_leaf(struct buddy_pool *pool, unsigned long frame, struct buddy_leaf *leaf)
{
	bool found;

	raw_spin_lock_irq(&pool->lock);
	found = buddy_core_leaf(&pool->core, frame, leaf);
	if (found && pool->trimmed) {
		unsigned long end = buddy_extent_end(pool, pool->extents);

		/* Hide the trimmed frames, and the larger blocks that they were part of. */
		found = leaf->frame < end;
		while (found && round_up(leaf->frame + 1, BIT(leaf->root_order)) > end)
			leaf->root_order--;
	}
	raw_spin_unlock_irq(&pool->lock);
	return found;
}

/* Check the allocator's invariants and counters. Sleeps. Returns 0, -EUCLEAN or -EINTR. */
int buddy_pool_audit(struct buddy_pool *pool, struct buddy_audit *audit)
{
	int err;

	*audit = (struct buddy_audit){};
	do {
		cond_resched();
		if (fatal_signal_pending(current))
			return -EINTR;

		raw_spin_lock_irq(&pool->lock);
		err = buddy_audit(&pool->core, audit, AUDIT_SLICE);
		if (!err && !audit->torn &&
		    audit->used != pool->buffered + pool->quarantined + pool->trimmed) {
			audit->fault = "buffers and used blocks do not add up";
			err = -EUCLEAN;
		}
		raw_spin_unlock_irq(&pool->lock);
	} while (err == -EAGAIN);
	return err;
}
