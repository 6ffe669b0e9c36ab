/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The inside of a heap. */
#ifndef LIBBUDDY_HEAP_H
#define LIBBUDDY_HEAP_H

#include "chunk.h"
#include "policy/slab.h"
#include "util/lock.h"
#include "wipe.h"

#define OWNER_SHARED	U32_MAX

/**
 * struct buddy_heap - a heap. Its lock guards all that changes.
 * @arena: what the policy sees
 * @chunks: its memory
 * @policy: that of its ordinary chunks
 * @slabs: the policy's state if the heap has slabs and does not wipe, and so has fast paths
 * @table_limit: that of @slabs, or zero
 * @caches: the table of thread caches, once there are any; see cache.h
 * @flags: BUDDY_HEAP_*
 * @spare_chunks: how many empty chunks to keep
 * @padding: keeps what the lock's holder writes off the cache lines that fast paths read
 * @blocks: the number that the policy counts as allocated, which includes cached ones
 * @empty_chunks: how many chunks have no such block
 * @granted: the bytes in those blocks
 * @failures: as in struct buddy_heap_stats
 * @requested: bytes asked for, but for the thread caches' share of the count; it may wrap
 * @lock: the lock
 * @wiper: the state of BUDDY_HEAP_WIPE
 */
struct buddy_heap {
	struct arena arena;
	struct chunks chunks;
	const struct policy *policy;
	struct slabs *slabs;
	size_t table_limit;
	struct cache_table *caches;
	u32 flags;
	size_t spare_chunks;
	char padding[64];
	size_t blocks;
	size_t empty_chunks;
	size_t granted;
	u64 failures;
	u64 requested;
	struct lock lock;
	struct wiper wiper;
};

static inline bool heap_wipes(const struct buddy_heap *heap)
{
	return unlikely(heap->flags & BUDDY_HEAP_WIPE);
}

#endif /* LIBBUDDY_HEAP_H */
