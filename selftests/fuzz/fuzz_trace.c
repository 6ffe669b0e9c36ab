// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The trace reader: it names a line and a cause, or gives a sound trace that reads back. */

#include <string.h>

#include "input.h"
#include "trace/parser.h"

static void check_remark(const struct remark *remark, size_t size)
{
	CHECK(remark->line && remark->line <= size + 1 && remark->text[0]);
}

static bool read_bytes(struct trace *trace, const void *data, size_t size)
{
	FILE *file = fmemopen((void *)data, size, "r");
	struct report report = {};
	bool accepted;

	CHECK(file);
	accepted = trace_read(trace, file, &report);
	if (!accepted)
		check_remark(&report.error, size);
	for (size_t i = 0; i < report.nr_notes; i++)
		check_remark(&report.notes[i], size);
	fclose(file);
	return accepted;
}

static void check_steps(const struct trace *trace)
{
	bool *live = calloc(trace->steps.nr_blocks, sizeof(*live));
	size_t count = 0;

	for_each_step(step, &trace->steps) {
		CHECK(step.block < trace->steps.nr_blocks && step.block < trace->symbols.count);
		CHECK(live[step.old] == (step.kind != STEP_ALLOC));
		live[step.old] = false;
		CHECK(!live[step.block] && !step.size == (step.kind == STEP_FREE));
		CHECK(step.size <= INT64_MAX && step.line);
		live[step.block] = step.size;
		for (const char *name = symbols_name(&trace->symbols, step.block); *name;)
			CHECK(is_printable(utf8_next(&name)));
		count++;
	}
	CHECK(count == trace->steps.count);
	free(live);
}

static bool same_name(const struct trace *a, u32 in_a, const struct trace *b, u32 in_b)
{
	return !strcmp(symbols_name(&a->symbols, in_a), symbols_name(&b->symbols, in_b));
}

static void check_round_trip(const struct trace *trace)
{
	struct trace again = {};
	struct step b = {};
	size_t size;
	char *text;
	FILE *out = open_memstream(&text, &size);

	for_each_step(step, &trace->steps) {
		trace_print_step(out, trace, &step);
		fputc('\n', out);
	}
	fclose(out);
	CHECK(read_bytes(&again, text, size) && again.steps.count == trace->steps.count);
	for_each_step(a, &trace->steps) {
		CHECK(steps_next(&again.steps, &b));
		CHECK(a.kind == b.kind && a.size == b.size && a.exact == b.exact);
		CHECK(same_name(trace, a.block, &again, b.block));
		CHECK(same_name(trace, a.old, &again, b.old));
	}
	trace_free(&again);
	free(text);
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	struct trace trace = {};

	if (size && read_bytes(&trace, data, size) && trace.steps.count) {
		check_steps(&trace);
		check_round_trip(&trace);
	}
	trace_free(&trace);
	return 0;
}
