// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Numbers, registers and unregisters pools, whatever their lifetime. */

#include <linux/slab.h>
#include <linux/xarray.h>

#include "backend/backend.h"
#include "registry.h"

/* Each lifetime starts at a multiple of this. It also limits the pools that can be added. */
#define NUMBERS_PER_BLOCK	64

/* All pools. Its lock, which reclaim takes, also guards the list and nr_numbers. */
static DEFINE_XARRAY_ALLOC(pools_by_number);
static u32 nr_numbers;
LIST_HEAD(buddy_pools);
DEFINE_SRCU(buddy_pools_srcu);

/* Reserve the lowest free number from the start of the block of the pool's lifetime. */
static int reserve_number(struct buddy_pool *pool, struct buddy_alloc_context *ac)
{
	unsigned int block = pool->lifetime->number_block;
	u32 end = nodes_weight(buddy_params.nodes) + NUMBERS_PER_BLOCK * (block + 1);
	/* Block 0 also has one number for each permanent pool. */
	u32 first = block ? end - NUMBERS_PER_BLOCK : 0;
	u32 last = block ? INT_MAX - 1 : end - 1;
	int err;

	err = xa_alloc(&pools_by_number, &pool->number, NULL, XA_LIMIT(first, last),
		       BUDDY_GFP_MAY_FAIL);
	if (err == -EBUSY)
		return buddy_refuse(ac, -ENOSPC, "at most %u pools can be added",
				    NUMBERS_PER_BLOCK);
	return err ? buddy_refuse(ac, err, "no memory for the list of pools") : 0;
}

/* If @other has the carveout that @pool wanted, say so. Returns 0 or the error. */
static int explain_claim(const struct buddy_pool *pool, const struct buddy_pool *other,
			 struct buddy_alloc_context *ac)
{
	u64 start = buddy_pool_base(other), size = buddy_pool_size(other);

	if (!other->caps.fixed_address || start + size <= ac->address ||
	    start >= ac->address + ac->size || !buddy_pool_is_present(other))
		return 0;
	if (other->lifetime->dedicated && pool->lifetime->dedicated)
		return buddy_refuse(ac, -ENOMEM, "other nodes leave no room for it");
	if (other->lifetime->dedicated)
		return buddy_refuse(ac, -EBUSY, "a node of u-dma-buf has it (pool %u)",
				    other->number);
	ac->pool = other->number;
	if (start == ac->address && size == ac->size)
		return buddy_refuse(ac, -EEXIST, "it is pool %u already", other->number);
	return buddy_refuse(ac, -EBUSY, "0x%llx is in another pool (pool %u)",
			    max(start, ac->address), other->number);
}

/* If the unmovable pages in or near a fixed range belong to @other, say so. Returns 0 or -EBUSY. */
static int explain_unmovable(const struct buddy_pool *other, struct buddy_alloc_context *ac)
{
	u64 block = buddy_bytes(BUDDY_ISOLATED_PAGES);
	const struct buddy_extent *ext;

	buddy_for_each_extent(ext, other) {
		u64 start = buddy_frame_bytes(other, ext->base);
		u64 end = buddy_frame_bytes(other, buddy_extent_end(other, ext));

		if (start < ac->address + ac->size && end > ac->address)
			return buddy_refuse(ac, -EBUSY, "0x%llx is in another pool (pool %u)",
					    max(start, ac->address), other->number);
		if (round_down(start, block) < ac->address + ac->size &&
		    round_up(end, block) > ac->address)
			return buddy_refuse(ac, -EBUSY,
					    "another pool (pool %u) is at 0x%llx" BUDDY_TOO_CLOSE,
					    other->number, start, block / SZ_1K);
	}
	return 0;
}

/* A backend cannot tell that what is in its way is another pool, so improve on its reason. */
static int explain_conflict(const struct buddy_pool *pool, struct buddy_alloc_context *ac,
			    bool claimed)
{
	int err = 0, idx = buddy_pools_read_lock();
	const struct buddy_pool *other;

	buddy_for_each_pool(other) {
		err = claimed ? explain_claim(pool, other, ac) : explain_unmovable(other, ac);
		if (err)
			break;
	}
	buddy_pools_read_unlock(idx);
	return err ?: -EBUSY;
}

/**
 * buddy_pool_setup() - give a pool its number and memory, ready for buddy_pool_register()
 * @pool: zeroed
 * @ac: the request, which receives the pool's number
 * @lifetime: the pool's lifetime
 *
 * Return: 0, or an error with its reason. With -EEXIST, @ac has the number of the pool that is
 * exactly the requested carveout.
 */
int buddy_pool_setup(struct buddy_pool *pool, struct buddy_alloc_context *ac,
		     const struct buddy_lifetime *lifetime)
{
	int err;

	pool->lifetime = lifetime;
	err = reserve_number(pool, ac);
	if (err)
		return err;
	err = buddy_backend_reserve(pool, ac) ?: buddy_pool_init(pool, ac);
	if (!err) {
		ac->pool = pool->number;
		return 0;
	}
	xa_erase(&pools_by_number, pool->number);
	if (err == -EADDRINUSE || err == -EADDRNOTAVAIL)
		return explain_conflict(pool, ac, err == -EADDRINUSE);
	return err;
}

/* Allocate a pool and call buddy_pool_setup(). Returns the pool or an error pointer. */
struct buddy_pool *buddy_pool_create(struct buddy_alloc_context *ac,
				     const struct buddy_lifetime *lifetime)
{
	struct buddy_pool *pool = kzalloc(sizeof(*pool), BUDDY_GFP_MAY_FAIL);
	int err;

	if (!pool)
		return ERR_PTR(buddy_refuse(ac, -ENOMEM, "no memory for the list of pools"));
	err = buddy_pool_setup(pool, ac, lifetime);
	if (!err)
		return pool;
	kfree(pool);
	return ERR_PTR(err);
}

void buddy_pool_register(struct buddy_pool *pool)
{
	static u64 last_serial;
	struct buddy_pool *next;

	xa_lock(&pools_by_number);
	pool->serial = ++last_serial;
	/* The number is reserved, so this allocates nothing. */
	__xa_store(&pools_by_number, pool->number, pool, GFP_NOWAIT);
	WRITE_ONCE(nr_numbers, max(nr_numbers, pool->number + 1));
	if (!pool->lifetime->on_demand) {
		list_for_each_entry(next, &buddy_pools, link)
			if (next->number > pool->number)
				break;
		list_add_tail_rcu(&pool->link, &next->link);
	}
	xa_unlock(&pools_by_number);
}

void buddy_pool_announce(const struct buddy_pool *pool)
{
	char added[24] = "";

	if (pool->lifetime->destroy)
		snprintf(added, sizeof(added), "added pool %u on ", pool->number);
	pr_info("%snode %d: %lluK in %u extent%s, largest block %lluK%s\n", added, pool->node,
		buddy_pool_size(pool) / SZ_1K, pool->nr_extents, pool->nr_extents == 1 ? "" : "s",
		buddy_frame_bytes(pool, BIT(pool->core.top_order)) / SZ_1K,
		pool->caps.huge ? ", of huge pages" : "");
}

/*
 * Close an empty pool and unregister it; the caller must then destroy it. Returns 0, -EBUSY with a
 * reason, or -ENOENT if another caller won the race. Needs buddy_pools_read_lock().
 */
int buddy_pool_unregister(struct buddy_pool *pool, struct buddy_alloc_context *ac)
{
	int err = buddy_pool_close(pool, ac);

	if (err)
		return err;
	xa_lock(&pools_by_number);
	if (xa_load(&pools_by_number, pool->number) == pool) {
		__xa_erase(&pools_by_number, pool->number);
		if (!pool->lifetime->on_demand)
			list_del_rcu(&pool->link);
		while (!xa_load(&pools_by_number, nr_numbers - 1))
			WRITE_ONCE(nr_numbers, nr_numbers - 1);
	} else {
		err = -ENOENT;
	}
	xa_unlock(&pools_by_number);
	return err;
}

/* Undo buddy_pool_create(), after buddy_pool_unreserve() and an SRCU grace period. */
void buddy_pool_free(struct buddy_pool *pool)
{
	buddy_pool_exit(pool);
	kfree(pool);
}

/* At unloading, when nothing else uses the list. */
void buddy_pools_destroy(void)
{
	struct buddy_pool *pool;
	unsigned long number;

	srcu_barrier(&buddy_pools_srcu);
	xa_for_each(&pools_by_number, number, pool) {
		buddy_pool_unreserve(pool);
		buddy_pool_exit(pool);
		if (pool->lifetime->destroy)
			kfree(pool);
	}
	xa_destroy(&pools_by_number);
}

/* The pool with @number, or NULL. */
struct buddy_pool *buddy_pool_find(u32 number)
{
	return xa_load(&pools_by_number, number);
}

/* The first pool whose number is at least @number, or NULL. */
struct buddy_pool *buddy_pool_from(u32 number)
{
	unsigned long index = number;

	cond_resched();
	return xa_find(&pools_by_number, &index, ULONG_MAX, XA_PRESENT);
}

/* One more than the highest pool number in use. */
u32 buddy_nr_pools(void)
{
	return READ_ONCE(nr_numbers);
}
