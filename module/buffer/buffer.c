// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "buffer.h"
#include "pool/percpu.h"
#include "pool/trace.h"
#include "quota.h"

/* Rounding up any size or alignment to this bound cannot overflow. */
#define MAX_REQUEST	BIT_ULL(62)

/* Pages zeroed between two chances to reschedule or be killed. */
#define ZERO_SLICE	64

/* Guards the tree, and the name of each buffer in it. */
static DEFINE_SPINLOCK(buffers_lock);
static struct rb_root buffers;

#define to_buffer(rb)	rb_entry(rb, struct buddy_buffer, node)

/* A buffer that has left quarantine lingers briefly; a new one at its address sorts first. */
static bool buffer_less(struct rb_node *a, const struct rb_node *b)
{
	return to_buffer(a)->mem.run.frame <= to_buffer(b)->mem.run.frame;
}

/* Returns 0, or the error that @req gets whatever the state of the pools. */
int buddy_buffer_check(const struct buddy_alloc *req)
{
	if (req->flags & ~(BUDDY_ALLOC_EXACT | BUDDY_ALLOC_NODE) ||
	    req->reserved[0] || req->reserved[1])
		return -EINVAL;
	if (!req->size || req->size > MAX_REQUEST)
		return -EINVAL;
	if (req->align & (req->align - 1) || req->align > MAX_REQUEST)
		return -EINVAL;
	if (req->flags & BUDDY_ALLOC_NODE)
		return buddy_pool_on(req->node) ? 0 : -ENODEV;
	return req->node ? -EINVAL : 0;
}

static int charge(kuid_t uid, u64 bytes)
{
	int err = buddy_quota_charge(uid, bytes);

	if (err == -EDQUOT) {
		buddy_quarantine_reclaim();
		err = buddy_quota_charge(uid, bytes);
	}
	return err;
}

static int place_in_pool(struct buddy_run *run, u64 frames, unsigned int align_order)
{
	int err;

	if (frames > run->pool->core.frames)
		return -ENOMEM;
	run->frames = frames;

	err = buddy_pool_alloc_run(run, align_order);
	if (err == -ENOMEM) {
		buddy_quarantine_reclaim();
		buddy_caches_close(run->pool);
		err = buddy_pool_alloc_run(run, align_order);
		buddy_caches_open(run->pool);
	}
	return err;
}

static int place(struct buddy_run *run, const struct buddy_alloc *req, u64 size)
{
	u64 align = req->flags & BUDDY_ALLOC_EXACT ? buddy_bytes(1) : size;
	unsigned int align_order = ilog2(max(align, req->align)) - buddy_frame_shift();
	bool strict = req->flags & BUDDY_ALLOC_NODE;
	struct buddy_pool *first;

	first = strict ? buddy_pool_on(req->node) : buddy_pool_near(numa_node_id());
	run->requested = req->size;
	buddy_for_each_pool_from(run->pool, first, strict) {
		int err = place_in_pool(run, size >> buddy_frame_shift(), align_order);

		if (err != -ENOMEM)
			return err;
	}
	buddy_pool_count_failure(first);
	return -ENOMEM;
}

static int zero(const struct buddy_buffer *buffer)
{
	void *address = buddy_buffer_address(buffer);
	unsigned long left;

	for (left = buddy_buffer_pages(buffer); left; left--, address += PAGE_SIZE) {
		clear_page(address);
		if (left % ZERO_SLICE)
			continue;
		cond_resched();
		if (fatal_signal_pending(current))
			return -EINTR;
	}
	return 0;
}

static void destroy(struct buddy_retired *mem)
{
	struct buddy_buffer *buffer = container_of(mem, struct buddy_buffer, mem);

	spin_lock(&buffers_lock);
	rb_erase(&buffer->node, &buffers);
	spin_unlock(&buffers_lock);

	buddy_quota_uncharge(buffer->owner.uid, buddy_buffer_size(buffer));
	mutex_destroy(&buffer->dma_mutex);
	kfree(buffer);
}

static void publish(struct buddy_buffer *buffer, kuid_t uid)
{
	kref_init(&buffer->ref);
	buffer->mem.done = destroy;
	buffer->owner.uid = uid;
	buffer->owner.pid = task_tgid_nr(current);
	memcpy(buffer->owner.comm, current->comm, TASK_COMM_LEN - 1);
	mutex_init(&buffer->dma_mutex);
	INIT_LIST_HEAD(&buffer->dma_maps);

	spin_lock(&buffers_lock);
	rb_add(&buffer->node, &buffers, buffer_less);
	spin_unlock(&buffers_lock);
}

/**
 * buddy_buffer_create() - allocate a zeroed buffer for the current user
 * @req: a request that buddy_buffer_check() accepts
 *
 * Return: the buffer with one reference; or -ENOMEM, -EDQUOT or -EINTR as a pointer.
 */
struct buddy_buffer *buddy_buffer_create(const struct buddy_alloc *req)
{
	u64 size = ALIGN(req->size, buddy_bytes(1));
	kuid_t uid = buddy_quota_user();
	struct buddy_buffer *buffer;
	int err;

	if (!(req->flags & BUDDY_ALLOC_EXACT))
		size = BIT_ULL(fls64(size - 1));

	err = charge(uid, size);
	if (err)
		goto err_trace;

	buffer = kzalloc(sizeof(*buffer), GFP_KERNEL_ACCOUNT);
	if (!buffer) {
		err = -ENOMEM;
		goto err_uncharge;
	}

	err = place(&buffer->mem.run, req, size);
	if (err)
		goto err_free;
	trace_buddy_alloc(buffer->mem.run.frame, buffer->mem.run.frames, false);
	publish(buffer, uid);

	err = zero(buffer);
	if (err) {
		buddy_buffer_put(buffer);
		goto err_trace;
	}
	return buffer;

err_free:
	kfree(buffer);
err_uncharge:
	buddy_quota_uncharge(uid, size);
err_trace:
	trace_buddy_fail(req->size, err, false);
	return ERR_PTR(err);
}

static void release(struct kref *ref)
{
	buddy_quarantine_retire(&container_of(ref, struct buddy_buffer, ref)->mem);
}

void buddy_buffer_put(struct buddy_buffer *buffer)
{
	kref_put(&buffer->ref, release);
}

/* @name must stay valid until it is replaced. */
void buddy_buffer_set_name(struct buddy_buffer *buffer, const char *name)
{
	spin_lock(&buffers_lock);
	buffer->name = name;
	spin_unlock(&buffers_lock);
}

static int at_or_after(const void *frame, const struct rb_node *node)
{
	return to_buffer(node)->mem.run.frame < *(const unsigned long *)frame;
}

/* Describe the first buffer that starts at or after @frame, if there is one. */
bool buddy_buffer_view(unsigned long frame, struct buddy_buffer_view *view)
{
	struct rb_node *node;

	spin_lock(&buffers_lock);
	node = rb_find_first(&frame, &buffers, at_or_after);
	if (node) {
		const struct buddy_buffer *buffer = to_buffer(node);

		/* The quarantine flag may be changing, and either value will do. */
		view->run = data_race(buffer->mem.run);
		view->owner = buffer->owner;
		strscpy(view->name, buffer->name ?: "", sizeof(view->name));
	}
	spin_unlock(&buffers_lock);
	return node;
}
