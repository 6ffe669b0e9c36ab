/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The inside of a heap. */
#ifndef LIBBUDDY_HEAP_H
#define LIBBUDDY_HEAP_H

#include "chunk.h"
#include "policy/slab.h"
#include "util/lock.h"

#define MANY_USERS	U32_MAX

/* The state of BUDDY_HEAP_WIPE; see wipe.c. */
struct wiper {
	u64 shared;		/* chunks up to this serial are inherited and shared */
	struct tree own;	/* the blocks in them that this process allocated */
};

/* The lock guards all that changes. */
struct buddy_heap {
	struct arena arena;
	struct chunks chunks;
	const struct policy *policy;	/* of its ordinary chunks */
	struct slabs *slabs;	/* the policy's state if the heap has slabs and does not wipe */
	size_t table_limit;	/* a copy of slabs->table_limit, or zero */
	struct cache_table *caches;	/* once there are thread caches; see cache.h */
	struct depot *depot;
	u32 flags;		/* BUDDY_HEAP_* */
	size_t spare_chunks;	/* how many empty chunks to keep */
	char padding[64];	/* keeps the counters off the cache lines that fast paths read */
	size_t blocks;		/* allocated or cached blocks */
	size_t empty_chunks;	/* chunks with no such block */
	size_t granted;		/* the bytes in those blocks */
	u64 failures;
	u64 requested;		/* bytes, without the thread caches' share; it may wrap */
	struct lock lock;
	struct wiper wiper;
};

static inline bool heap_wipes(const struct buddy_heap *heap)
{
	return unlikely(heap->flags & BUDDY_HEAP_WIPE);
}

void wipe_inherit(struct wiper *wiper, struct arena *arena, u64 serial);
int wipe_allocated(struct wiper *wiper, struct arena *arena, const struct block *block);
void wipe_resized(const struct wiper *wiper, const struct block *block, size_t old_size);
void wipe_freed(struct wiper *wiper, struct arena *arena, const struct block *block);
void wipe_chunk(struct wiper *wiper, struct arena *arena, struct chunk *chunk);

#endif /* LIBBUDDY_HEAP_H */
