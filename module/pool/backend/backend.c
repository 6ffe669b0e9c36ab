// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Checks a request for a pool, and hands it to the backend that it names. */

#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "backend.h"

static int check_request(const struct buddy_pool *pool, struct buddy_alloc_context *ac)
{
	const char *unit = pool->frame_order > buddy_params.block_order ? "a huge page" :
									  "min_block";
	bool size_is_optional = ac->pool_flags & (BUDDY_POOL_REGION | BUDDY_POOL_BAR);
	u64 frame = buddy_frame_bytes(pool, 1);

	if (pool->caps.compound && !BUDDY_HAS_HUGE_BLOCKS)
		return buddy_refuse(ac, -EOPNOTSUPP, "this kernel cannot allocate huge pages");
	if (ac->pool_flags & BUDDY_CARVEOUT_FLAGS && (pool->caps.huge || ac->node != NUMA_NO_NODE))
		return buddy_refuse(ac, -EINVAL,
				    "memory that is set aside has no huge pages, nor a choice of node");
	if ((!ac->size && !size_is_optional) || !IS_ALIGNED(ac->size, frame))
		return buddy_refuse(ac, -EINVAL, "the size must be a multiple of %s, %lluK",
				    unit, frame / SZ_1K);
	if (!IS_ALIGNED(ac->address, frame))
		return buddy_refuse(ac, -EINVAL, "the address must be a multiple of %s, %lluK",
				    unit, frame / SZ_1K);
	if (ac->below != BUDDY_NO_LIMIT &&
	    (ac->address > ac->below || ac->size > ac->below - ac->address))
		return buddy_refuse(ac, -ERANGE, "%lluK from 0x%llx do not end below 0x%llx",
				    ac->size / SZ_1K, ac->address, ac->below);
	return 0;
}

static int choose_backend(struct buddy_pool *pool, struct buddy_alloc_context *ac)
{
	if (ac->pool_flags & BUDDY_POOL_RESERVED) {
		if (!IS_ENABLED(CONFIG_X86))
			return buddy_refuse(ac, -EOPNOTSUPP,
					    "only x86 has memmap=; reserve the memory in the device tree");
		pool->backend = &buddy_memmap_backend;
	} else if (ac->pool_flags & BUDDY_POOL_REGION) {
		if (!IS_ENABLED(CONFIG_OF_RESERVED_MEM))
			return buddy_refuse(ac, -ENOENT, "this kernel has no device tree");
		pool->backend = &buddy_of_region_backend;
	} else if (ac->pool_flags & BUDDY_POOL_BAR) {
		if (!IS_ENABLED(CONFIG_PCI))
			return buddy_refuse(ac, -ENODEV, "this kernel has no PCI");
		pool->backend = &buddy_pci_bar_backend;
	} else if (ac->use_cma) {
		if (!IS_ENABLED(CONFIG_DMA_CMA)) {
			ac->shortfall = U64_MAX;
			return -ENOMEM;
		}
		pool->backend = &buddy_cma_backend;
	} else {
		pool->backend = &buddy_system_backend;
	}
	return 0;
}

/**
 * buddy_backend_reserve() - get the memory for a new pool
 * @pool: zeroed, but for its number and lifetime
 * @ac: the request. For a carveout it receives the pool's address and size.
 *
 * Return: 0, or an error with its reason and nothing kept. Two errors are for the caller to
 * explain: -EADDRINUSE if another pool has claimed the carveout, and -EADDRNOTAVAIL if the pages
 * at a fixed address cannot be migrated.
 */
int buddy_backend_reserve(struct buddy_pool *pool, struct buddy_alloc_context *ac)
{
	int err;

	pool->caps.is_private = ac->pool_flags & BUDDY_POOL_PRIVATE;
	pool->caps.huge = ac->pool_flags & BUDDY_POOL_HUGE;
	pool->caps.compound = pool->caps.huge && BUDDY_HUGE_IS_COMPOUND;
	pool->frame_order = buddy_frame_order(pool->caps.huge);
	pool->node = first_memory_node;
	err = check_request(pool, ac) ?: choose_backend(pool, ac);
	if (err)
		return err;

	err = pool->backend->reserve(pool, ac);
	if (!err)
		return 0;
	if (pool->priv)
		pool->backend->release(pool);
	kvfree(pool->extents);
	if (fatal_signal_pending(current))
		return buddy_refuse(ac, -EINTR, "the process was killed");
	return err;
}
