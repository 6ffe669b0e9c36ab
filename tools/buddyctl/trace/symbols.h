/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The names in a trace, each stored once, numbered from zero and found in constant time. */
#ifndef BUDDYCTL_SYMBOLS_H
#define BUDDYCTL_SYMBOLS_H

#include <linux/kernel.h>

#define NO_SYMBOL	UINT32_MAX

/**
 * struct symbol - a name
 * @text: where its text starts
 * @next: the next listed spelling, or zero; symbol zero is a first spelling
 * @first: no earlier name differs from it only in case
 * @listed: it is on the list that its first spelling heads, as each live spelling is
 * @live: a block has this name now
 */
struct symbol {
	u32 text;
	u32 next : 29;
	u32 first : 1;
	u32 listed : 1;
	u32 live : 1;
};

/* Starts zeroed. */
struct symbols {
	struct symbol *all;
	size_t count;
	size_t capacity;
	char *text;
	size_t text_size;
	size_t text_capacity;
	u32 *slots;		/* a hash table of numbers plus one */
	size_t nr_slots;
	u64 seed;
};

u32 symbols_find(const struct symbols *symbols, const char *name);
u32 symbols_get(struct symbols *symbols, const char *name);
void symbols_set_live(struct symbols *symbols, u32 id, bool live);
u32 symbols_count_live_like(struct symbols *symbols, const char *name, u32 *id);
void symbols_free(struct symbols *symbols);

/* The string lasts until the next symbols_get(). */
static inline const char *symbols_name(const struct symbols *symbols, u32 id)
{
	return symbols->text + symbols->all[id].text;
}

#endif /* BUDDYCTL_SYMBOLS_H */
