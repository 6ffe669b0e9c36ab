// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The steps by which a live run changes its size or place. Process context. */

#include "pool.h"

/* Widen @room over the free frames beside it. */
void buddy_pool_widen_run(struct buddy_run *room)
{
	struct buddy_pool *pool = room->pool;
	unsigned long frame = buddy_frames(pool, room->pfn);
	unsigned long count = buddy_frames(pool, room->pages);

	raw_spin_lock_irq(&pool->lock);
	buddy_core_widen(&pool->core, &frame, &count);
	raw_spin_unlock_irq(&pool->lock);
	room->pfn = buddy_pages(pool, frame);
	room->pages = buddy_pages(pool, count);
}

static void release(const struct buddy_run *run)
{
	buddy_core_free(&run->pool->core, buddy_frames(run->pool, run->pfn), BUDDY_USED);
	run->pool->nr_runs--;
}

static void claim(const struct buddy_run *run)
{
	buddy_core_claim(&run->pool->core, buddy_frames(run->pool, run->pfn),
			 buddy_frames(run->pool, run->pages));
	run->pool->nr_runs++;
}

static void claim_and_count(const struct buddy_run *run)
{
	claim(run);
	run->pool->buffered += buddy_frames(run->pool, run->pages);
	run->pool->requested += run->requested;
}

/* Allocate just the frames of @run. Returns 0 or -ENOMEM. */
int buddy_pool_claim_run(const struct buddy_run *run)
{
	struct buddy_pool *pool = run->pool;
	bool free;

	raw_spin_lock_irq(&pool->lock);
	free = !pool->closed && buddy_core_is_free(&pool->core, buddy_frames(pool, run->pfn),
						   buddy_frames(pool, run->pages));
	if (free)
		claim_and_count(run);
	raw_spin_unlock_irq(&pool->lock);
	return free ? 0 : -ENOMEM;
}

/* The same in a new pool that nobody else can reach yet. */
void buddy_pool_claim_first(const struct buddy_run *run)
{
	claim_and_count(run);
	run->pool->allocations++;
}

/* @run takes in @next, which starts at its end. */
void buddy_pool_join_runs(struct buddy_run *run, const struct buddy_run *next)
{
	raw_spin_lock_irq(&run->pool->lock);
	release(run);
	release(next);
	run->requested += next->requested;
	/* A fault that sees the new pages must see them zeroed. */
	smp_store_release(&run->pages, run->pages + next->pages);
	claim(run);
	raw_spin_unlock_irq(&run->pool->lock);
}

/* @run keeps @pages, in whole frames, and all that was requested. The others become @tail. */
void buddy_pool_split_run(struct buddy_run *run, unsigned long pages, struct buddy_run *tail)
{
	*tail = (struct buddy_run){ run->pool, run->pfn + pages, run->pages - pages };
	raw_spin_lock_irq(&run->pool->lock);
	release(run);
	run->pages = pages;
	claim(run);
	claim(tail);
	raw_spin_unlock_irq(&run->pool->lock);
}

void buddy_pool_set_requested(struct buddy_run *run, u64 bytes)
{
	raw_spin_lock_irq(&run->pool->lock);
	run->pool->requested += bytes - run->requested;
	run->requested = bytes;
	raw_spin_unlock_irq(&run->pool->lock);
}
