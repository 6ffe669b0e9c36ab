// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include "plan.h"

/* Returns the first wish about @subject; or NULL, and then @wish is the first. */
const struct wish *earlier_wish(struct setup *setup, const char *subject, struct wish wish)
{
	size_t count = setup->subjects.count;
	u32 id = symbols_get(&setup->subjects, subject);

	if (id < count)
		return &setup->wishes[id];
	if (id == NO_SYMBOL)
		die(EXIT_FAILURE, NO_MEMORY);
	setup->wishes = extend(setup->wishes, count, sizeof(wish));
	wish.line = setup->line;
	setup->wishes[id] = wish;
	return NULL;
}

/* The add-pool line that @pool, the value of --pool, names by "last"; or NULL. */
struct pool_line *last_pool(const struct args *args, const char *pool)
{
	if (!args->setup || strcmp(pool ?: "", "last"))
		return NULL;
	if (!args->setup->nr_pools)
		die(EXIT_USAGE, "--pool last needs an add-pool line before it");
	return &args->setup->pools[args->setup->nr_pools - 1];
}

/* In the second pass: whether the line about @name must be left out, as its card is absent. */
bool lacks_pool(const struct pool_line *last, const char *name)
{
	if (!last || last->req.pool != NO_POOL)
		return false;
	complain("leaving out '%s', because line %zu has made no pool", name, last->line);
	return true;
}
