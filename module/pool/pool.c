// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <linux/sched/signal.h>
#include <linux/sizes.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "backend/system.h"
#include "core/ranges.h"
#include "on_demand.h"

/* How many frames or links the audit looks at in one hold of the lock. */
#define AUDIT_SLICE	1024

#define LASTING_FLAGS	(BUDDY_POOL_HUGE | BUDDY_POOL_AT | BUDDY_POOL_ADDED | BUDDY_POOL_ASIDE | \
			 BUDDY_POOL_TRANSIENT | BUDDY_POOL_GROWN)

static void unreserve(const struct buddy_pool *pool, unsigned long frame, unsigned long frames)
{
	if (!pool->aside)
		pool->source->give_back(buddy_pages(pool, frame), buddy_pages(pool, frames),
					buddy_is_compound(pool->features));
}

static void free_metadata(struct buddy_pool *pool)
{
	vfree(pool->marks);
	vfree(pool->core.node_flags);
	vfree(pool->core.tags);
}

static int alloc_metadata(struct buddy_pool *pool, struct buddy_extent *extents, unsigned int nr)
{
	const gfp_t gfp = GFP_KERNEL | __GFP_NORETRY | __GFP_NOWARN;
	size_t size = buddy_core_meta_size(extents, nr);
	void *memory = size ? __vmalloc(size, gfp) : NULL;

	if (!memory)
		return -ENOMEM;
	buddy_core_init(&pool->core, extents, nr, memory);

	memory = __vmalloc(buddy_ranges_size(&pool->core), gfp);
	if (!memory)
		return -ENOMEM;
	buddy_ranges_init(&pool->core, memory);
	if (!buddy_params.prezero || pool->aside)
		return 0;

	pool->nr_marks = buddy_pages(pool, extents[nr - 1].index + extents[nr - 1].frames -
					   BUDDY_FIRST_INDEX);
	pool->marks = __vmalloc(pool->nr_marks, gfp | __GFP_ZERO);
	pool->dirty_end = ULONG_MAX;
	return pool->marks ? 0 : -ENOMEM;
}

/**
 * buddy_pool_init() - reserve the memory of a pool
 * @pool: zeroed
 * @req: as for buddy_source_init(). The caller sets BUDDY_POOL_ADDED.
 * @align: as in &struct buddy_source
 *
 * Return: 0, or an error with its reason in @req and nothing kept.
 */
int buddy_pool_init(struct buddy_pool *pool, struct buddy_pool_request *req, unsigned long align)
{
	struct buddy_source src;
	int i, nr = buddy_source_init(&src, req, align) ?: buddy_reserve(&src);

	if (nr < 0)
		return nr;
	pool->features = src.features | (req->flags & LASTING_FLAGS);
	pool->frame_order = src.frame_order;
	pool->node = src.node;
	pool->source = src.ops;
	pool->aside = src.aside;
	pool->keeps = src.aside && !src.forgets;
	for (i = 0; i < nr && src.ops->reach; i++) {
		unsigned long pfn = buddy_pages(pool, src.extents[i].base);
		void *address = src.ops->reach(&src, pfn, buddy_pages(pool, src.extents[i].frames));

		pool->linear = address;
		pool->origin = (unsigned long)address - (pfn << PAGE_SHIFT);
	}

	if (alloc_metadata(pool, src.extents, nr)) {
		free_metadata(pool);
		while (nr--)
			unreserve(pool, src.extents[nr].base, src.extents[nr].frames);
		if (pool->aside)
			pool->source->release(pool->aside);
		kvfree(src.extents);
		return buddy_refuse(req, -ENOMEM,
				    "no memory for the pool's metadata; a larger min_block needs less");
	}
	raw_spin_lock_init(&pool->lock);
	return 0;
}

/* Let an added pool give out nothing more, if it is empty. Returns 0, or -EBUSY with a reason. */
int buddy_pool_close(struct buddy_pool *pool, struct buddy_pool_request *req)
{
	unsigned long runs, live, held;

	raw_spin_lock_irq(&pool->lock);
	runs = pool->nr_runs;
	live = pool->buffered;
	held = pool->quarantined;
	pool->closed = !runs;
	raw_spin_unlock_irq(&pool->lock);
	if (!runs)
		return 0;
	return buddy_refuse(req, -EBUSY,
			    "pool %u is in use: %lu buffer%s, with %lluK live and %lluK quarantined",
			    pool->number, runs, runs == 1 ? "" : "s",
			    buddy_frame_bytes(pool, live) / SZ_1K,
			    buddy_frame_bytes(pool, held) / SZ_1K);
}

/* Give the memory back to the system. Readers may still reach a closed pool without an aside. */
void buddy_pool_unreserve(struct buddy_pool *pool)
{
	unsigned long frame, leaked = 0;
	struct buddy_leaf leaf;

	/* A block that a driver never freed may still be the target of its device. */
	for (frame = 0; buddy_pool_leaf(pool, frame, &leaf); frame = buddy_leaf_end(&leaf)) {
		if (leaf.state == BUDDY_KERNEL || leaf.state == BUDDY_SUSPECT)
			leaked += BIT(leaf.order);
		else
			unreserve(pool, leaf.frame, BIT(leaf.order));
	}
	if (leaked)
		pr_warn("%lluK from the kernel API were never freed and stay reserved\n",
			buddy_frame_bytes(pool, leaked) / SZ_1K);
	if (pool->aside)
		pool->source->release(pool->aside);
}

/* After that, once nobody can reach @pool any more. Any context but NMI. */
void buddy_pool_exit(struct buddy_pool *pool)
{
	free_metadata(pool);
	kvfree(pool->core.extents);
}

/* Allocate a block for the kernel API, past the caches. Any context. */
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

/* Free a block of the kernel API, past the caches. Returns its order, or -EINVAL. */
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

static void uncount_run(const struct buddy_run *run)
{
	struct buddy_pool *pool = run->pool;

	if (run->quarantined) {
		pool->quarantined -= buddy_frames(pool, run->pages - run->gone);
	} else {
		pool->buffered -= buddy_frames(pool, run->pages);
		pool->requested -= run->requested;
	}
}

/* Process context, unless @run is quarantined already. */
void buddy_pool_quarantine_run(struct buddy_run *run)
{
	struct buddy_pool *pool = run->pool;

	if (run->quarantined)
		return;
	raw_spin_lock_irq(&pool->lock);
	uncount_run(run);
	WRITE_ONCE(run->quarantined, true);
	pool->quarantined += buddy_frames(pool, run->pages);
	raw_spin_unlock_irq(&pool->lock);
}

/* Any context. */
void buddy_pool_free_run(const struct buddy_run *run)
{
	struct buddy_pool *pool = run->pool;
	unsigned long flags;
	bool idle;

	raw_spin_lock_irqsave(&pool->lock, flags);
	uncount_run(run);
	if (run->gone < run->pages)
		buddy_core_free(&pool->core, buddy_frames(pool, run->pfn + run->gone), BUDDY_USED);
	if (pool->marks) {
		pool->dirty_start = min(pool->dirty_start, run->pfn);
		pool->dirty_end = max(pool->dirty_end, run->pfn + run->pages);
	}
	idle = !--pool->nr_runs && buddy_pool_is_grown(pool);
	if (idle)
		WRITE_ONCE(pool->emptied, jiffies);
	raw_spin_unlock_irqrestore(&pool->lock, flags);
	if (idle)
		buddy_idle_watch();
}

/* Any context. */
void buddy_pool_count_failure(struct buddy_pool *pool)
{
	unsigned long flags;

	raw_spin_lock_irqsave(&pool->lock, flags);
	pool->failures++;
	raw_spin_unlock_irqrestore(&pool->lock, flags);
}

/* buddy_core_leaf() under the lock. A walk takes it for each block, so it stalls nobody. */
bool buddy_pool_leaf(struct buddy_pool *pool, unsigned long frame, struct buddy_leaf *leaf)
{
	bool found;

	raw_spin_lock_irq(&pool->lock);
	found = buddy_core_leaf(&pool->core, frame, leaf);
	raw_spin_unlock_irq(&pool->lock);
	return found;
}

/* Run a whole audit. Sleeps. Returns 0, -EUCLEAN or -EINTR. */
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
		if (!err && !audit->torn && audit->used != pool->buffered + pool->quarantined) {
			audit->fault = "buffers and used blocks do not add up";
			err = -EUCLEAN;
		}
		raw_spin_unlock_irq(&pool->lock);
	} while (err == -EAGAIN);
	return err;
}
