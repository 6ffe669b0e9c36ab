// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Makes an on-demand pool for a request that fits nowhere. Pool sizes grow geometrically, so the
 * number of pools is logarithmic in the demand.
 *
 * After a failure that reclaimed or migrated pages, or evicted empty pools, back off: for a while
 * that uid gets only memory that is free already. Requests of at most half the size are exempt, so
 * that a program can retry with less.
 */

#include <linux/slab.h>
#include <linux/topology.h>

#include "on_demand.h"
#include "prezero.h"
#include "registry.h"
#include "trace.h"

#define MIN_POOL_SIZE	SZ_2M

/* A backoff lasts BACKOFF_TIME, plus BACKOFF_FACTOR times as long as the failed search took. */
#define BACKOFF_TIME	(5 * HZ)
#define BACKOFF_FACTOR	8

struct backoff {
	struct list_head link;
	kuid_t uid;
	u64 size;
	u64 end;	/* in jiffies */
};

/* Under buddy_search_mutex. */
static LIST_HEAD(backoffs);

atomic_long_t buddy_growths;

static void expire_backoffs(u64 now)
{
	struct backoff *backoff, *next;

	list_for_each_entry_safe(backoff, next, &backoffs, link) {
		if (backoff->end <= now) {
			list_del(&backoff->link);
			kfree(backoff);
		}
	}
}

static bool must_back_off(const struct buddy_alloc_context *ac)
{
	const struct backoff *backoff;

	list_for_each_entry(backoff, &backoffs, link)
		if (uid_eq(backoff->uid, ac->charge.uid) &&
		    max(ac->size, ac->align) > backoff->size / 2)
			return true;
	return false;
}

static void start_backoff(const struct buddy_alloc_context *ac, u64 search_start)
{
	struct backoff *backoff = kmalloc(sizeof(*backoff), BUDDY_GFP_MAY_FAIL);
	u64 now = get_jiffies_64();

	if (!backoff)
		return;
	backoff->uid = ac->charge.uid;
	backoff->size = max(ac->size, ac->align);
	backoff->end = now + BACKOFF_TIME + BACKOFF_FACTOR * (now - search_start);
	list_add(&backoff->link, &backoffs);
}

/* Create a pool of @size bytes on the nearest allowed node that has the memory. */
static struct buddy_pool *create_on_nearest_node(struct buddy_alloc_context *ac, u64 size)
{
	nodemask_t nodes = buddy_params.any_node ? node_states[N_MEMORY] : buddy_params.nodes;
	struct buddy_pool *pool = ERR_PTR(-ENOMEM);
	int node, best, here = numa_node_id();

	if (size > ac->below || ac->align >> PAGE_SHIFT > ULONG_MAX / 2)
		return pool;
	if (ac->node != NUMA_NO_NODE)
		init_nodemask_of_node(&nodes, ac->node);
	while (pool == ERR_PTR(-ENOMEM) && !nodes_empty(nodes)) {
		struct buddy_alloc_context attempt = *ac;

		best = first_node(nodes);
		for_each_node_mask(node, nodes)
			if (node_distance(here, node) < node_distance(here, best))
				best = node;
		node_clear(best, nodes);
		attempt.size = size;
		/* Leave the node unset, so that the backend may span its fake NUMA siblings. */
		if (!buddy_params.any_node || best != first_memory_node)
			attempt.node = best;
		pool = buddy_pool_create(&attempt, &buddy_on_demand_lifetime);
		ac->tried_reclaim = attempt.tried_reclaim;
	}
	/* Pool numbers run out only if memory has come in small pieces, so report -ENOMEM. */
	return pool == ERR_PTR(-ENOSPC) ? ERR_PTR(-ENOMEM) : pool;
}

/*
 * The total size of the on-demand pools of the requested type, huge or not. If the alignment
 * exceeds the size, each pool counts as at least that large, because it holds fewer such buffers.
 */
static u64 same_type_bytes(const struct buddy_alloc_context *ac)
{
	u64 bytes = 0, floor = ac->align > ac->size ? min(ac->align, buddy_pool_max()) : 0;
	bool huge = ac->pool_flags & BUDDY_POOL_HUGE;
	int idx = buddy_pools_read_lock();
	const struct buddy_pool *pool;

	buddy_for_each_pool(pool)
		if (pool->lifetime == &buddy_on_demand_lifetime && pool->caps.huge == huge)
			bytes += max(buddy_pool_size(pool), floor);
	buddy_pools_read_unlock(idx);
	return bytes;
}

/* The size that the next pool should have, if pool_max leaves @room. */
static u64 preferred_size(const struct buddy_alloc_context *ac, u64 room)
{
	u64 half_total = BIT_ULL(fls64(same_type_bytes(ac) | 1) - 1) / 2;
	u64 size = max3(half_total, ac->old_run ? 2 * ac->size : ac->size, (u64)MIN_POOL_SIZE);

	/*
	 * A growing file needs its old pool and its new one at once. If another doubling would
	 * exceed pool_max, use all the room that is left.
	 */
	if (ac->old_run && size > room / 2)
		return room;
	return min(size, room);
}

/* Create a pool of the preferred size, or halve its surplus over the buffer until that succeeds. */
static struct buddy_pool *create_largest(struct buddy_alloc_context *ac)
{
	u64 step = ac->old_run ? ac->align : ALIGN(ac->size, ac->align);
	u64 room = buddy_grow_room(false), extra;
	struct buddy_pool *pool;

	if (ac->size > room)
		return ERR_PTR(-ENOSPC);
	for (extra = div64_u64(preferred_size(ac, room) - ac->size, step);; extra /= 2) {
		pool = create_on_nearest_node(ac, ac->size + extra * step);
		if (pool != ERR_PTR(-ENOMEM) || !extra)
			return pool;
	}
}

/* Create a pool. If empty pools use up the limit or the memory, return those first. */
static struct buddy_pool *create_or_evict_empty(struct buddy_alloc_context *ac)
{
	u64 start = get_jiffies_64();
	struct buddy_pool *pool;
	bool evicted = false;

	if (ac->size > buddy_grow_room(true))
		return ERR_PTR(-ENOSPC);
	/*
	 * In a backoff, empty pools stay. If they use up pool_max, report -ENOMEM rather than
	 * -ENOSPC.
	 */
	if (ac->no_reclaim) {
		pool = create_largest(ac);
		return pool == ERR_PTR(-ENOSPC) ? ERR_PTR(-ENOMEM) : pool;
	}
	/* The pools that a growing file has outgrown are too small to be useful again soon. */
	if (ac->old_run && buddy_grow_room(false) / 4 < ac->size)
		evicted = buddy_return_empty_pools(BUDDY_RETURN_GROWTH);
	pool = create_largest(ac);
	if (pool == ERR_PTR(-ENOSPC) || pool == ERR_PTR(-ENOMEM)) {
		bool more = buddy_return_empty_pools(BUDDY_RETURN_GROWTH);

		evicted |= more;
		/* The shrinker may have returned them in the meantime. */
		if (more || pool == ERR_PTR(-ENOSPC))
			pool = create_largest(ac);
	}
	/* Back off after any failure that cost others something, even if the caller was killed. */
	if (IS_ERR(pool) && (evicted || ac->tried_reclaim))
		start_backoff(ac, start);
	return pool;
}

static int grow_locked(struct buddy_alloc_context *ac, struct buddy_run *run)
{
	struct buddy_pool *pool;

	expire_backoffs(get_jiffies_64());
	ac->no_reclaim = must_back_off(ac);
	pool = create_or_evict_empty(ac);
	if (IS_ERR(pool)) {
		trace_buddy_grow_fail(ac->size, PTR_ERR(pool), ac->no_reclaim);
		return PTR_ERR(pool);
	}

	/* Nobody else can reach the pool yet, so the claim cannot fail. */
	run->pool = pool;
	run->pfn = buddy_pages(pool, pool->extents->base);
	run->pages = ac->size >> PAGE_SHIFT;
	WARN_ON_ONCE(buddy_pool_claim_run(run));
	pool->allocations++;
	trace_buddy_grow(pool);
	buddy_pool_register(pool);
	/* A task that sees the new count must find the pool on the list. */
	atomic_long_inc_return_release(&buddy_growths);
	buddy_prezero_wake();
	return 0;
}

/**
 * buddy_grow() - make a pool for a buffer, and allocate the buffer's run at its start
 * @ac: the request for the buffer
 * @huge: make it a pool of huge pages
 * @growths_seen: the value of buddy_growths before the caller tried the existing pools
 * @run: receives the result; only @run->requested is set on entry
 *
 * Return: 0; -EAGAIN if another task has just made a pool, which the caller should try first;
 * -ENOSPC if pool_max forbids it; -ENOMEM or -EINTR.
 */
int buddy_grow(const struct buddy_alloc_context *ac, bool huge, long growths_seen,
	       struct buddy_run *run)
{
	struct buddy_alloc_context rounded = *ac;
	int err;

	rounded.size = buddy_granted_size(ac, buddy_frame_order(huge));
	rounded.align = buddy_granted_align(ac, buddy_frame_order(huge));
	rounded.pool_flags = BUDDY_POOL_CONTIGUOUS | (huge ? BUDDY_POOL_HUGE : 0);
	if (buddy_params.dma32)
		rounded.below = min(ac->below, BIT_ULL(32));

	err = mutex_lock_killable(&buddy_search_mutex);
	if (err)
		return err;
	if (growths_seen != atomic_long_read(&buddy_growths))
		err = -EAGAIN;
	else
		err = grow_locked(&rounded, run);
	mutex_unlock(&buddy_search_mutex);
	return err;
}

void buddy_grow_exit(void)
{
	expire_backoffs(U64_MAX);
}
