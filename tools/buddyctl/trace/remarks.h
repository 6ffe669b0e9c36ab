/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* What the reader of a trace has to tell its user. */
#ifndef BUDDYCTL_REPORT_H
#define BUDDYCTL_REPORT_H

#include <linux/kernel.h>

#define NOTES_MAX	16

struct remark {
	const char *format;
	size_t line;
	char text[1024];
};

/**
 * struct report - starts zeroed
 * @line: the line that new remarks are about
 * @no_memory: the trace was refused because this process ran out of memory
 * @error: otherwise, why it was refused
 * @notes: where a guess was made; only the first of each kind is kept
 * @nr_notes: their number
 */
struct report {
	size_t line;
	bool no_memory;
	struct remark error;
	struct remark notes[NOTES_MAX];
	size_t nr_notes;
};

__attribute__((__format__(__printf__, 2, 3)))
void note(struct report *report, const char *format, ...);

/* These two return false. */
__attribute__((__format__(__printf__, 2, 3)))
bool reject(struct report *report, const char *format, ...);
bool lack_memory(struct report *report);

#endif /* BUDDYCTL_REPORT_H */
