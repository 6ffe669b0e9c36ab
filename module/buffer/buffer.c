// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "batch.h"
#include "buffer.h"
#include "charge.h"
#include "dma/sync.h"
#include "memtype.h"
#include "placement.h"
#include "pool/prezero.h"
#include "pool/retire.h"
#include "pool/trace.h"

/* Guards the tree, and the name and the payer of each buffer in it. */
static DEFINE_SPINLOCK(buffers_lock);
static struct rb_root buffers;

#define to_buffer(rb)	rb_entry(rb, struct buddy_buffer, node)

/* A buffer that has left quarantine lingers briefly; a new one at its address sorts first. */
static bool buffer_less(struct rb_node *a, const struct rb_node *b)
{
	return to_buffer(a)->mem.run.pfn <= to_buffer(b)->mem.run.pfn;
}

static void destroy(struct buddy_retired *mem)
{
	struct buddy_buffer *buffer = container_of(mem, struct buddy_buffer, mem);

	spin_lock(&buffers_lock);
	rb_erase(&buffer->node, &buffers);
	spin_unlock(&buffers_lock);

	if (!buffer->unpaid)
		buddy_quota_uncharge(buffer->owner.uid, buddy_buffer_size(buffer));
	if (buffer->budget)
		buddy_budget_uncharge(buffer->budget, buddy_buffer_size(buffer));
	if (unlikely(buffer->transient))
		buddy_pools_reap();
	mutex_destroy(&buffer->dma_mutex);
	kfree(buffer);
	if (buddy_params.prezero)
		buddy_prezero_wake();
}

/* Put it into the tree, for the first time or after buddy_buffer_hide(). */
void buddy_buffer_reveal(struct buddy_buffer *buffer)
{
	spin_lock(&buffers_lock);
	rb_add(&buffer->node, &buffers, buffer_less);
	spin_unlock(&buffers_lock);
}

/* Keep debugfs from telling its address, so that it can move. Fails if that has been told. */
bool buddy_buffer_hide(struct buddy_buffer *buffer)
{
	bool address_pinned;

	spin_lock(&buffers_lock);
	address_pinned = buffer->address_pinned;
	if (!address_pinned)
		rb_erase(&buffer->node, &buffers);
	spin_unlock(&buffers_lock);
	return !address_pinned;
}

static void publish(struct buddy_buffer *buffer, kuid_t uid)
{
	kref_init(&buffer->ref);
	buffer->mem.done = destroy;
	buffer->transient = buffer->mem.run.pool->features & BUDDY_POOL_TRANSIENT;
	buffer->owner.uid = uid;
	buffer->owner.pid = task_tgid_nr(current);
	memcpy(buffer->owner.comm, current->comm, TASK_COMM_LEN - 1);
	mutex_init(&buffer->dma_mutex);
	buddy_buffer_reveal(buffer);
}

/* Returns a buffer that still holds its last owner's bytes, or an error. */
static struct buddy_buffer *take(const struct buddy_alloc *req)
{
	struct buddy_buffer *buffer = kzalloc(sizeof(*buffer), GFP_KERNEL_ACCOUNT);
	kuid_t uid = buddy_quota_user();
	int err;

	err = buffer ? buddy_request_place(req, uid, &buffer->mem.run) : -ENOMEM;
	if (err) {
		kfree(buffer);
		return ERR_PTR(err);
	}
	trace_buddy_alloc(buffer->mem.run.pfn, buffer->mem.run.pages, false);
	buffer->flags = req->flags & ~BUDDY_ALLOC_PLAIN;
	buffer->align_bits = fls64(req->align);
	buffer->below = req->below;
	publish(buffer, uid);
	return buffer;
}

/* Returns 0, or -EINTR if the process is being killed. */
static int pause(void)
{
	cond_resched();
	return fatal_signal_pending(current) ? -EINTR : 0;
}

/* Freeing a buffer retires its bad frames, so each try meets fewer. */
static struct buddy_buffer *take_sound(const struct buddy_alloc *req)
{
	do {
		struct buddy_buffer *buffer = take(req);

		if (IS_ERR(buffer) || !buddy_run_has_hwpoison(&buffer->mem.run))
			return buffer;
		buddy_buffer_put(buffer);
	} while (!pause());
	return ERR_PTR(-EINTR);
}

/**
 * buddy_buffers_create() - allocate zeroed buffers for the current user, all or none
 * @reqs: requests that buddy_request_check() accepts
 * @count: their number
 * @buffers: the results, each with one reference
 * @failed: on failure, the request that was the cause
 *
 * Nothing is zeroed until all have a place, so a batch that fails holds memory only briefly.
 *
 * Return: 0, -ENODEV, -EOPNOTSUPP, or as buddy_request_place().
 */
int buddy_buffers_create(const struct buddy_alloc *reqs, u32 count, struct buddy_buffer **buffers,
			 u32 *failed)
{
	int err = count > 1 ? buddy_requests_fit(reqs, count, failed) : 0;
	unsigned long done = 0;
	u32 i, taken = 0;

	while (!err && taken < count) {
		buffers[taken] = taken && pause() ? ERR_PTR(-EINTR) : take_sound(&reqs[taken]);
		err = PTR_ERR_OR_ZERO(buffers[taken]);
		if (err)
			*failed = taken;
		else
			taken++;
	}
	for (i = 0; !err && i < count; i++) {
		struct buddy_buffer *buffer = buffers[i];

		if (!(buffer->flags & BUDDY_ALLOC_KEEP))
			err = buddy_zero_run(&buffer->mem.run, &done);
		if (!err && (BUDDY_HAS_CACHE_OPS || buffer->flags & BUDDY_MEMTYPE_FLAGS ||
			     buffer->mem.run.pool->aside))
			err = buddy_memtype_set(buffer);
		if (err)
			*failed = i;
	}
	if (!err)
		return 0;

	/* Newest first, which leaves the free lists as they were. */
	while (taken--)
		buddy_buffer_put(buffers[taken]);
	/* To a recording, which sizes pools, a limit is a lack of room too. */
	trace_buddy_fail(reqs[*failed].size, err == -ENOSPC ? -ENOMEM : err, false);
	return err;
}

static void release(struct kref *ref)
{
	struct buddy_buffer *buffer = container_of(ref, struct buddy_buffer, ref);

	if (unlikely(buffer->memtype))
		buddy_memtype_restore(buffer);
	buddy_quarantine_retire(&buffer->mem);
}

void buddy_buffer_put(struct buddy_buffer *buffer)
{
	kref_put(&buffer->ref, release);
}

/* Free a run that is no part of @from any more. If it was @paid for, it is until it is back. */
void buddy_buffer_shed(const struct buddy_buffer *from, const struct buddy_run *run, bool paid)
{
	struct buddy_buffer *buffer = kzalloc(sizeof(*buffer), GFP_KERNEL_ACCOUNT | __GFP_NOFAIL);

	buffer->mem.run = *run;
	buffer->unpaid = !paid;
	buffer->budget = paid ? from->budget : NULL;
	trace_buddy_alloc(run->pfn, run->pages, false);
	publish(buffer, from->owner.uid);
	buddy_buffer_put(buffer);
}

/* The caller has moved the charges. */
void buddy_buffer_set_payer(struct buddy_buffer *buffer, kuid_t uid, struct buddy_budget *budget)
{
	spin_lock(&buffers_lock);
	buffer->owner.uid = uid;
	buffer->budget = budget;
	spin_unlock(&buffers_lock);
}

/* @name must stay valid until it is replaced. */
void buddy_buffer_set_name(struct buddy_buffer *buffer, const char *name)
{
	spin_lock(&buffers_lock);
	WRITE_ONCE(buffer->name, name);
	spin_unlock(&buffers_lock);
}

/* Its line in fdinfo; @handle is zero for a file that holds it without one. */
void buddy_buffer_show_fdinfo(const struct buddy_buffer *buffer, u64 handle, struct seq_file *m)
{
	spin_lock(&buffers_lock);
	seq_printf(m, "buddy-buffer:\t0x%llx %llu %llu %s\n", (u64)buddy_buffer_phys(buffer),
		   buddy_buffer_size(buffer), handle, buffer->name ?: "-");
	spin_unlock(&buffers_lock);
}

static int at_or_after(const void *pfn, const struct rb_node *node)
{
	return to_buffer(node)->mem.run.pfn < *(const unsigned long *)pfn;
}

/* Describe the first buffer that starts at or after @pfn, if there is one. */
bool buddy_allocation_info(unsigned long pfn, struct buddy_allocation_info *view)
{
	struct rb_node *node;

	spin_lock(&buffers_lock);
	node = rb_find_first(&pfn, &buffers, at_or_after);
	if (node) {
		struct buddy_buffer *buffer = to_buffer(node);

		WRITE_ONCE(buffer->address_pinned, true);
		/* The sizes and the quarantine flag may be changing, and either value will do. */
		view->run = data_race(buffer->mem.run);
		view->owner = buffer->owner;
		strscpy(view->name, buffer->name ?: "", sizeof(view->name));
	}
	spin_unlock(&buffers_lock);
	return node;
}
