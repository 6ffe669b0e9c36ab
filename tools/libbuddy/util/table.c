// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include "table.h"

#define MIN_SLOTS	8

static int resize(struct table *table, struct meta *meta, size_t size)
{
	struct table old = *table;
	struct table_slot *slots = meta_alloc(meta, size * sizeof(*slots));

	if (!slots)
		return -1;
	table->slots = slots;
	table->size = size;
	table->shift = 64 - __ffs(size);
	for (size_t i = 0; i < old.size; i++)
		if (old.slots[i].value)
			*table_probe(table, old.slots[i].key) = old.slots[i];
	meta_free(meta, old.slots, old.size * sizeof(*slots));
	return 0;
}

/* @key is not in the table. */
int table_put(struct table *table, struct meta *meta, uintptr_t key, void *value)
{
	if (2 * table->count >= table->size && resize(table, meta, 2 * table->size ?: MIN_SLOTS))
		return -1;
	*table_probe(table, key) = (struct table_slot){ key, value };
	table->count++;
	return 0;
}

void table_clear(struct table *table, struct meta *meta)
{
	meta_free(meta, table->slots, table->size * sizeof(*table->slots));
	*table = (struct table){};
}

/* @key is in the table. An empty table holds no memory. */
void table_remove(struct table *table, struct meta *meta, uintptr_t key)
{
	struct table_slot *slots = table->slots;
	size_t mask = table->size - 1, gap = table_probe(table, key) - slots;

	/* Pull back each entry whose probe would stop at the gap. */
	for (size_t i = (gap + 1) & mask; slots[i].value; i = (i + 1) & mask) {
		if (((i - table_home(table, slots[i].key)) & mask) >= ((i - gap) & mask)) {
			slots[gap] = slots[i];
			gap = i;
		}
	}
	slots[gap] = (struct table_slot){};
	if (!--table->count)
		table_clear(table, meta);
}
