// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Creating and freeing buffers. */

#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "access.h"
#include "batch.h"
#include "charge.h"
#include "memtype.h"
#include "placement.h"
#include "pool/hwpoison.h"
#include "quarantine.h"

static_assert(offsetof(struct buddy_buffer, alloc) == 0);

/* Returns a buffer that still holds its last owner's bytes, or an error pointer. */
static struct buddy_buffer *alloc_buffer(struct buddy_alloc_context *ac)
{
	struct buddy_buffer *buffer = kzalloc(sizeof(*buffer), GFP_KERNEL_ACCOUNT);
	int err;

	if (!buffer)
		return ERR_PTR(-ENOMEM);
	buffer->alloc.run.requested = ac->size;
	ac->charge.uid = buddy_quota_user();
	err = buddy_place(ac, NULL, &buffer->alloc.run);
	if (err) {
		kfree(buffer);
		return ERR_PTR(err);
	}
	kref_init(&buffer->ref);
	buffer->flags = ac->flags;
	buffer->align_bits = fls64(ac->align);
	buffer->below = ac->below;
	mutex_init(&buffer->dma.mutex);
	buddy_allocation_init(&buffer->alloc, &ac->charge);
	buddy_count_usage(ac->charge.uid, ac->charge.bytes);
	return buffer;
}

static bool resched_and_test_killed(void)
{
	cond_resched();
	return fatal_signal_pending(current);
}

/* Freeing a buffer retires its hwpoisoned frames, so this loop ends. */
static struct buddy_buffer *alloc_unpoisoned(struct buddy_alloc_context *ac)
{
	do {
		struct buddy_buffer *buffer = alloc_buffer(ac);

		if (IS_ERR(buffer) || !buddy_run_has_hwpoison(&buffer->alloc.run))
			return buffer;
		buddy_buffer_put(buffer);
	} while (!resched_and_test_killed());
	return ERR_PTR(-EINTR);
}

static int prepare_memory(struct buddy_buffer *buffer, unsigned long *progress)
{
	int err = buddy_run_prepare(&buffer->alloc.run, buffer->flags, progress);

	if (err)
		return err;
	if (buffer->flags & BUDDY_MEMTYPE_FLAGS || buddy_buffer_pool(buffer)->caps.write_combine)
		return buddy_memtype_set(buffer);
	return 0;
}

/**
 * buddy_buffers_create() - allocate zeroed buffers for the current user, all or none
 * @acs: requests that buddy_check_request() has accepted
 * @count: their number
 * @buffers: receives the buffers, each with one reference
 * @failed: on failure, receives the index of the request that failed
 *
 * Nothing is zeroed until all buffers are placed, so a batch that fails holds memory only briefly.
 *
 * Return: 0, -ENODEV, -EOPNOTSUPP, or an error of buddy_place().
 */
int buddy_buffers_create(struct buddy_alloc_context *acs, u32 count, struct buddy_buffer **buffers,
			 u32 *failed)
{
	int err = count > 1 ? buddy_batch_check(acs, count, failed) : 0;
	unsigned long progress = 0;
	u32 i, placed = 0;

	while (!err && placed < count) {
		if (placed && resched_and_test_killed())
			buffers[placed] = ERR_PTR(-EINTR);
		else
			buffers[placed] = alloc_unpoisoned(&acs[placed]);
		err = PTR_ERR_OR_ZERO(buffers[placed]);
		if (err)
			*failed = placed;
		else
			placed++;
	}
	for (i = 0; !err && i < count; i++) {
		err = prepare_memory(buffers[i], &progress);
		if (err)
			*failed = i;
	}
	if (!err)
		return 0;

	/* Freeing in reverse order leaves the free lists as they were. */
	while (placed--)
		buddy_buffer_put(buffers[placed]);
	buddy_report_failure(&acs[*failed], err);
	return err;
}

/* Check one request and serve it. Returns the buffer or an error pointer. */
struct buddy_buffer *buddy_buffer_create(struct buddy_alloc_context *ac)
{
	struct buddy_buffer *buffer;
	u32 failed;
	int err;

	err = buddy_check_request(ac) ?: buddy_buffers_create(ac, 1, &buffer, &failed);
	return err ? ERR_PTR(err) : buffer;
}

static void buffer_release(struct kref *ref)
{
	struct buddy_buffer *buffer = container_of(ref, struct buddy_buffer, ref);

	if (unlikely(buffer->memtype))
		buddy_memtype_restore(buffer);
	mutex_destroy(&buffer->dma.mutex);
	buddy_allocation_free(&buffer->alloc);
}

void buddy_buffer_put(struct buddy_buffer *buffer)
{
	kref_put(&buffer->ref, buffer_release);
}
