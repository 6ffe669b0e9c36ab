// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * A buffer grows in place if it can, and then by no more than it must. Otherwise it moves to the
 * start of a long free range and takes spare room there, so that moving costs amortised constant
 * time for each byte.
 *
 * Growing has two steps. One of the claim_*() functions allocates the frames of the target run that
 * the buffer lacks. Then commit_growth() zeroes those, moves the data, and frees what is left
 * over.
 */

#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "access.h"
#include "charge.h"
#include "placement.h"
#include "pool/hwpoison.h"
#include "pool/on_demand.h"
#include "pool/trace.h"
#include "quarantine.h"
#include "resize.h"

/* The error for a file. An absurd size, or -ENOMEM without on-demand pools, means "disk full". */
static int file_errno(int err)
{
	if (err == -ENOBUFS || err == -EINVAL || (err == -ENOMEM && !buddy_pool_max()))
		return -ENOSPC;
	return err;
}

/**
 * buddy_buffer_create_for_file() - allocate an exact, zeroed buffer for a file
 * @size: in bytes
 * @budget: the mount to charge, beside the caller's quota
 * @growable: the file will probably grow
 *
 * Return: the buffer; or -ENOSPC, -ENOMEM, -EDQUOT or -EINTR.
 */
struct buddy_buffer *buddy_buffer_create_for_file(u64 size, struct buddy_budget *budget,
						  bool growable)
{
	struct buddy_alloc_context ac;
	struct buddy_buffer *buffer;

	if (size > buddy_budget_left(budget)) {
		buddy_count_refusal(BUDDY_REFUSED_MOUNT);
		return ERR_PTR(-ENOSPC);
	}
	buddy_context_init(&ac, size, BUDDY_ALLOC_EXACT);
	ac.charge.budget = budget;
	/*
	 * A large file is small at its first write, and huge pools may be all that has room. With
	 * pool_max, statfs() promises their room to any file.
	 */
	ac.huge_fallback = growable || buddy_pool_max();
	buffer = buddy_buffer_create(&ac);
	return IS_ERR(buffer) ? ERR_PTR(file_errno(PTR_ERR(buffer))) : buffer;
}

/* Handles, dma-bufs and devices hold references, and rely on the size that they have seen. */
static bool has_other_refs(const struct buddy_buffer *buffer)
{
	bool shared = kref_read(&buffer->ref) > 1;

	/* Pairs with their buddy_buffer_put(). */
	smp_acquire__after_ctrl_dep();
	return shared;
}

/* Whether the buffer has no other reference and no VMA. Its pages may still be pinned. */
bool buddy_buffer_is_idle(const struct buddy_buffer *buffer)
{
	return !has_other_refs(buffer) && !atomic_read_acquire(&buffer->file.mmaps);
}

static void trace_resize(const struct buddy_run *old, const struct buddy_run *new)
{
	trace_buddy_free(old->pfn, old->pages, false);
	trace_buddy_alloc(new->pfn, new->pages, false);
}

/* Free a run that was cut from @parent. If @charged, its share of the charge goes with it. */
static void free_cut_run(const struct buddy_allocation *parent, const struct buddy_run *run,
			 bool charged)
{
	struct buddy_charge charge = { .uid = parent->owner.uid };
	struct buddy_allocation *alloc;

	if (!run->pages)
		return;
	if (charged)
		charge = buddy_allocation_charge(parent);
	alloc = kzalloc(sizeof(*alloc), GFP_KERNEL_ACCOUNT | __GFP_NOFAIL);
	alloc->run = *run;
	buddy_allocation_init(alloc, &charge);
	buddy_allocation_free(alloc);
}

/* Free the frames of an idle buffer past @size, which is at least its requested size. */
void buddy_buffer_shrink(struct buddy_buffer *buffer, u64 size)
{
	struct buddy_run *run = &buffer->alloc.run, old = *run, tail;
	unsigned long pages = ALIGN(size, buddy_frame_bytes(run->pool, 1)) >> PAGE_SHIFT;

	/* The charge must stay for memory that cannot go back. */
	if (pages >= run->pages || run->pool->caps.indivisible)
		return;
	/* A pinned tail would keep all of an on-demand pool, while only the tail was charged. */
	tail = (struct buddy_run){ run->pool, run->pfn + pages, run->pages - pages };
	if (run->pool->lifetime->on_demand && buddy_run_is_pinned(&tail))
		return;
	buddy_pool_split_run(run, pages, &tail);
	trace_resize(&old, run);
	free_cut_run(&buffer->alloc, &tail, true);
}

/* A target that overlaps @old never starts above it, so a wrapped difference means no overlap. */
static bool overlaps(const struct buddy_run *target, const struct buddy_run *old)
{
	return target->pool == old->pool && old->pfn - target->pfn < target->pages;
}

/* Find the parts of @target before and after @old. Without an overlap, @head is all of it. */
static void find_new_parts(const struct buddy_run *target, const struct buddy_run *old,
			   struct buddy_run *head, struct buddy_run *tail)
{
	*head = *target;
	*tail = (struct buddy_run){ .pool = target->pool, .pfn = buddy_run_end(old) };
	if (!overlaps(target, old))
		return;
	head->pages = old->pfn - target->pfn;
	tail->pages = max(buddy_run_end(target), tail->pfn) - tail->pfn;
}

/* Allocate the frames of @target that are not the buffer's already. Returns 0 or -ENOMEM. */
static int claim_target(const struct buddy_alloc_context *ac, const struct buddy_run *target)
{
	struct buddy_run head, tail;

	find_new_parts(target, ac->old_run, &head, &tail);
	if (head.pages && buddy_pool_claim_run(&head))
		return -ENOMEM;
	if (tail.pages && buddy_pool_claim_run(&tail)) {
		if (head.pages)
			buddy_pool_free_run(&head);
		return -ENOMEM;
	}
	return 0;
}

static int claim_in_place(struct buddy_alloc_context *ac, struct buddy_run *target)
{
	target->pfn = ac->old_run->pfn;
	return claim_target(ac, target);
}

/* Claim the start of @range, with spare pages: as many again as needed, or half of what is left. */
static int claim_with_spare(struct buddy_alloc_context *ac, struct buddy_run *target,
			    const struct buddy_run *range)
{
	/* The limit includes what is charged already. */
	u64 allowed = buddy_max_chargeable(&ac->charge, &ac->charge) >> PAGE_SHIFT;
	unsigned long left = min_t(u64, allowed, range->pages) - target->pages;
	struct buddy_charge charge = ac->charge;
	struct buddy_run larger = *range;

	larger.pages = target->pages + ALIGN_DOWN(min(target->pages, left / 2),
						  buddy_pages(range->pool, 1));
	charge.bytes = buddy_bytes(larger.pages);
	if (buddy_charge(&charge, &ac->charge))
		return -ENOMEM;
	if (claim_target(ac, &larger)) {
		buddy_uncharge(&charge, &ac->charge);
		return -ENOMEM;
	}
	ac->charge = charge;
	*target = larger;
	return 0;
}

static int claim_with_move(struct buddy_alloc_context *ac, struct buddy_run *target)
{
	struct buddy_run range = { .pool = target->pool, .pages = 2 * target->pages };

	buddy_pool_find_free_range(&range);
	if (target->pool == ac->old_run->pool) {
		struct buddy_run around = { target->pool, ac->old_run->pfn, ac->old_run->pages };

		/* Sliding down leaves other free ranges whole, so prefer it if it gains enough. */
		buddy_pool_widen_range(&around);
		if (around.pages >= min(range.pages, target->pages + target->pages / 2))
			range = around;
	}
	if (range.pages >= target->pages && !claim_with_spare(ac, target, &range))
		return 0;
	/* No range was long enough, or another task took part of it. Take no spare pages. */
	return buddy_pool_alloc_run(target, buddy_frame_bytes(target->pool, 1), ULONG_MAX, true);
}

/* Returns -EAGAIN for a part with hwpoison, whose bad frames are retired when it is freed. */
static int zero_new_part(const struct buddy_run *part)
{
	unsigned long progress = 0;

	if (!part->pages)
		return 0;
	if (buddy_run_has_hwpoison(part))
		return -EAGAIN;
	return buddy_run_prepare(part, 0, &progress);
}

/* Make the claimed @target the run of @alloc, and @ac->charge its charge. */
static int commit_growth(struct buddy_allocation *alloc, const struct buddy_alloc_context *ac,
			 const struct buddy_run *target)
{
	struct buddy_run *run = &alloc->run, old = *run, head, tail, unused = {};
	int err;

	find_new_parts(target, &old, &head, &tail);
	err = zero_new_part(&head) ?: zero_new_part(&tail);
	if (!err && !overlaps(target, &old))
		err = buddy_run_move(target, &old);
	if (err) {
		buddy_on_demand_cancel_move(old.pool, target->pool);
		free_cut_run(alloc, &head, false);
		free_cut_run(alloc, &tail, false);
		buddy_uncharge(&ac->charge, &ac->old_charge);
		return err;
	}

	if (!overlaps(target, &old)) {
		buddy_pool_set_requested(&head, old.requested);
		*run = head;
		unused = old;
	} else if (head.pages) {
		/* Sliding down overwrites the old data, so it is completed even after an error. */
		err = buddy_run_move(target, &old);
		buddy_pool_join_runs(&head, &old);
		*run = head;
	}
	if (tail.pages)
		buddy_pool_join_runs(run, &tail);
	if (run->pages > target->pages)
		buddy_pool_split_run(run, target->pages, &unused);
	trace_resize(&old, run);
	free_cut_run(alloc, &unused, false);
	buddy_allocation_set_payer(alloc, &ac->charge);
	buddy_uncharge(&ac->old_charge, &ac->charge);
	buddy_count_usage(ac->old_charge.uid, -ac->old_charge.bytes);
	buddy_count_usage(ac->charge.uid, ac->charge.bytes);
	return err;
}

static int try_grow(struct buddy_allocation *alloc, struct buddy_alloc_context *ac)
{
	struct buddy_pool *pool = alloc->run.pool;
	struct buddy_run target = {};
	int in_place, err;

	/* A neighbour is often in the way, which is no reason to drain the caches. */
	in_place = buddy_place_in(pool, ac, claim_in_place, &target, false);
	if (!in_place)
		return commit_growth(alloc, ac, &target);
	if (!buddy_allocation_try_hide(alloc)) {
		err = buddy_place_in(pool, ac, claim_in_place, &target, true);
		if (err)
			return err == -ENOMEM ? -EFBIG : err;
		return commit_growth(alloc, ac, &target);
	}

	if (buddy_run_has_hwpoison(&alloc->run))
		err = -EIO;
	else
		err = buddy_place(ac, claim_with_move, &target);
	if (!err)
		err = commit_growth(alloc, ac, &target);
	else if (err == -ENOMEM && !buddy_may_grow(ac))
		err = in_place;
	buddy_allocation_publish(alloc);
	return err;
}

/**
 * buddy_buffer_grow() - append zeroes to a buffer, and move it if that is needed and allowed
 * @buffer: from buddy_buffer_create_for_file(). Nobody may be copying its bytes.
 * @size: the bytes that it must have, which is more than it has
 * @budget: the mount that pays for all of it from now on, as does the caller's quota
 *
 * Return: 0; -EFBIG if it is shared, or must move but its address is exposed; -EIO if it must move
 * and has a hwpoisoned page; or -ENOSPC, -ENOMEM, -EDQUOT or -EINTR. Nothing has then changed.
 * After -EOPNOTSUPP from the cache maintenance, the buffer may have grown.
 */
int buddy_buffer_grow(struct buddy_buffer *buffer, u64 size, struct buddy_budget *budget)
{
	struct buddy_alloc_context ac;
	int err;

	if (has_other_refs(buffer))
		return -EFBIG;
	buddy_context_init(&ac, size, BUDDY_ALLOC_EXACT);
	ac.allow_huge = true;
	ac.charge.uid = buddy_quota_user();
	ac.charge.budget = budget;
	ac.old_run = &buffer->alloc.run;
	ac.old_charge = buddy_allocation_charge(&buffer->alloc);
	if (buddy_check_request(&ac))
		return -ENOSPC;
	do {
		err = fatal_signal_pending(current) ? -EINTR : try_grow(&buffer->alloc, &ac);
	} while (err == -EAGAIN);
	if (err)
		buddy_report_failure(&ac, err);
	return file_errno(err);
}
