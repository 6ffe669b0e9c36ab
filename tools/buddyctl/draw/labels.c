// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include "commands/cli.h"
#include "util/containers.h"
#include "labels.h"

static int by_value(const void *a, const void *b)
{
	const u64 *x = a, *y = b;

	return (*x > *y) - (*x < *y);
}

struct owners owners_start(const struct trace *trace)
{
	return (struct owners){ trace, must(calloc(trace->steps.nr_blocks, sizeof(u64))), NULL };
}

/* @step has succeeded, and has left its block at @address unless it freed it. */
void owners_follow(struct owners *owners, const struct step *step, u64 address)
{
	if (step->kind != STEP_ALLOC)
		tdelete(&owners->addresses[step->old], &owners->tree, by_value);
	if (step->kind == STEP_FREE)
		return;
	owners->addresses[step->block] = address;
	must(tsearch(&owners->addresses[step->block], &owners->tree, by_value));
}

/* Returns NULL if no block of the trace starts there. */
const char *owners_name_at(const struct owners *owners, u64 address)
{
	u64 *const *found = tfind(&address, &owners->tree, by_value);

	return found ? symbols_name(&owners->trace->symbols, *found - owners->addresses) : NULL;
}

void owners_end(struct owners *owners)
{
	tree_free(owners->tree);
	free(owners->addresses);
}
