/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The ways to write one step. */
#ifndef BUDDYCTL_STATEMENT_H
#define BUDDYCTL_STATEMENT_H

#include "util/lines.h"
#include "remarks.h"
#include "trace.h"

#define SYNTAX	"expected 'NAME = alloc(SIZE)' or 'free(NAME)'"
#define COLUMNS	"'op,name,size', with sizes in bytes or with their units"

#define ROW_MAX_CELLS	4

/**
 * struct statement - a step as it is written; the strings are parts of its line
 * @kind: as in &struct step
 * @exact: likewise
 * @size: likewise
 * @name: the name that an alloc or a realloc gives the block, or NULL if it keeps @old
 * @old: the name that a realloc or a free finds it by
 * @terse: it is "NAME = SIZE"
 */
struct statement {
	enum step_kind kind;
	bool exact;
	u64 size;
	char *name;
	char *old;
	bool terse;
};

/* A line of a table. The last cell takes all that is left, and those from @count on are "". */
struct row {
	size_t count;
	char *cell[ROW_MAX_CELLS];
	char text[4 * LINE_MAX_CHARS + 1];
};

bool parse_statement(char *text, struct statement *statement, struct report *report);
void split_row(struct row *row, const char *text);
bool is_header(const struct row *row);
bool is_step_row(const struct row *row);
bool parse_row(struct row *row, struct statement *statement, struct report *report);

#endif /* BUDDYCTL_STATEMENT_H */
