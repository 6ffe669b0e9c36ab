// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * The names in a trace, each stored once, numbered from zero and found in constant time.
 * hsearch() cannot grow, and has a fixed hash that chosen names would defeat.
 *
 * A first spelling is entered without regard to case and any other exactly, so
 * that one slot for each name serves both kinds of search.
 */

#include <sys/auxv.h>

#include "trace.h"

/* Not tolower(), because a trace must mean the same in every locale. */
static u8 fold(char c, bool folded)
{
	return folded && c >= 'A' && c <= 'Z' ? c | ' ' : c;
}

static bool matches(const struct symbols *symbols, u32 id, const char *name, bool folded)
{
	const char *text = symbols_name(symbols, id);

	if (symbols->all[id].first != folded)
		return false;
	for (; *name && fold(*name, folded) == fold(*text, folded); name++)
		text++;
	return *name == *text;
}

/* The slot that holds @name, or the empty one where it belongs. */
static u32 *probe(const struct symbols *symbols, const char *name, bool folded)
{
	u64 hash = symbols->seed;

	for (const char *c = name; *c; c++) {
		hash = (hash ^ fold(*c, folded)) * 0x9e3779b97f4a7c15ULL;
		hash ^= hash >> 32;
	}
	for (;; hash++) {
		u32 *slot = &symbols->slots[hash & (symbols->nr_slots - 1)];

		if (!*slot || matches(symbols, *slot - 1, name, folded))
			return slot;
	}
}

static u32 first_spelling(const struct symbols *symbols, const char *name)
{
	return symbols->nr_slots ? *probe(symbols, name, true) - 1 : NO_SYMBOL;
}

static bool make_room(struct symbols *symbols, size_t bytes)
{
	size_t count = symbols->count + 1, nr_slots = 2 * symbols->nr_slots ?: 16;
	void *grown = array_reserve(symbols->all, &symbols->capacity, count, sizeof(struct symbol));

	if (!grown)
		return false;
	symbols->all = grown;
	bytes += symbols->text_size;
	grown = array_reserve(symbols->text, &symbols->text_capacity, bytes, 1);
	if (!grown)
		return false;
	symbols->text = grown;
	if (count <= symbols->nr_slots / 4 * 3)
		return true;

	grown = reallocarray(symbols->slots, nr_slots, sizeof(*symbols->slots));
	if (!grown)
		return false;
	symbols->slots = memset(grown, 0, nr_slots * sizeof(*symbols->slots));
	symbols->nr_slots = nr_slots;
	memcpy(&symbols->seed, (void *)getauxval(AT_RANDOM), sizeof(symbols->seed));
	for (u32 id = 0; id < symbols->count; id++)
		*probe(symbols, symbols_name(symbols, id), symbols->all[id].first) = id + 1;
	return true;
}

/* The slot for exactly this spelling, and whether it is or would be the first. */
static u32 *slot_for(const struct symbols *symbols, const char *name, bool *first)
{
	u32 *slot = probe(symbols, name, true);

	*first = !*slot || !strcmp(symbols_name(symbols, *slot - 1), name);
	return *first ? slot : probe(symbols, name, false);
}

/* Returns NO_SYMBOL if no name is spelled exactly so. */
u32 symbols_find(const struct symbols *symbols, const char *name)
{
	bool first;

	return symbols->nr_slots ? *slot_for(symbols, name, &first) - 1 : NO_SYMBOL;
}

/* Find a name, or add it. Returns NO_SYMBOL if memory runs out. */
u32 symbols_get(struct symbols *symbols, const char *name)
{
	size_t bytes = strlen(name) + 1;
	bool first;
	u32 *slot;

	if (!make_room(symbols, bytes))
		return NO_SYMBOL;
	slot = slot_for(symbols, name, &first);
	if (!*slot) {
		symbols->all[symbols->count++] =
			(struct symbol){ symbols->text_size, .first = first, .listed = first };
		memcpy(symbols->text + symbols->text_size, name, bytes);
		symbols->text_size += bytes;
		*slot = symbols->count;
	}
	return *slot - 1;
}

void symbols_set_live(struct symbols *symbols, u32 id, bool live)
{
	struct symbol *symbol = &symbols->all[id], *head;

	symbol->live = live;
	if (!live || symbol->listed)
		return;
	head = &symbols->all[first_spelling(symbols, symbols_name(symbols, id))];
	symbol->listed = true;
	symbol->next = head->next;
	head->next = id;
}

/*
 * Count the live names that differ from @name at most in case, and give one of them.
 * Dead ones leave the list as they are met, so none is passed twice.
 */
u32 symbols_count_live_like(struct symbols *symbols, const char *name, u32 *id)
{
	struct symbol *last;
	u32 count;

	*id = first_spelling(symbols, name);
	if (*id == NO_SYMBOL)
		return 0;
	last = &symbols->all[*id];
	for (count = last->live; last->next;) {
		struct symbol *symbol = &symbols->all[last->next];

		if (symbol->live) {
			*id = last->next;
			last = symbol;
			count++;
		} else {
			symbol->listed = false;
			last->next = symbol->next;
		}
	}
	return count;
}

void symbols_free(struct symbols *symbols)
{
	free(symbols->all);
	free(symbols->text);
	free(symbols->slots);
}
