/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* A trace in memory: steps that allocate, resize and free named blocks. */
#ifndef BUDDYCTL_TRACE_H
#define BUDDYCTL_TRACE_H

#include <stdio.h>

#include "symbols.h"

#define NAME_MAX_CHARS	64

enum step_kind {
	STEP_ALLOC,
	STEP_REALLOC,
	STEP_FREE,
};

/**
 * struct step - one step
 * @kind: what it does
 * @exact: a pool rounds the size up to min_block, not to a power of two
 * @block: the number of the block's name
 * @old: that of its name before the step; only a realloc can make the two differ
 * @line: where it was read
 * @size: bytes; zero for a free
 * @end: where the next step is stored
 */
struct step {
	enum step_kind kind;
	bool exact;
	u32 block;
	u32 old;
	u32 line;
	u64 size;
	size_t end;
};

/* Steps, packed into a few bytes each. Starts zeroed. */
struct steps {
	u8 *bytes;
	size_t size;
	size_t capacity;
	size_t count;
	u32 last_line;
	u32 nr_blocks;	/* above every block's number */
};

/* Starts zeroed. Only live blocks are resized and freed, and no two have the same number. */
struct trace {
	struct steps steps;
	struct symbols symbols;
	size_t loss_line;	/* where a recording lacks events, or zero */
};

bool steps_add(struct steps *steps, const struct step *step);
bool steps_next(const struct steps *steps, struct step *step);
void trace_print_step(FILE *out, const struct trace *trace, const struct step *step);
void trace_free(struct trace *trace);

#define for_each_step(name, steps)	for (struct step name = {}; steps_next(steps, &(name));)

#endif /* BUDDYCTL_TRACE_H */
