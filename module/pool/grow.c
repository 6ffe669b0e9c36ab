// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Makes a pool for a request that fits nowhere. Two pools in a row double what those of their kind
 * hold, so the number of pools grows with the logarithm of the demand.
 *
 * A user who has had pages moved in vain gets only memory that is free already, for a while.
 * Requests of at most half the size are exempt, so that a program can feel its way down.
 */

#include <linux/slab.h>
#include <linux/topology.h>

#include "backend/backend.h"
#include "on_demand.h"
#include "prezero.h"
#include "trace.h"

#define LEAST_POOL	SZ_2M

/* A setback lasts this long, and so many times as long as its search took. */
#define SETBACK_TIME	(5 * HZ)
#define SETBACK_FACTOR	8

struct setback {
	struct list_head link;
	kuid_t uid;
	u64 size;
	u64 end;	/* in jiffies */
};

/* Under buddy_search_mutex, which also lets only one request at a time judge the limit. */
static LIST_HEAD(setbacks);

atomic_long_t buddy_growths;

u64 buddy_grown_bytes(bool in_use)
{
	int idx = buddy_pools_read_lock();
	const struct buddy_pool *pool;
	u64 bytes = 0;

	buddy_for_each_pool(pool)
		if (buddy_pool_is_grown(pool) && !(in_use && buddy_pool_seems_empty(pool)))
			bytes += buddy_frame_bytes(pool, pool->core.frames);
	buddy_pools_read_unlock(idx);
	return bytes;
}

/* The same for one kind. Runs that are aligned beyond their size take more room than they hold. */
static u64 kin_bytes(const struct buddy_wish *wish)
{
	u64 bytes = 0, least = wish->align > wish->size ? min(wish->align, buddy_pool_max()) : 0;
	int idx = buddy_pools_read_lock();
	const struct buddy_pool *pool;

	buddy_for_each_pool(pool)
		if (buddy_pool_is_grown(pool) && buddy_pool_is_huge(pool) == wish->huge)
			bytes += max(buddy_frame_bytes(pool, pool->core.frames), least);
	buddy_pools_read_unlock(idx);
	return bytes;
}

static u64 room_beside(u64 bytes)
{
	u64 most = buddy_pool_max();

	return most - min(bytes, most);
}

/* The largest pool that pool_max allows now, once the empty ones have gone. */
u64 buddy_grow_room(void)
{
	return room_beside(buddy_grown_bytes(true));
}

/* Forget those that have ended by @now. */
static void forget_setbacks(u64 now)
{
	struct setback *setback, *next;

	list_for_each_entry_safe(setback, next, &setbacks, link) {
		if (setback->end <= now) {
			list_del(&setback->link);
			kfree(setback);
		}
	}
}

static bool is_set_back(const struct buddy_wish *wish)
{
	const struct setback *setback;

	list_for_each_entry(setback, &setbacks, link)
		if (uid_eq(setback->uid, wish->uid) &&
		    max(wish->size, wish->align) > setback->size / 2)
			return true;
	return false;
}

static void set_back(const struct buddy_wish *wish, u64 start)
{
	struct setback *setback = kmalloc(sizeof(*setback), BUDDY_GFP_MAY_FAIL);
	u64 now = get_jiffies_64();

	if (!setback)
		return;
	setback->uid = wish->uid;
	setback->size = max(wish->size, wish->align);
	setback->end = now + SETBACK_TIME + SETBACK_FACTOR * (now - start);
	list_add(&setback->link, &setbacks);
}

/* On the nearest node that has the memory. */
static struct buddy_pool *make(const struct buddy_wish *wish, struct buddy_pool_request *req)
{
	nodemask_t nodes = buddy_params.any_node ? node_states[N_MEMORY] : buddy_params.nodes;
	struct buddy_pool *pool = ERR_PTR(-ENOMEM);
	int node, best, here = numa_node_id();

	if (req->size > req->below || wish->align >> PAGE_SHIFT > ULONG_MAX / 2)
		return pool;
	if (wish->node != NUMA_NO_NODE)
		init_nodemask_of_node(&nodes, wish->node);
	while (pool == ERR_PTR(-ENOMEM) && !nodes_empty(nodes)) {
		best = first_node(nodes);
		for_each_node_mask(node, nodes)
			if (node_distance(here, node) < node_distance(here, best))
				best = node;
		node_clear(best, nodes);
		req->node = best;
		req->flags |= BUDDY_POOL_NODE;
		/* Without the flag, fake nodes can help the first one out. */
		if (wish->node == NUMA_NO_NODE && buddy_params.any_node &&
		    best == first_memory_node)
			req->flags &= ~BUDDY_POOL_NODE;
		pool = buddy_pools_make(req, wish->align >> PAGE_SHIFT);
		/* The numbers run out only if memory has come in small pieces. */
		if (pool == ERR_PTR(-ENOSPC))
			return ERR_PTR(-ENOMEM);
	}
	return pool;
}

/* A run that moves needs its old pool and its new one at once. The last it can have gets all. */
static u64 size_due(const struct buddy_wish *wish, u64 room)
{
	u64 half = BIT_ULL(fls64(kin_bytes(wish) | 1) - 1) / 2;
	u64 due = max3(half, wish->size << wish->roomy, (u64)LEAST_POOL);

	return wish->roomy && due > room / 2 ? room : min(due, room);
}

/* The largest pool that can be had, from the size that is due down to that of the run. */
static struct buddy_pool *make_largest(const struct buddy_wish *wish,
				       struct buddy_pool_request *req)
{
	u64 step = wish->roomy ? wish->align : ALIGN(wish->size, wish->align);
	u64 room = room_beside(buddy_grown_bytes(false)), extra;
	struct buddy_pool *pool;

	if (wish->size > room)
		return ERR_PTR(-ENOSPC);
	for (extra = div64_u64(size_due(wish, room) - wish->size, step);; extra /= 2) {
		req->size = wish->size + extra * step;
		pool = make(wish, req);
		if (pool != ERR_PTR(-ENOMEM) || !extra)
			return pool;
	}
}

/* The parameters dma32 and nodes confine it as they do the first pools. */
static struct buddy_pool *search(const struct buddy_wish *wish, bool gentle)
{
	struct buddy_pool_request req = {
		.below = min(wish->below, buddy_params.dma32 ? BIT_ULL(32) : U64_MAX),
		.flags = BUDDY_POOL_ADDED | BUDDY_POOL_GROWN | BUDDY_POOL_BELOW |
			 BUDDY_POOL_CONTIGUOUS | (wish->huge ? BUDDY_POOL_HUGE : 0) |
			 (gentle ? BUDDY_POOL_GENTLE : 0),
	};
	u64 start = get_jiffies_64();
	struct buddy_pool *pool;
	bool returned = false;

	/* It may not have empty pools given back, but those are no cause to blame the limit. */
	if (gentle) {
		pool = make_largest(wish, &req);
		return pool == ERR_PTR(-ENOSPC) ? ERR_PTR(-ENOMEM) : pool;
	}
	/* Pools that a growing run has left behind are too small to be of use soon. */
	if (wish->roomy && room_beside(buddy_grown_bytes(false)) / 4 < wish->size)
		returned = buddy_return_empty_pools(BUDDY_RETURN_GROWTH);
	pool = make_largest(wish, &req);
	/* Empty pools that do not suit it may be what uses up the limit, or the memory. */
	if (pool == ERR_PTR(-ENOSPC) || pool == ERR_PTR(-ENOMEM)) {
		bool more = buddy_return_empty_pools(BUDDY_RETURN_GROWTH);

		returned |= more;
		/* Reclaim may have been quicker. */
		if (more || pool == ERR_PTR(-ENOSPC))
			pool = make_largest(wish, &req);
	}
	/* A search that was killed counts too, and so does one that has cost others their pools. */
	if (IS_ERR(pool) && (returned || req.flags & BUDDY_POOL_STIRRED))
		set_back(wish, start);
	return pool;
}

static int grow(const struct buddy_wish *wish, struct buddy_run *run)
{
	struct buddy_pool *pool = ERR_PTR(-ENOSPC);
	bool gentle;

	forget_setbacks(get_jiffies_64());
	gentle = is_set_back(wish);
	if (wish->size <= buddy_grow_room())
		pool = search(wish, gentle);
	if (IS_ERR(pool)) {
		trace_buddy_grow_fail(wish->size, PTR_ERR(pool), gentle);
		return PTR_ERR(pool);
	}

	run->pool = pool;
	run->pfn = buddy_pages(pool, pool->core.extents->base);
	run->pages = wish->size >> PAGE_SHIFT;
	buddy_pool_claim_first(run);
	trace_buddy_grow(pool);
	buddy_pools_enlist(pool);
	/* Whoever sees the new count must find the pool. */
	atomic_long_inc_return_release(&buddy_growths);
	buddy_prezero_wake();
	return 0;
}

/**
 * buddy_grow() - make a pool, and allocate a run at its start before anybody else can
 * @wish: what is needed
 * @run: with its request; it receives the rest
 *
 * Return: 0; -EAGAIN if there is a new pool to look at first; -ENOSPC if pool_max forbids it;
 * -ENOMEM or -EINTR.
 */
int buddy_grow(const struct buddy_wish *wish, struct buddy_run *run)
{
	int err = mutex_lock_killable(&buddy_search_mutex);

	if (err)
		return err;
	if (wish->seen != atomic_long_read(&buddy_growths))
		err = -EAGAIN;
	else
		err = grow(wish, run);
	mutex_unlock(&buddy_search_mutex);
	return err;
}

void buddy_grow_exit(void)
{
	forget_setbacks(U64_MAX);
}
