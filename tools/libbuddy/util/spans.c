// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include "spans.h"
#include "thread.h"

#define EMPTY_SHIFT	31

struct span_table {
	struct span_table *older;
	size_t bytes;
	struct span slots[];
};

static const struct span empty[2];

void spans_init(struct spans *spans, size_t usual_size, bool has_readers)
{
	*spans = (struct spans){
		.slots = (struct span *)empty,
		.shift = EMPTY_SHIFT,
		.usual = ceil_log2(usual_size),
		.has_readers = has_readers,
	};
}

static void free_tables(struct span_table **list, struct meta *meta)
{
	for (struct span_table *table; (table = *list);) {
		*list = table->older;
		meta_free(meta, table, table->bytes);
	}
}

void spans_exit(struct spans *spans, struct meta *meta)
{
	free_tables(&spans->tables, meta);
}

static u32 mask_of(const struct spans *spans)
{
	return ~0U >> spans->shift;
}

static void store(struct span *slot, const struct span *span)
{
	WRITE_ONCE(slot->start, span->start);
	WRITE_ONCE(slot->other, span->other);
	WRITE_ONCE(slot->size, span->size);
	slot->chunk = span->chunk;
	smp_store_release(&slot->page_map, span->page_map);
	slot->hash = span->hash;
}

static void insert(struct span *slots, u32 shift, const struct span *span)
{
	u32 i = span->hash >> shift;

	while (slots[i].size)
		i = (i + 1) & (~0U >> shift);
	store(&slots[i], span);
}

static void free_old_tables(struct spans *spans, struct meta *meta)
{
	if (spans->has_readers && !SINGLE_THREADED)
		return;
	free_tables(spans->count ? &spans->tables->older : &spans->tables, meta);
	if (!spans->count)
		spans_init(spans, BIT(spans->usual), spans->has_readers);
}

/* A reader may use the new slots with the old shift, which is safe; the reverse would not be. */
static int grow(struct spans *spans, struct meta *meta)
{
	u32 shift = spans->shift - 1;
	size_t bytes = sizeof(struct span_table) + BIT(32 - shift) * sizeof(struct span);
	struct span_table *table = meta_alloc(meta, bytes);

	if (!table)
		return -1;
	table->older = spans->tables;
	table->bytes = bytes;
	for (u32 i = 0; i <= mask_of(spans); i++)
		if (spans->slots[i].size)
			insert(table->slots, shift, &spans->slots[i]);
	spans->tables = table;
	smp_store_release(&spans->slots, table->slots);
	smp_store_release(&spans->shift, shift);
	return 0;
}

/* @span has at least two bytes, and overlaps no other. Returns 0, or -1 with ENOMEM. */
int spans_add(struct spans *spans, struct meta *meta, struct span span)
{
	unsigned int level = ceil_log2(span.size);
	u64 first = span.start >> level, last = (span.start + span.size - 1) >> level;

	if (2 * (spans->count + last - first + 1) > mask_of(spans) + 1 - !spans->count &&
	    grow(spans, meta))
		return -1;
	WRITE_ONCE(spans->levels, spans->levels | 1ULL << level);
	for (; first <= last; first++, spans->count++) {
		span.hash = spans_hash(first, 0);
		insert(spans->slots, spans->shift, &span);
	}
	free_old_tables(spans, meta);
	return 0;
}

/* Empty a slot, and pull back each entry whose probe would stop at the gap. */
static void clear_slot(struct spans *spans, u32 gap)
{
	struct span *slots = spans->slots;
	u32 mask = mask_of(spans);

	for (u32 i = (gap + 1) & mask; slots[i].size; i = (i + 1) & mask) {
		if (((i - (slots[i].hash >> spans->shift)) & mask) >= ((i - gap) & mask)) {
			store(&slots[gap], &slots[i]);
			gap = i;
		}
	}
	store(&slots[gap], empty);
	spans->count--;
}

/* These are as they were added. */
void spans_remove(struct spans *spans, struct meta *meta, u64 start, size_t size)
{
	unsigned int level = ceil_log2(size);

	for (u64 key = start >> level; key <= (start + size - 1) >> level; key++) {
		u32 hash = spans_hash(key, 0), i = hash >> spans->shift;

		while (spans->slots[i].start != start || spans->slots[i].hash != hash)
			i = (i + 1) & mask_of(spans);
		clear_slot(spans, i);
	}
	free_old_tables(spans, meta);
}

/* Returns the span around @address, or NULL. */
const struct span *spans_search(const struct spans *spans, u64 address)
{
	u32 shift = smp_load_acquire(&spans->shift), mask = ~0U >> shift;
	const struct span *slots = smp_load_acquire(&spans->slots);

	for (u64 levels = READ_ONCE(spans->levels); levels; levels &= levels - 1) {
		u32 first = spans_hash(address, __builtin_ctzll(levels)) >> shift;

		for (u32 i = first; i - first <= mask && READ_ONCE(slots[i & mask].size); i++)
			if (span_has(&slots[i & mask], address))
				return &slots[i & mask];
	}
	return NULL;
}
