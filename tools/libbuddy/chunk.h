/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* A heap's chunks: getting them, giving them back, and finding one by address. */
#ifndef LIBBUDDY_CHUNK_H
#define LIBBUDDY_CHUNK_H

#include "policy.h"
#include "table.h"
#include "target.h"

/*
 * An ordinary chunk that lies at its origin starts a span, an aligned power of two
 * of address space, so the high bits of a pointer are its chunk's key.
 */
struct chunks {
	struct table by_span;
	unsigned int span_shift;
	void *others;		/* tsearch() tree of the chunks that start no span */
	struct buddy_dev *dev;
	struct target target;
	size_t unit;		/* the source grants multiples of this */
	u64 serial;
	size_t count;
	size_t held;
	size_t peak_held;

	TAILQ_HEAD(, chunk) by_age;
};

void chunks_init(struct chunks *chunks, struct buddy_dev *dev, struct arena *arena);
struct chunk *chunks_add(struct chunks *chunks, struct arena *arena, const struct policy *policy,
			 size_t size, size_t align);
void chunks_drop(struct chunks *chunks, struct arena *arena, struct chunk *chunk);
void chunks_abandon(struct chunks *chunks, bool wipe);
struct chunk *chunks_find_other(const struct chunks *chunks, const void *ptr);

static inline struct chunk *chunks_find(const struct chunks *chunks, const void *ptr)
{
	struct chunk *chunk = table_get(&chunks->by_span, (uintptr_t)ptr >> chunks->span_shift);

	if (likely(chunk && (uintptr_t)ptr - (uintptr_t)chunk->data < chunk->size))
		return chunk;
	return chunks_find_other(chunks, ptr);
}

#endif /* LIBBUDDY_CHUNK_H */
