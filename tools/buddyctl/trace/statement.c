// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The ways to write one step. */

#include "parser.h"

static const struct verb {
	const char *name;
	enum step_kind kind;
	bool counted;		/* it takes a count and a size */
} verbs[] = {
	{ "alloc", STEP_ALLOC, false }, { "free", STEP_FREE, false },
	{ "realloc", STEP_REALLOC, false }, { "malloc", STEP_ALLOC, false },
	{ "calloc", STEP_ALLOC, true }, { "allocate", STEP_ALLOC, false },
	{ "request", STEP_ALLOC, false }, { "release", STEP_FREE, false },
};

/* The verb that is the first word of @text, or NULL. */
static const struct verb *verb_at(const char *text)
{
	size_t length = strcspn(text, " (");

	for (size_t i = 0; i < ARRAY_SIZE(verbs); i++)
		if (is_word(text, length, verbs[i].name))
			return &verbs[i];
	return NULL;
}

/* End the text at @mark, and return what follows it. */
static char *cut_at(char *mark)
{
	*mark = '\0';
	return tidy(mark + 1);
}

static bool reject_rest(struct report *report, const char *rest)
{
	return reject(report, "'%.64s' follows the step; put each on its own line, %s", rest,
		      "and start a comment with '#'");
}

static bool starts_remark(const char *text, bool after_call)
{
	if (after_call)
		return starts_with(text, "--") || *text == '%' || *text == '!';
	return starts_with(text, " -- ") || starts_with(text, " % ") || starts_with(text, " ! ");
}

/* Cut off final punctuation, and a comment whose mark could also be part of a name. */
static bool cut_tail(char *text, struct report *report)
{
	char *at = verb_at(text) ? text : strchr(text, '(') ?: text;
	bool after_call = false;
	int depth = 0;

	for (; *at; at++) {
		if (!depth && (*at == ';' || starts_remark(at, after_call)))
			break;
		depth += (*at == '(') - (*at == ')');
		after_call = *at == ')' || (after_call && *at == ' ');
	}
	if (*at == ';') {
		const char *rest = at + strspn(at, ";, ");

		if (hints_at_step(rest) || (*rest && !after_call && rest[-1] != ' '))
			return reject_rest(report, rest);
	}
	while (at > text && (at[-1] == ',' || at[-1] == ' '))
		at--;
	if (at - text > 1 && starts_with(at - 2, ")."))
		at--;
	*at = '\0';
	return true;
}

/* What follows a verb, without the brackets that it may have. Returns NULL after a fault. */
static char *arguments_of(char *call, struct report *report)
{
	char *text = tidy(call + strcspn(call, " (")), *end = text;
	int depth = 0;

	if (*text != '(')
		return text;
	do {
		depth += (*end == '(') - (*end == ')');
	} while (depth && *++end);
	if (depth) {
		reject(report, "')' is missing");
		return NULL;
	}
	if (*cut_at(end)) {
		reject_rest(report, end + 1);
		return NULL;
	}
	return tidy(text + 1);
}

static bool parse_amount(const char *text, u64 *size, struct report *report)
{
	const char *fault = parse_product(text, size);

	if (fault || !*size)
		return reject(report, "size '%.64s' %s", text, fault ?: "is zero");
	if (may_group_thousands(text))
		note(report, "size '%.64s' is read as %" PRIu64 " bytes; %s", text, *size,
		     "if the dot is a thousands separator, leave it out");
	if (may_be_octal(text))
		note(report, "size '%.64s' is read as %" PRIu64 " bytes, %s", text, *size,
		     "in decimal; C would take a leading zero for octal");
	return true;
}

/* "SIZE" or, for calloc, "COUNT, SIZE". Either may end in ", exact". */
static bool parse_request(char *text, bool counted, struct statement *statement,
			  struct report *report)
{
	char *comma = strrchr(text, ',');
	u64 count = 1;

	if (comma && !strcasecmp(comma + 1 + (comma[1] == ' '), "exact")) {
		statement->exact = true;
		*comma = '\0';
	}
	if (counted) {
		char *first = text;

		comma = strchr(text, ',');
		if (!comma)
			return reject(report, "expected 'calloc(COUNT, SIZE)'");
		text = cut_at(comma);
		if (!parse_amount(tidy(first), &count, report))
			return false;
	}
	if (!parse_amount(tidy(text), &statement->size, report))
		return false;
	if (statement->size > INT64_MAX / count)
		return reject(report, "%" PRIu64 " times '%.64s' is too large", count, text);
	statement->size *= count;
	return true;
}

/* "NAME, SIZE" or "NAME SIZE". Returns the size's text, or NULL. */
static char *cut_name(char *text)
{
	char *comma = strchr(text, ',');

	/* A comma between digits is the size's own, as is that before "exact". */
	if (comma && comma > text && strspn(comma - 1, DIGITS) && strspn(comma + 1, DIGITS) &&
	    (strspn(text, DIGITS) || memchr(text, ' ', comma - text)))
		comma = NULL;
	if (comma && !strcasecmp(comma + 1 + (comma[1] == ' '), "exact"))
		comma = NULL;
	comma = comma ?: strchr(text, ' ');
	return comma ? cut_at(comma) : NULL;
}

/* @text starts with @verb. The name before "=", if there is one, is already in @statement. */
static bool parse_call(char *text, const struct verb *verb, struct statement *statement,
		       struct report *report)
{
	char *name = arguments_of(text, report), *size = name;

	if (!name)
		return false;
	statement->kind = verb->kind;
	if (verb->kind == STEP_FREE) {
		statement->old = skip_cast(name);
		return true;
	}
	if (verb->kind == STEP_REALLOC || !statement->name) {
		name = skip_cast(name);
		size = verb->counted ? NULL : cut_name(name);
		if (!size)
			return reject(report, "%s needs a name and a size, as in '%s'", verb->name,
				      verb->kind == STEP_ALLOC ? "A = alloc(80K)" :
				      "A = realloc(A, 80K)");
		tidy(name);
		if (verb->kind == STEP_ALLOC)
			statement->name = name;
		else
			statement->old = name;
	}
	return parse_request(size, verb->counted, statement, report);
}

static bool parse_assignment(char *text, char *equals, struct statement *statement,
			     struct report *report)
{
	static const char * const settings[] = {
		"chunk", "heap", "heap_size", "mem", "memory", "min_block", "pool", "pool_size",
		"size", "total", NULL
	};
	char *value = skip_cast(cut_at(equals));
	const struct verb *verb = verb_at(value);

	if (equals > text && equals[-1] == ':')
		equals[-1] = '\0';
	statement->name = skip_type(tidy(text));
	if (verb && verb->kind != STEP_FREE)
		return parse_call(value, verb, statement, report);
	if (is_letter(*value) || strchr(text, ' ') || statement->name != text)
		return reject(report, SYNTAX ", not '%.64s = %.64s'", text, value);
	if (is_one_of(text, strlen(text), settings))
		return reject(report, "'%s' looks like a setting, not a block; %s", text,
			      "start the line with '#', or write 'alloc(SIZE)'");
	statement->terse = true;
	return parse_request(value, false, statement, report);
}

/* Split a copy of @text at its first kind of separator. Empty cells at the end do not count. */
void split_row(struct row *row, const char *text)
{
	const char separator = text[strcspn(text, ",;")];
	char *to = row->cell[0] = row->text;
	bool quoted = false;
	size_t cells = 0;

	row->count = 0;
	for (text = separator ? text : ""; *text; text++) {
		if (*text == '"') {
			quoted = !quoted;
		} else if (*text == separator && !quoted && cells < ROW_MAX_CELLS - 1) {
			*to++ = '\0';
			row->cell[++cells] = to;
		} else {
			*to++ = *text;
			row->count = *text == ' ' || *text == separator ? row->count : cells + 1;
		}
	}
	*to = '\0';
	for (size_t i = 0; i < ROW_MAX_CELLS; i++)
		row->cell[i] = i < row->count ? tidy(row->cell[i]) : to;
}

bool is_header(const struct row *row)
{
	static const char * const names[] = { "block", "buffer", "id", "name", "process", NULL };
	static const char * const sizes[] = { "bytes", "size", NULL };

	return row->count == 3 && is_one_of(row->cell[1], strlen(row->cell[1]), names) &&
	       is_one_of(row->cell[2], strlen(row->cell[2]), sizes);
}

bool is_step_row(const struct row *row)
{
	return row->count > 1 && !strpbrk(row->cell[0], " (") && verb_at(row->cell[0]);
}

/* "VERB,NAME,SIZE". A free may have a size too, which tells nothing. */
bool parse_row(struct row *row, struct statement *statement, struct report *report)
{
	const struct verb *verb = verb_at(row->cell[0]);

	*statement = (struct statement){ .kind = verb->kind };
	*(verb->kind == STEP_ALLOC ? &statement->name : &statement->old) = row->cell[1];
	if (verb->counted || row->count > 3)
		return reject(report, "expected the three columns " COLUMNS);
	if (verb->kind == STEP_FREE)
		return !*row->cell[2] || !parse_product(row->cell[2], &(u64){ 0 }) ||
		       reject_rest(report, row->cell[2]);
	return parse_request(row->cell[2], false, statement, report);
}

/* Spreadsheets and Markdown quote a whole line. */
static char *unquote(char *text)
{
	char *end = *text == '"' || *text == '`' ? strchr(text + 1, *text) : NULL;

	if (!end || end[1 + strspn(end + 1, ",; ")])
		return text;
	*end = '\0';
	return tidy(text + 1);
}

/* @text is tidy, and has no marker and no comment but for what cut_tail() takes. */
bool parse_statement(char *text, struct statement *statement, struct report *report)
{
	const struct verb *verb;
	char *mark;

	*statement = (struct statement){ .kind = STEP_ALLOC };
	text = unquote(text);
	if (!cut_tail(text, report))
		return false;
	mark = text + strcspn(text, "=(");
	if (*mark == '=')
		return parse_assignment(text, mark, statement, report);
	verb = verb_at(text);
	if (verb)
		return parse_call(text, verb, statement, report);

	mark = strrchr(text, ' ');
	if (!mark || strcasecmp(mark, " ends"))
		return reject(report, SYNTAX ", not '%.64s'", text);
	*mark = '\0';
	statement->kind = STEP_FREE;
	statement->old = text;
	return true;
}
