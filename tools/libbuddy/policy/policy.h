/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* What a heap and its policy know of each other. All of it runs under the heap's lock. */
#ifndef LIBBUDDY_POLICY_H
#define LIBBUDDY_POLICY_H

#include <sys/queue.h>

#include "libbuddy.h"
#include "util/tree.h"

/*
 * Contiguous memory. Offsets count from an origin whose virtual and physical addresses
 * are multiples of any alignment up to the size, so an aligned offset is an aligned
 * block. The chunk starts there unless the pool had no room at such an address.
 */
struct chunk {
	char *origin;
	size_t start;		/* offset of the first byte */
	char *data;		/* its address */
	size_t size;
	const struct policy *policy;
	void *state;		/* the policy's own */
	struct page_map *page_map;	/* only with slabs */
	size_t users;		/* allocated blocks, of which those of one slab count once */
	u64 serial;		/* newer chunks have higher ones */
	u64 phys_origin;	/* on a device */
	struct buddy_buf *buf;	/* only if the heap belongs to a device, */
	u64 dma_addr;		/* as is the address of data for it */

	TAILQ_ENTRY(chunk) link;
};

struct block {
	struct chunk *chunk;
	size_t offset;
	size_t size;
	size_t requested;	/* zero if it is free */
	bool shares_slab;	/* other blocks of its slab are allocated */
};

static inline char *block_data(const struct block *block)
{
	return block->chunk->origin + block->offset;
}

/* The part of a heap that its policy sees. */
struct arena {
	void *state;		/* the policy's own */
	size_t min_block;
	size_t chunk_size;
	size_t largest;		/* an empty chunk at its origin serves any request up to this */
	bool is_type_stable;	/* threads read slab records without the lock; see slab.h */
	struct meta meta;
};

struct walk {
	void (*visit)(struct walk *walk, const struct block *block);
	size_t group_offset;	/* as in struct buddy_heap_block, but from the origin */
	size_t group_size;
};

/**
 * struct policy - a way to divide chunks into blocks
 * @init: allocate the arena's state, which the heap frees, and lower its largest; 0 or -1
 * @add_chunk: start using an empty chunk; 0, or -1 and errno
 * @drop_chunk: forget a chunk, with any blocks that are left in it
 * @trim: optional; in a heap with no blocks, free all unused records; @chunk is its first, if any
 * @alloc: place a block and describe it; the alignment is at least min_block
 * @find: given chunk and offset, describe the allocated block that starts there, if any
 * @free: the same, and free it
 * @resize: resize a block that @find described and update that, or change nothing
 * @walk: visit a chunk's blocks by rising offset
 */
struct policy {
	int (*init)(struct arena *arena, const struct buddy_heap_options *options);
	int (*add_chunk)(struct arena *arena, struct chunk *chunk);
	void (*drop_chunk)(struct arena *arena, struct chunk *chunk);
	void (*trim)(struct arena *arena, struct chunk *chunk);
	bool (*alloc)(struct arena *arena, size_t size, size_t align, struct block *block);
	bool (*find)(struct arena *arena, struct block *block);
	bool (*free)(struct arena *arena, struct block *block);
	bool (*resize)(struct arena *arena, struct block *block, size_t size);
	void (*walk)(struct arena *arena, struct chunk *chunk, struct walk *walk);
};

/* The state of the fits. The slab policy's state begins with one, which allocates its pages. */
struct fit {
	struct tree holes;
	enum buddy_policy policy;	/* any but the four fits acts as first fit */
	size_t unit;		/* a power of two that divides all offsets and sizes */
	unsigned int bucket_shift;
	unsigned int offset_bits;	/* a node's start has the chunk's serial above these */
	size_t refresh_below;	/* see prepare_aligned_search() */
	u64 rover;		/* start of the range last taken */
};

void fit_setup(struct arena *arena, const struct buddy_heap_options *options, size_t unit);

extern const struct policy policy_buddy, policy_slab, policy_fit;

/* For a chunk that is one block. It has no init or alloc. */
extern const struct policy policy_whole;

#endif /* LIBBUDDY_POLICY_H */
