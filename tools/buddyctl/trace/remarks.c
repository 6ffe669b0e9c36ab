// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* What the reader of a trace has to tell its user. */

#include <stdarg.h>

#include "parser.h"

__attribute__((__format__(__printf__, 3, 0)))
static void fill(struct remark *remark, size_t line, const char *format, va_list args)
{
	remark->format = format;
	remark->line = line;
	vsnprintf(remark->text, sizeof(remark->text), format, args);
}

void note(struct report *report, const char *format, ...)
{
	va_list args;

	for (size_t i = 0; i < report->nr_notes; i++)
		if (report->notes[i].format == format)
			return;
	if (report->nr_notes == NOTES_MAX)
		return;
	va_start(args, format);
	fill(&report->notes[report->nr_notes++], report->line, format, args);
	va_end(args);
}

bool reject(struct report *report, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	fill(&report->error, report->line, format, args);
	va_end(args);
	return false;
}

bool lack_memory(struct report *report)
{
	report->no_memory = true;
	return false;
}
