// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The rules for names: what may be one, and which block it stands for. */

#include "parser.h"

/* The last line that named @block. Only a message needs it, so it is not stored. */
static u32 last_line(const struct trace *trace, u32 block)
{
	u32 line = 0;

	for_each_step(step, &trace->steps)
		if (step.block == block || step.old == block)
			line = step.line;
	return line;
}

static bool check_spelling(const char *name, struct report *report)
{
	const char *bad = strpbrk(name, "=(),;");
	size_t chars = 0;

	for (const char *rest = name; *rest; chars++)
		utf8_next(&rest);
	if (!chars)
		return reject(report, "the name is missing; " SYNTAX);
	if (chars > NAME_MAX_CHARS)
		return reject(report, "the name has over %d characters", NAME_MAX_CHARS);
	return !bad || reject(report, "name '%s' contains '%c'", name, *bad);
}

/* A name must mean the same at the start of a line, where the clean trace puts it. */
static bool check_new_name(char *name, struct list list, struct report *report)
{
	char line[4 * NAME_MAX_CHARS + sizeof(" = ()")];

	if (!check_spelling(name, report))
		return false;
	strcpy(stpcpy(line, name), " = ()");
	if (is_comment(line) || skip_markers(&list, line) != line || skip_type(name) != name)
		return reject(report, "name '%s' starts like a comment, a list or a type", name);
	return true;
}

static bool reject_unknown(const struct trace *trace, const char *name, struct report *report)
{
	size_t length = strlen(name);

	for (u32 id = 0; id < trace->symbols.count; id++) {
		const char *other = symbols_name(&trace->symbols, id);
		size_t before = strlen(other) - min(length, strlen(other));

		if (trace->symbols.all[id].live && before && !is_word_char(other[before - 1]) &&
		    !strcmp(other + before, name))
			return reject(report, "unknown name '%s': line %u calls its block '%s'",
				      name, last_line(trace, id), other);
	}
	return reject(report, "unknown name '%s': nothing is allocated under it", name);
}

static bool find_live(struct trace *trace, char *name, struct list list, u32 *block,
		      struct report *report)
{
	struct symbols *symbols = &trace->symbols;
	u32 spellings;

	if (!check_spelling(name, report))
		return false;
	*block = symbols_find(symbols, name);
	if (*block == NO_SYMBOL) {
		/* The name may be repeated with all that stood before it. */
		char *bare = skip_type(skip_markers(&list, name));

		name = *bare ? bare : name;
		*block = symbols_find(symbols, name);
	}
	/* A spelling that was itself allocated once never stands for another. */
	if (*block != NO_SYMBOL)
		return symbols->all[*block].live ||
		       reject(report, "'%s' was already freed, on line %u", name,
			      last_line(trace, *block));

	spellings = symbols_count_live_like(symbols, name, block);
	if (spellings > 1)
		return reject(report, "'%s' could be any of %u names that differ only in case",
			      name, spellings);
	return spellings || reject_unknown(trace, name, report);
}

static bool is_null(const struct trace *trace, const char *name)
{
	return !strcmp(name, "NULL") && symbols_find(&trace->symbols, name) == NO_SYMBOL;
}

bool names_add_step(struct trace *trace, struct statement *statement, struct list list,
		    struct report *report)
{
	struct symbols *symbols = &trace->symbols;
	struct step step = {
		.kind = statement->kind,
		.exact = statement->exact,
		.size = statement->size,
		.line = report->line,
	};

	if (step.kind == STEP_REALLOC && statement->name && is_null(trace, statement->old))
		step.kind = STEP_ALLOC;
	if (step.kind != STEP_ALLOC) {
		if (!find_live(trace, statement->old, list, &step.old, report))
			return false;
		symbols_set_live(symbols, step.old, false);
		step.block = step.old;
	}
	if (statement->name) {
		if (!check_new_name(statement->name, list, report))
			return false;
		step.block = symbols_get(symbols, statement->name);
		if (step.block == NO_SYMBOL)
			return lack_memory(report);
		if (symbols->all[step.block].live)
			return reject(report,
				      "'%s' is still allocated, from line %u; free it first",
				      statement->name, last_line(trace, step.block));
	}
	symbols_set_live(symbols, step.block, step.kind != STEP_FREE);
	return steps_add(&trace->steps, &step) || lack_memory(report);
}

/* Whether a part of @name, as in "total_RAM" or "maxSize", is a word for the memory itself. */
static bool names_memory(const char *name)
{
	static const char * const words[] = {
		"arena", "available", "capacity", "dram", "heap", "limit", "max", "mem", "memory",
		"min", "pool", "ram", "size", "space", "sram", "total", NULL
	};

	for (size_t length; *name; name += length ?: 1) {
		for (length = 0; is_letter(name[length]); length++)
			if (length && name[length - 1] >= 'a' && name[length] < 'a')
				break;
		if (is_one_of(name, length, words))
			return true;
	}
	return false;
}

/*
 * Where all allocations are "NAME = SIZE", one that is never freed may be a setting: by its
 * words or, in any language, as a first name that is long while all the others are short.
 */
void names_find_setting(const struct trace *trace, struct report *report)
{
	const struct symbols *symbols = &trace->symbols;
	bool only_first_is_long = symbols->count > 1;

	for (u32 id = 0; id < symbols->count; id++)
		only_first_is_long &= (strlen(symbols_name(symbols, id)) > 2) == !id;
	for (u32 id = 0; id < symbols->count; id++) {
		const char *name = symbols_name(symbols, id);

		if (symbols->all[id].live && (names_memory(name) || (!id && only_first_is_long))) {
			report->line = last_line(trace, id);
			note(report, "'%s' is taken for a block; %s", name,
			     "if it is a setting, start the line with '#'");
			return;
		}
	}
}

static bool has_weak_mark(const char *name)
{
	return strchr(WEAK_COMMENT_MARKS, *name) && name[1] && !strchr(name + 1, '\'');
}

static bool frees_weak_name(const struct trace *trace)
{
	for_each_step(step, &trace->steps)
		if (step.kind != STEP_ALLOC &&
		    has_weak_mark(symbols_name(&trace->symbols, step.old)))
			return true;
	return false;
}

/* Whether a marker of some unknown kind, or an operator, may have become part of @name. */
static bool looks_marked(const char *name)
{
	size_t digits = strspn(name, DIGITS), length = strlen(name);

	if (digits && (name[digits] == ' ' || (name[digits] == '.' && is_letter(name[digits + 1]))))
		return true;
	if (length > 2 && name[length - 2] == ' ' && strchr("+-*/<>!|&", name[length - 1]))
		return true;
	if (!is_word_char(*name) && strchr(name, ' '))
		return true;
	return (length > 1 && strchr("-*+>/\\~|:", *name)) || strstr(name, ": ");
}

/*
 * A free proves that its name was meant as one. Look at the names that have no such proof.
 * "%B" is a name where that is the trace's style, and is otherwise too like a comment to run.
 */
bool names_review(const struct trace *trace, struct report *report)
{
	const struct symbols *symbols = &trace->symbols;
	u32 weak = NO_SYMBOL, marked = NO_SYMBOL;
	bool any_plain = false;

	for (u32 id = symbols->count; id--;) {
		const char *name = symbols_name(symbols, id);

		if (has_weak_mark(name)) {
			weak = id;
		} else {
			any_plain = true;
			marked = symbols->all[id].live && looks_marked(name) ? id : marked;
		}
	}
	if (weak != NO_SYMBOL && any_plain && !frees_weak_name(trace)) {
		const char *name = symbols_name(symbols, weak);

		report->line = last_line(trace, weak);
		return reject(report, "'%s' could be a name or start a comment; %s '%c', %s", name,
			      "put a space after the", *name, "or rename the block");
	}
	if (marked != NO_SYMBOL) {
		report->line = last_line(trace, marked);
		note(report, "all of '%s' is taken for a name; start a comment with '#'",
		     symbols_name(symbols, marked));
	}
	return true;
}
