// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Buffers for which nobody has sized a pool. They get a transient one where that helps. */

#include "dedicated.h"
#include "placement.h"
#include "pool/backend/backend.h"
#include "pool/stats.h"

/* dma_alloc_coherent() aligns to the size up to this, and its users may rely on that. */
#define MAX_ALIGN	SZ_1M

struct order {
	struct buddy_alloc req;
	struct buddy_buffer *buffer;
};

static int allocate(struct order *order, const struct buddy_alloc *req)
{
	u32 failed;

	return buddy_request_check(req) ?: buddy_buffers_create(req, 1, &order->buffer, &failed);
}

static int refuse_no_room(struct buddy_pool_request *pool, int err, u64 size)
{
	struct buddy_info info;

	if (buddy_info_get(pool->pool, &info))
		return buddy_refuse(pool, err, "there is no room for %llu bytes", size);
	return buddy_refuse(pool, err,
			    "there is no room for %llu bytes; %lluK is free, and the longest free range is %lluK",
			    size, info.free / SZ_1K, info.longest_free / SZ_1K);
}

static int allocate_in(struct buddy_pool_request *pool, void *arg)
{
	struct order *order = arg;
	struct buddy_alloc req = order->req;
	int err;

	req.flags |= BUDDY_ALLOC_POOL;
	req.pool = pool->pool;
	err = allocate(order, &req);
	if (err == -EDQUOT)
		return buddy_refuse(pool, err, "user_quota does not allow it");
	return err ? refuse_no_room(pool, err, req.size) : 0;
}

static int allocate_alone(struct order *order, struct buddy_pool_request *pool, bool huge)
{
	pool->flags = BUDDY_POOL_BELOW | BUDDY_POOL_CONTIGUOUS | (huge ? BUDDY_POOL_HUGE : 0);
	pool->size = buddy_request_size(&order->req, buddy_frame_order(huge));
	return buddy_pools_add_for(pool, allocate_in, order);
}

static int allocate_anywhere(struct order *order, struct buddy_pool_request *pool)
{
	struct buddy_alloc *req = &order->req;

	req->flags |= BUDDY_ALLOC_BELOW;
	req->below = pool->below;
	req->align = roundup_pow_of_two(min_t(u64, req->size, MAX_ALIGN));
	/* Huge entries map it much faster. Otherwise, what is reserved already comes first. */
	if (buddy_is_compound(BUDDY_POOL_HUGE) && req->size >= PMD_SIZE &&
	    !allocate_alone(order, pool, true))
		return 0;
	return allocate(order, req) ? allocate_alone(order, pool, false) : 0;
}

/**
 * buddy_buffer_create_dedicated() - allocate an exact, zeroed buffer, with a pool for it if need be
 * @req: the size, and either a region or in @req->below a limit. It receives any reason.
 *
 * Context: Process. The caller must not hold a PCI device's lock.
 * Return: the buffer, or an error with its reason.
 */
struct buddy_buffer *buddy_buffer_create_dedicated(struct buddy_pool_request *req)
{
	struct order order = { .req = { .size = req->size, .flags = BUDDY_ALLOC_EXACT } };
	int err;

	if (buddy_request_check(&order.req))
		return ERR_PTR(buddy_refuse(req, -EINVAL, "no buffer can have %llu bytes",
					    req->size));
	req->size = buddy_request_size(&order.req, buddy_frame_order(false));
	err = req->flags & BUDDY_POOL_REGION ? buddy_pools_add_for(req, allocate_in, &order) :
					       allocate_anywhere(&order, req);
	return err ? ERR_PTR(err) : order.buffer;
}
