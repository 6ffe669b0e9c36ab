// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * A buffer grows in place, and by no more than it must. If it cannot, it moves to the start of a
 * long free range and takes spare room there, so that its moves cost a constant for each byte.
 */

#include <linux/sched/signal.h>

#include "access.h"
#include "charge.h"
#include "dma/sync.h"
#include "placement.h"
#include "pool/pcp.h"
#include "pool/prezero.h"
#include "pool/retire.h"
#include "pool/trace.h"
#include "resize.h"

struct growth {
	struct buddy_buffer *buffer;
	struct buddy_alloc req;
	kuid_t uid;			/* who is to pay for all of it */
	struct buddy_budget *budget;	/* likewise */
	struct buddy_wish *wish;	/* for the new pool, if it moves to one */
};

/* A file system says "no space", unless that has to tell pool_max from a lack of memory. */
static int file_error(int err)
{
	return err == -ENOMEM && !buddy_pool_max() ? -ENOSPC : err;
}

/* A limit may refuse only one pool's larger frames, so another is worth a try. */
static bool lacks_room(int err)
{
	return err == -ENOMEM || err == -EDQUOT || err == -ENOSPC;
}

static unsigned long pages_in(const struct buddy_pool *pool, u64 size)
{
	return min_t(u64, ALIGN(size, buddy_frame_bytes(pool, 1)) >> PAGE_SHIFT, ULONG_MAX / 2);
}

static int create(struct growth *g)
{
	u32 failed;
	int err = buddy_buffers_create(&g->req, 1, &g->buffer, &failed);

	if (err)
		return err;
	err = buddy_budget_charge(g->budget, buddy_buffer_size(g->buffer));
	if (err)
		buddy_buffer_put(g->buffer);
	else
		g->buffer->budget = g->budget;
	return err;
}

static int create_in(struct buddy_pool *pool, void *growth)
{
	struct growth *g = growth;
	unsigned long pages = pages_in(pool, g->req.size);
	int err;

	if (pages > buddy_pages(pool, READ_ONCE(pool->core.free_frames)) ||
	    buddy_bytes(pages) > buddy_budget_left(g->budget))
		return -ENOMEM;
	g->req.flags |= BUDDY_ALLOC_POOL;
	g->req.pool = pool->number;
	err = create(g);
	return lacks_room(err) ? -ENOMEM : err;
}

/**
 * buddy_buffer_create_for_file() - allocate an exact, zeroed buffer for a file
 * @size: in bytes
 * @budget: what it is charged to, beside the caller's quota
 * @growable: it will probably not stay so small
 *
 * Return: the buffer; or -ENOSPC, -ENOMEM, -EDQUOT or -EINTR.
 */
struct buddy_buffer *buddy_buffer_create_for_file(u64 size, struct buddy_budget *budget, bool growable)
{
	struct growth g = { .req = { .size = size, .flags = BUDDY_ALLOC_EXACT }, .budget = budget };
	int err;

	if (buddy_request_check(&g.req) || size > buddy_budget_left(budget))
		return ERR_PTR(-ENOSPC);
	if (buddy_request_size(&g.req, buddy_frame_order(true)) > buddy_budget_left(budget))
		g.req.flags |= BUDDY_ALLOC_PLAIN;
	err = create(&g);
	/* A huge pool rounded up past the budget, or may be the only one that has room. */
	if (err == -ENOSPC || (err == -ENOMEM && growable && size < PMD_SIZE)) {
		int again = buddy_request_try_pools(&g.req, create_in, &g);

		err = again == -ENOMEM ? err : again;
	}
	return err ? ERR_PTR(file_error(err)) : g.buffer;
}

/* Handles, dma-bufs and devices rely on the size that they have seen. */
static bool is_shared(const struct buddy_buffer *buffer)
{
	bool shared = kref_read(&buffer->ref) > 1;

	/* Pairs with their buddy_buffer_put(). */
	smp_acquire__after_ctrl_dep();
	return shared;
}

/* Whether nobody but the caller can reach its pages. */
bool buddy_buffer_is_idle(const struct buddy_buffer *buffer)
{
	return !is_shared(buffer) && !atomic_read_acquire(&buffer->file_maps);
}

static void trace_change(const struct buddy_run *old, const struct buddy_run *new)
{
	trace_buddy_free(old->pfn, old->pages, false);
	trace_buddy_alloc(new->pfn, new->pages, false);
}

/* Give back all frames of an idle buffer past @size, which is not less than was requested. */
void buddy_buffer_shrink(struct buddy_buffer *buffer, u64 size)
{
	struct buddy_run *run = &buffer->mem.run, old = *run, tail;
	unsigned long pages = pages_in(run->pool, size);

	if (pages >= run->pages)
		return;
	buddy_pool_split_run(run, pages, &tail);
	trace_change(&old, run);
	buddy_buffer_shed(buffer, &tail, true);
}

/* Zero a run that the caller has just taken, or give it back. -EAGAIN means it had bad frames. */
static int clear_piece(const struct growth *g, const struct buddy_run *piece)
{
	unsigned long done = 0;
	int err = buddy_run_has_hwpoison(piece) ? -EAGAIN : buddy_zero_run(piece, &done);

	err = err ?: buddy_sync_new_run(piece);
	if (err)
		buddy_buffer_shed(g->buffer, piece, false);
	return err;
}

static int take_piece(const struct growth *g, const struct buddy_run *piece)
{
	return piece->pages ? buddy_pool_claim_run(piece) ?: clear_piece(g, piece) : 0;
}

/* Upwards, since @to may overlap @from at its start. */
static void copy_run(const struct buddy_run *to, const struct buddy_run *from)
{
	unsigned long i;

	for (i = 0; i < from->pages; i++) {
		void *target = buddy_window_open(to->pool, to->pfn + i);
		void *source = buddy_window_open(from->pool, from->pfn + i);

		copy_page(target, source);
		buddy_window_close(from->pool, source);
		buddy_window_close(to->pool, target);
		cond_resched();
	}
}

/* @new is taken and zeroed, and apart from the buffer. */
static int jump(const struct growth *g, struct buddy_run *new)
{
	struct buddy_run *run = &g->buffer->mem.run, old = *run;
	int err;

	copy_run(new, &old);
	err = buddy_sync_written(new, 0, buddy_bytes(old.pages));
	if (err) {
		buddy_buffer_shed(g->buffer, new, false);
		return err;
	}
	buddy_pool_set_requested(new, old.requested);
	*run = *new;
	trace_change(&old, run);
	buddy_buffer_shed(g->buffer, &old, false);
	return 0;
}

/* Become @new, which starts at or before the buffer and overlaps it. */
static int slide(const struct growth *g, const struct buddy_run *new)
{
	struct buddy_run *run = &g->buffer->mem.run, old = *run, rest = {};
	unsigned long pfn, old_end = old.pfn + old.pages, end = new->pfn + new->pages;
	struct buddy_run before = { old.pool, new->pfn, old.pfn - new->pfn };
	struct buddy_run after = { old.pool, old_end, max(end, old_end) - old_end };
	int err = take_piece(g, &before);

	if (err)
		return err;
	err = take_piece(g, &after);
	if (err) {
		if (before.pages)
			buddy_buffer_shed(g->buffer, &before, false);
		return err;
	}
	if (before.pages) {
		copy_run(&before, &old);
		pfn = max(old.pfn, new->pfn + old.pages);
		buddy_window_zero(old.pool, buddy_bytes(pfn), buddy_bytes(min(end, old_end) - pfn));
		buddy_pool_join_runs(&before, &old);
		*run = before;
	}
	if (after.pages)
		buddy_pool_join_runs(run, &after);
	if (end < old_end)
		buddy_pool_split_run(run, new->pages, &rest);
	trace_change(&old, run);
	if (rest.pages)
		buddy_buffer_shed(g->buffer, &rest, false);
	return before.pages ? buddy_sync_new_run(run) : 0;
}

/* Become @new; or with @anywhere, any run of its length in its pool, or in a new one if none. */
static int become(const struct growth *g, struct buddy_run *new, bool anywhere)
{
	const struct buddy_run *run = &g->buffer->mem.run;
	int err;

	if (!anywhere && new->pool == run->pool && run->pfn - new->pfn < new->pages)
		return slide(g, new);
	if (!new->pool)
		err = buddy_grow(g->wish, new) ?: clear_piece(g, new);
	else if (anywhere)
		err = buddy_pool_alloc_run(new, buddy_frame_bytes(new->pool, 1), ULONG_MAX, true) ?:
		      clear_piece(g, new);
	else
		err = take_piece(g, new);
	return err ?: jump(g, new);
}

/* The bytes of @buffer that @budget is charged for already. */
static u64 already_charged(const struct buddy_buffer *buffer, const struct buddy_budget *budget)
{
	return budget == buffer->budget ? buddy_buffer_size(buffer) : 0;
}

/* Only the growth is new to those who pay already. A move is never charged twice. */
static int charge_and_become(const struct growth *g, struct buddy_run *new, bool anywhere)
{
	struct buddy_buffer *buffer = g->buffer;
	u64 old = buddy_buffer_size(buffer), size = buddy_bytes(new->pages);
	u64 quota = uid_eq(g->uid, buffer->owner.uid) ? size - old : size;
	u64 budget = size - already_charged(buffer, g->budget);
	int err = buddy_request_charge(g->uid, quota);

	if (err)
		return err;
	err = buddy_budget_charge(g->budget, budget);
	if (err)
		goto err_quota;
	err = become(g, new, anywhere);
	if (err)
		goto err_budget;
	if (quota == size)
		buddy_quota_uncharge(buffer->owner.uid, old);
	if (budget == size)
		buddy_budget_uncharge(buffer->budget, old);
	buddy_buffer_set_payer(buffer, g->uid, g->budget);
	return 0;

err_budget:
	buddy_budget_uncharge(g->budget, budget);
err_quota:
	buddy_quota_uncharge(g->uid, quota);
	return err;
}

/* As much again as is needed, but at most half of what would be left, in @room or to pay with. */
static unsigned long spare_pages(const struct growth *g, const struct buddy_run *room,
				 unsigned long pages)
{
	u64 left = min(buddy_quota_left(g->uid), buddy_budget_left(g->budget)) >> PAGE_SHIFT;
	unsigned long most = min_t(u64, left, room->pages);

	return ALIGN_DOWN(min(pages, (most - min(most, pages)) / 2), buddy_pages(room->pool, 1));
}

/* Sliding down leaves the other free ranges whole, so it wins if it gains enough. */
static int move_into(struct buddy_pool *pool, void *growth)
{
	const struct growth *g = growth;
	const struct buddy_run *run = &g->buffer->mem.run;
	struct buddy_run room = { pool }, own = { pool };
	unsigned long pages = pages_in(pool, g->req.size);
	int err = -ENOMEM;

	if (pages > buddy_pages(pool, pool->core.frames))
		return -ENOMEM;
	room.pages = 2 * pages;
	buddy_pool_find_free_range(&room);
	if (pool == run->pool) {
		own.pfn = run->pfn;
		own.pages = run->pages;
		buddy_pool_widen_run(&own);
	}
	if (own.pages >= min(room.pages, pages + pages / 2))
		room = own;
	if (room.pages >= pages) {
		room.pages = pages + spare_pages(g, &room, pages);
		err = charge_and_become(g, &room, false);
	}
	if (lacks_room(err)) {
		room.pages = pages;
		err = charge_and_become(g, &room, true);
	}
	return lacks_room(err) ? -ENOMEM : err;
}

/* Only the growth needs paying for if the payers stay. */
static int move_to_new_pool(struct growth *g)
{
	const struct buddy_buffer *buffer = g->buffer;
	u64 old = buddy_buffer_size(buffer);
	u64 quota = min_t(u64, buddy_quota_left(g->uid), S64_MAX);
	u64 budget = min_t(u64, buddy_budget_left(g->budget), S64_MAX);
	struct buddy_run new = {};

	quota += uid_eq(g->uid, buffer->owner.uid) ? old : 0;
	budget += already_charged(buffer, g->budget);
	buddy_request_wish(&g->req, min(quota, budget), g->wish);
	new.pages = min_t(u64, g->wish->size >> PAGE_SHIFT, ULONG_MAX);
	return charge_and_become(g, &new, true);
}

static int try_to_grow(struct growth *g, bool last)
{
	struct buddy_buffer *buffer = g->buffer;
	struct buddy_run new = { buffer->mem.run.pool, buffer->mem.run.pfn };
	int in_place, err;

	g->wish->seen = atomic_long_read_acquire(&buddy_growths);
	new.pages = pages_in(new.pool, g->req.size);
	in_place = charge_and_become(g, &new, false);
	if (!lacks_room(in_place))
		return in_place;
	if (!buddy_buffer_hide(buffer))
		return in_place == -ENOMEM ? -EFBIG : in_place;
	err = buddy_run_has_hwpoison(&buffer->mem.run) ? -EIO :
	      buddy_request_try_pools(&g->req, move_into, g);
	if (err == -ENOMEM)
		err = last && buddy_request_may_grow(&g->req) ? move_to_new_pool(g) : in_place;
	buddy_buffer_reveal(buffer);
	return err;
}

/* Each try retires the bad frames that it meets, or finds a pool that another has just made. */
static int grow(struct growth *g, bool last)
{
	int err;

	do {
		err = fatal_signal_pending(current) ? -EINTR : try_to_grow(g, last);
	} while (err == -EAGAIN);
	return err;
}

/* Bring what is free in the quarantine and the caches to the lists. */
static void gather_free_frames(void)
{
	struct buddy_pool *pool;

	buddy_quarantine_reclaim();
	buddy_for_each_permanent(pool, buddy_permanent_pools, false) {
		buddy_pcp_disable(pool);
		buddy_pcp_enable(pool);
	}
}

/**
 * buddy_buffer_grow() - add zeroes to a buffer, and move it if it must and may
 * @buffer: one of buddy_buffer_create_for_file(), whose bytes nobody is copying
 * @size: the least that it must have, which is more than it has
 * @budget: what all of it is charged to from now on, beside the caller's quota
 *
 * Return: 0; -EFBIG if it is shared, or could only move and its address was told; -EIO if it
 * could only move and has a bad page; -ENOSPC, -ENOMEM, -EDQUOT or -EINTR. Then nothing changes.
 */
int buddy_buffer_grow(struct buddy_buffer *buffer, u64 size, struct buddy_budget *budget)
{
	struct buddy_wish wish = { .roomy = true, .uid = buddy_quota_user() };
	struct growth g = {
		buffer, { .size = size, .flags = BUDDY_ALLOC_EXACT }, wish.uid, budget, &wish
	};
	int err;

	if (is_shared(buffer))
		return -EFBIG;
	if (buddy_request_check(&g.req))
		return -ENOSPC;
	err = grow(&g, false);
	if (err == -ENOMEM || err == -EFBIG || (lacks_room(err) && buddy_pool_max())) {
		gather_free_frames();
		err = grow(&g, true);
	}
	/* Trace a refusal by pool_max as -ENOMEM, and one by the mount's size not at all. */
	if (err == -ENOSPC && size - already_charged(buffer, budget) > buddy_budget_left(budget))
		return err;
	if (err == -ENOMEM || err == -ENOSPC)
		buddy_pool_count_failure(buffer->mem.run.pool);
	if (err)
		trace_buddy_fail(size, err == -ENOSPC ? -ENOMEM : err, false);
	return file_error(err);
}
