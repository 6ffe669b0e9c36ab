// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The trace reader: it names a line and a cause, or gives a sound trace that reads back. */

#include <string.h>

#include "input.h"
#include "text.h"
#include "trace.h"

static bool read_bytes(struct trace *trace, const void *data, size_t size)
{
	FILE *file = fmemopen((void *)data, size, "r");
	struct trace_error error = {};
	bool accepted;

	CHECK(file);
	accepted = trace_read(trace, file, &error);
	CHECK(accepted || (error.line && error.line <= size + 1 && error.cause[0]));
	fclose(file);
	return accepted;
}

static void check_steps(const struct trace *trace)
{
	bool *live = calloc(trace->count, sizeof(*live));

	for (size_t i = 0; i < trace->count; i++) {
		const struct step *step = &trace->steps[i];

		CHECK(step->size ? step->allocation == i : step->allocation < i);
		CHECK(live[step->allocation] == !step->size);
		CHECK(step->name == trace->steps[step->allocation].name);
		live[step->allocation] = step->size;
		for (const char *name = step->name; *name;)
			CHECK(is_printable(utf8_next(&name)));
	}
	free(live);
}

static void check_round_trip(const struct trace *trace)
{
	struct trace again = {};
	size_t size;
	char *text;
	FILE *out = open_memstream(&text, &size);

	for (size_t i = 0; i < trace->count; i++) {
		trace_print_step(out, &trace->steps[i]);
		fputc('\n', out);
	}
	fclose(out);
	CHECK(read_bytes(&again, text, size) && again.count == trace->count);
	for (size_t i = 0; i < trace->count; i++) {
		const struct step *a = &trace->steps[i], *b = &again.steps[i];

		CHECK(a->size == b->size && a->allocation == b->allocation);
		CHECK(!strcmp(a->name, b->name));
	}
	trace_free(&again);
	free(text);
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	struct trace trace = {};

	if (size && read_bytes(&trace, data, size) && trace.count) {
		check_steps(&trace);
		check_round_trip(&trace);
	}
	trace_free(&trace);
	return 0;
}
