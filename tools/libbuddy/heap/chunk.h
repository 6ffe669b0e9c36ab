/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* A heap's chunks: getting them, giving them back, and finding one by address. */
#ifndef LIBBUDDY_CHUNK_H
#define LIBBUDDY_CHUNK_H

#include "policy/policy.h"
#include "util/spans.h"
#include "util/thread.h"

/* A page that a child of fork() finds zeroed, so that its first call takes the lock. */
struct heap_page {
	struct process process;	/* first, since the heap's lock maps the page as this */
	u32 sole_user;		/* the only thread that allocates and frees, or MANY_USERS */
	u32 valid_seq;		/* the chunks' sequence, if all are mapped by this process */
	u32 hint;		/* for a sync of any of its chunks; see sync.h */
	struct bin *bins[NR_FAST_INDEXES];	/* copies from the table of thread caches */
};

_Static_assert(sizeof(struct heap_page) <= 4096, "it is mapped as one page");

struct chunks {
	struct heap_page *page;
	struct spans by_ptr;	/* read without the lock, like the next; empty without a device */
	struct spans by_dma;
	u32 sequence;		/* odd; raised before either changes, then copied to valid_seq */
	struct spans *index;	/* of all chunks: @by_ptr with a device, else @unmapped */
	struct spans unmapped;
	struct buddy_dev *dev;
	char *device;		/* the name of the DMA device, or NULL */
	u32 buf_flags;
	u64 below;
	size_t unit;		/* the source grants multiples of this */
	u64 serial;
	size_t count;
	size_t held;
	size_t peak_held;

	TAILQ_HEAD(, chunk) by_age;
};

int chunks_init(struct chunks *chunks, struct buddy_dev *dev, struct buddy_heap_options *opt);
struct chunk *chunks_add(struct chunks *chunks, struct arena *arena, const struct policy *policy,
			 size_t size, size_t align);
void chunks_drop(struct chunks *chunks, struct arena *arena, struct chunk *chunk);
void chunks_abandon(struct chunks *chunks, bool wipe);

static inline struct chunk *chunks_find(const struct chunks *chunks, const void *ptr)
{
	return spans_chunk(chunks->index, (uintptr_t)ptr);
}

#endif /* LIBBUDDY_CHUNK_H */
