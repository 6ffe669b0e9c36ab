/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The ways to write one step. */
#ifndef BUDDYCTL_STATEMENT_H
#define BUDDYCTL_STATEMENT_H

#include "report.h"
#include "trace.h"

#define SYNTAX	"expected 'NAME = alloc(SIZE)' or 'free(NAME)'"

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

bool parse_statement(char *text, struct statement *statement, struct report *report);

#endif /* BUDDYCTL_STATEMENT_H */
