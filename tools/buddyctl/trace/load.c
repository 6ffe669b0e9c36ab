// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Loads the trace that a command was given, and prints what is wrong with it. */

#include <sys/stat.h>
#include <unistd.h>

#include "parser.h"

static void start_reading(FILE *file)
{
	struct stat status;

	if (!fstat(fileno(file), &status) && S_ISREG(status.st_mode))
		progress_start("reading", status.st_size);
	else if (!isatty(fileno(file)))
		progress_start("bytes read", 0);
}

void load_trace(struct trace *trace, const char *path)
{
	const char *name = input_name(path);
	FILE *file = open_input(path);
	struct report report = {};

	start_reading(file);
	if (!trace_read(trace, file, &report)) {
		if (report.no_memory)
			die(EXIT_FAILURE, NO_MEMORY ", at line %zu of %s", report.line, name);
		die(EXIT_USAGE, "%s:%zu: %s", name, report.error.line, report.error.text);
	}
	progress_end();
	if (!trace->steps.count)
		die(EXIT_USAGE, "%s has no steps; write lines such as 'A = alloc(80K)'", name);
	for (size_t i = 0; i < report.nr_notes; i++)
		complain("%s:%zu: warning: %s", name, report.notes[i].line, report.notes[i].text);
	fclose(file);
}

/* For a run that prints each step, which on a terminal is progress enough. */
void start_printing(const char *what, const struct trace *trace)
{
	if (!isatty(STDOUT_FILENO))
		progress_start(what, trace->steps.size);
}
