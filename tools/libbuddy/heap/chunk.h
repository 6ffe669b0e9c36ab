/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* A heap's chunks: getting them, giving them back, and finding one by address. */
#ifndef LIBBUDDY_CHUNK_H
#define LIBBUDDY_CHUNK_H

#include "policy/policy.h"
#include "target.h"
#include "util/spans.h"

struct chunks {
	struct spans by_ptr;	/* read without the lock, like the next; empty without a device */
	struct spans by_dma;
	u32 sequence;		/* odd; grows before either changes, the page's stamp after */
	struct spans *index;	/* of all chunks by pointer: the first, or else @unmapped */
	struct spans unmapped;
	struct buddy_dev *dev;
	struct target target;
	size_t unit;		/* the source grants multiples of this */
	u64 serial;
	size_t count;
	size_t held;
	size_t peak_held;

	TAILQ_HEAD(, chunk) by_age;
};

void chunks_init(struct chunks *chunks, struct buddy_dev *dev, struct arena *arena,
		 const struct target *target);
void chunks_exit(struct chunks *chunks, struct arena *arena);
struct chunk *chunks_add(struct chunks *chunks, struct arena *arena, const struct policy *policy,
			 size_t size, size_t align);
void chunks_drop(struct chunks *chunks, struct arena *arena, struct chunk *chunk);
void chunks_abandon(struct chunks *chunks, bool wipe);

static inline struct chunk *chunks_find(const struct chunks *chunks, const void *ptr)
{
	return spans_chunk(chunks->index, (uintptr_t)ptr);
}

#endif /* LIBBUDDY_CHUNK_H */
