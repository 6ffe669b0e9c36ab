/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* A request for memory, as it travels from the interface that received it down to a backend. */
#ifndef BUDDY_CONTEXT_H
#define BUDDY_CONTEXT_H

#include <linux/numa.h>
#include <linux/sizes.h>
#include <linux/uidgid.h>

#include "params.h"

#define BUDDY_ANY_POOL		(-1)
#define BUDDY_NO_LIMIT		U64_MAX

#define BUDDY_MEMTYPE_FLAGS	(BUDDY_ALLOC_WRITECOMBINE | BUDDY_ALLOC_UNCACHED)
#define BUDDY_CARVEOUT_FLAGS	(BUDDY_POOL_RESERVED | BUDDY_POOL_REGION | BUDDY_POOL_BAR)

/* Reclaims and compacts, but never invokes the OOM killer. */
#define BUDDY_GFP_MAY_FAIL	(GFP_KERNEL | __GFP_RETRY_MAYFAIL | __GFP_NOWARN)

/* Bytes that count against a user's quota and, unless @budget is NULL, against a mount's size. */
struct buddy_charge {
	kuid_t uid;
	struct buddy_budget *budget;
	u64 bytes;
};

/**
 * struct buddy_alloc_context - a request for a buffer or for a pool
 * @size: the bytes wanted
 * @align: a power of two; or zero for the natural alignment of a buffer, and the best of a pool
 * @below: the lowest physical address that is too high, or BUDDY_NO_LIMIT
 * @address: the physical address, with BUDDY_ALLOC_KEEP or BUDDY_POOL_AT
 * @node: the NUMA node, or NUMA_NO_NODE
 * @pool: the number of the pool to use, or BUDDY_ANY_POOL. Creating a pool sets it.
 * @flags: for a buffer, its BUDDY_ALLOC_* flags
 * @allow_huge: a small buffer may take a whole frame of a huge pool
 * @huge_fallback: set @allow_huge as a last resort
 * @caller_counts_refusal: a failure is not counted, because the caller may try other memory
 * @charge: who pays for the buffer, and how much has been charged so far
 * @old_run: if a file is growing, its present memory; otherwise NULL
 * @old_charge: the charge for @old_run, which need not be paid again
 * @pool_flags: for a pool, BUDDY_POOL_HUGE, _AT, _CONTIGUOUS, _PRIVATE and the BUDDY_CARVEOUT_FLAGS
 * @bar: the number of the PCI BAR
 * @coherent: the pool is for one DMA-coherent device, so a no-map region is mapped cached
 * @use_cma: take the pool from the default CMA area
 * @shortfall: set by the backend to the bytes that the system lacks; zero if it is only
 *	fragmented, and U64_MAX if no amount would help
 * @name: the name of the region or PCI device
 * @region: the region's node, which the caller holds; or NULL to find it by @name
 * @reason: NULL, or BUDDY_REASON_MAX + 1 bytes for buddy_refuse()
 */
struct buddy_alloc_context {
	u64 size;
	u64 align;
	u64 below;
	u64 address;
	int node;
	int pool;

	u32 flags;
	bool allow_huge;
	bool huge_fallback;
	bool caller_counts_refusal;
	struct buddy_charge charge;
	const struct buddy_run *old_run;
	struct buddy_charge old_charge;

	u32 pool_flags;
	u32 bar;
	bool coherent;
	bool use_cma;
	u64 shortfall;
	const char *name;
	struct device_node *region;
	char *reason;
};

/* A request for @size bytes with no constraints. */
static __always_inline void buddy_context_init(struct buddy_alloc_context *ac, u64 size, u32 flags)
{
	*ac = (struct buddy_alloc_context){
		.size = size,
		.flags = flags,
		.below = BUDDY_NO_LIMIT,
		.node = NUMA_NO_NODE,
		.pool = BUDDY_ANY_POOL,
	};
}

/* Record in words why @ac is refused, and evaluate to @err. */
#define buddy_refuse(ac, err, ...) \
	(snprintf((ac)->reason, (ac)->reason ? BUDDY_REASON_MAX + 1 : 0, __VA_ARGS__), (err))

/* The lowest pfn that is too high for @ac. */
static inline unsigned long buddy_limit_pfn(const struct buddy_alloc_context *ac)
{
	return min_t(u64, ac->below >> PAGE_SHIFT, ULONG_MAX);
}

/* The bytes that a buffer gets in a pool whose frames are 2^@frame_order pages. */
static inline u64 buddy_granted_size(const struct buddy_alloc_context *ac, unsigned int frame_order)
{
	u64 size = ALIGN(ac->size, buddy_bytes(BIT_ULL(frame_order)));

	return ac->flags & BUDDY_ALLOC_EXACT ? size : BIT_ULL(fls64(size - 1));
}

/* The alignment that a buffer gets in a pool whose frames are 2^@frame_order pages. */
static inline u64 buddy_granted_align(const struct buddy_alloc_context *ac,
				      unsigned int frame_order)
{
	if (ac->flags & BUDDY_ALLOC_EXACT)
		return max(ac->align, buddy_bytes(BIT_ULL(frame_order)));
	return max(ac->align, buddy_granted_size(ac, frame_order));
}

#endif /* BUDDY_CONTEXT_H */
