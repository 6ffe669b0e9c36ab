// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Where the live blocks of a running trace are, for the views that label them. */

#include "draw.h"

static int by_value(const void *a, const void *b)
{
	const u64 *x = a, *y = b;

	return (*x > *y) - (*x < *y);
}

struct labels labels_start(const struct trace *trace)
{
	return (struct labels){ trace, must(calloc(trace->steps.nr_blocks, sizeof(u64))), NULL };
}

/* @step has succeeded, and has left its block at @address unless it freed it. */
void labels_follow(struct labels *labels, const struct step *step, u64 address)
{
	if (step->kind != STEP_ALLOC)
		tdelete(&labels->addresses[step->old], &labels->tree, by_value);
	if (step->kind == STEP_FREE)
		return;
	labels->addresses[step->block] = address;
	must(tsearch(&labels->addresses[step->block], &labels->tree, by_value));
}

/* Returns NULL if no block of the trace starts there. */
const char *labels_name_at(const struct labels *labels, u64 address)
{
	u64 *const *found = tfind(&address, &labels->tree, by_value);

	return found ? symbols_name(&labels->trace->symbols, *found - labels->addresses) : NULL;
}

void labels_end(struct labels *labels)
{
	tree_free(labels->tree);
	free(labels->addresses);
}
