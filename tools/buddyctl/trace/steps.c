// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The steps of a trace, packed in memory. */

#include "trace.h"

/* A step is a byte with its kind and these flags, then numbers of seven bits a byte. */
#define KIND_MASK	0x3
#define IS_EXACT	0x4
#define IS_RENAMED	0x8
#define STEP_MAX_BYTES	(1 + 3 * 5 + 10)

static u8 *pack(u8 *to, u64 number)
{
	for (; number >= 0x80; number >>= 7)
		*to++ = number | 0x80;
	*to = number;
	return to + 1;
}

static u64 unpack(const u8 **from)
{
	u64 number = 0;

	for (unsigned int shift = 0;; shift += 7) {
		u8 byte = *(*from)++;

		number |= (u64)(byte & 0x7f) << shift;
		if (byte < 0x80)
			return number;
	}
}

/* Only a realloc needs @step->old. Returns false if memory runs out. */
bool steps_add(struct steps *steps, const struct step *step)
{
	u8 *to = array_reserve(steps->bytes, &steps->capacity, steps->size + STEP_MAX_BYTES, 1);
	bool renamed = step->kind == STEP_REALLOC && step->old != step->block;

	if (!to)
		return false;
	steps->bytes = to;
	to += steps->size;
	*to++ = step->kind | (step->exact ? IS_EXACT : 0) | (renamed ? IS_RENAMED : 0);
	to = pack(to, step->line - steps->last_line);
	to = pack(to, step->block);
	if (renamed)
		to = pack(to, step->old);
	if (step->kind != STEP_FREE)
		to = pack(to, step->size);
	steps->size = to - steps->bytes;
	steps->count++;
	steps->last_line = step->line;
	steps->nr_blocks = max(steps->nr_blocks, step->block + 1);
	return true;
}

/* Replace @step, which is zeroed at first, with the next. Returns false after the last. */
bool steps_next(const struct steps *steps, struct step *step)
{
	const u8 *from;
	u8 head;

	if (step->end == steps->size)
		return false;
	from = steps->bytes + step->end;
	head = *from++;
	step->kind = head & KIND_MASK;
	step->exact = head & IS_EXACT;
	step->line += unpack(&from);
	step->block = unpack(&from);
	step->old = head & IS_RENAMED ? unpack(&from) : step->block;
	step->size = step->kind != STEP_FREE ? unpack(&from) : 0;
	step->end = from - steps->bytes;
	return true;
}

void trace_print_step(FILE *out, const struct trace *trace, const struct step *step)
{
	const char *name = symbols_name(&trace->symbols, step->block);
	const char *exact = step->exact ? ", exact" : "";

	if (step->kind == STEP_ALLOC)
		fprintf(out, "%s = alloc(%s%s)", name, SIZE_TEXT(step->size), exact);
	else if (step->kind == STEP_REALLOC)
		fprintf(out, "%s = realloc(%s, %s%s)", name,
			symbols_name(&trace->symbols, step->old), SIZE_TEXT(step->size), exact);
	else
		fprintf(out, "free(%s)", name);
}

void trace_free(struct trace *trace)
{
	free(trace->steps.bytes);
	symbols_free(&trace->symbols);
}
