/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * Finds the chunk around an address in constant time. A chunk's level is the exponent of the least
 * power of two that holds it. So it touches at most two spans of that size, and it is hashed under
 * each. Most chunks have the usual level, and a search tries that first.
 *
 * Changes need the heap's lock. A search without it ends, and touches only tables, which stay
 * allocated for as long as there may be such a reader. A change meanwhile voids its result.
 */
#ifndef LIBBUDDY_SPANS_H
#define LIBBUDDY_SPANS_H

#include "common.h"

struct chunk;
struct page_map;

struct span {
	u64 start;
	u64 other;		/* the chunk's start in the other address space */
	size_t size;		/* zero in an empty slot */
	struct chunk *chunk;
	struct page_map *page_map;	/* the chunk's, for readers without the lock */
	u32 hash;
};

struct spans {
	struct span *slots;	/* at most half of them are used */
	u32 shift;		/* leaves the bits of a hash that number a slot */
	u32 usual;
	bool has_readers;	/* who hold no lock */
	u64 levels;		/* a bit for each that has been used */
	size_t count;
	struct span_table *tables;
};

void spans_init(struct spans *spans, size_t usual_size, bool has_readers);
void spans_exit(struct spans *spans, struct meta *meta);
int spans_add(struct spans *spans, struct meta *meta, struct span span);
void spans_remove(struct spans *spans, struct meta *meta, u64 start, size_t size);
const struct span *spans_search(const struct spans *spans, u64 address);

static inline u32 spans_hash(u64 address, unsigned int level)
{
	return (u32)(address >> level) * 0x9e3779b9U;
}

static __always_inline bool span_has(const struct span *span, u64 address)
{
	return address - peek(span->start) < peek(span->size);
}

/* The slot at which a search starts, and nearly always ends. */
static __always_inline const struct span *spans_guess(const struct spans *spans, u64 address)
{
	u32 hash = spans_hash(address, spans->usual);

	hash >>= smp_load_acquire(&spans->shift);
	return smp_load_acquire(&spans->slots) + hash;
}

static inline struct chunk *spans_chunk(const struct spans *spans, u64 address)
{
	const struct span *span = spans_guess(spans, address);

	if (unlikely(!span_has(span, address)))
		span = spans_search(spans, address);
	return span ? span->chunk : NULL;
}

#endif /* LIBBUDDY_SPANS_H */
