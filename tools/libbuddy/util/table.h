/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* A hash table from numbers to pointers, with linear probing. It starts zeroed. */
#ifndef LIBBUDDY_TABLE_H
#define LIBBUDDY_TABLE_H

#include "common.h"
#include "meta.h"

struct table_slot {
	uintptr_t key;
	void *value;	/* NULL in an empty slot */
};

struct table {
	struct table_slot *slots;
	size_t size;	/* zero or a power of two, at least twice @count */
	size_t count;
	u32 shift;	/* leaves as many bits of a hash as @size needs */
};

static inline size_t table_home(const struct table *table, uintptr_t key)
{
	return key * 0x9e3779b97f4a7c15ULL >> table->shift;
}

/* The slot that holds @key, or the empty one where it belongs. */
static inline struct table_slot *table_probe(const struct table *table, uintptr_t key)
{
	size_t i = table_home(table, key);

	while (unlikely(table->slots[i].key != key) && table->slots[i].value)
		i = (i + 1) & (table->size - 1);
	return &table->slots[i];
}

static inline void *table_get(const struct table *table, uintptr_t key)
{
	return likely(table->count) ? table_probe(table, key)->value : NULL;
}

int table_put(struct table *table, struct meta *meta, uintptr_t key, void *value);
void table_clear(struct table *table, struct meta *meta);
void table_remove(struct table *table, struct meta *meta, uintptr_t key);

#endif /* LIBBUDDY_TABLE_H */
