// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Reads a trace that a person wrote or the module recorded, and checks its names. */

#include "parser.h"

/* An event takes a hundred bytes, of which few are kept. */
#define RECORDING_MAX_MIB	2048

/* A trace being read. */
struct reader {
	struct trace *trace;		/* the result */
	struct report *report;		/* the remarks on it */
	struct lines lines;		/* its file */
	struct comments comments;	/* any comment that is open */
	struct list list;		/* how its steps are marked */
	struct recording recording;	/* its events */
	size_t event_line;		/* the first that is a tracer's, or zero */
	bool titled;			/* a line was taken for its title */
	size_t header_line;		/* the title's, if it has columns that are not known */
	size_t terse_line;		/* the first with "NAME = SIZE", or zero */
	size_t call_line;		/* the first with any other allocation */
	size_t bullet_line;		/* the first step with a bullet */
	size_t plain_line;		/* the first without */
};

static bool check_characters(const char *text, struct report *report)
{
	while (*text) {
		u32 c = utf8_next(&text);

		if (c == INVALID_CHAR)
			return reject(report, "the text is not valid; save the file as UTF-8");
		if (!is_printable(c))
			return reject(report, "control character U+%04X is not allowed", c);
	}
	return true;
}

static void keep_first(size_t *first, size_t line)
{
	*first = *first ?: line;
}

static bool reject_mixture(const struct reader *reader)
{
	return reject(reader->report, "line %zu is taken for a recorded event, and %s; %s",
		      reader->event_line, "a trace has either events or written steps, not both",
		      "'replay --check' turns events into steps");
}

static bool add_event(struct reader *reader, const struct event *event)
{
	keep_first(&reader->event_line, reader->report->line);
	if (reader->list.begun)
		return reject_mixture(reader);
	if (event->kind >= EVENT_ALLOC)
		reader->lines.max_mib = RECORDING_MAX_MIB;
	return recording_add(&reader->recording, reader->trace, event, reader->report);
}

static bool add_statement(struct reader *reader, struct statement *statement)
{
	struct report *report = reader->report;

	if (reader->event_line)
		return reject_mixture(reader);
	if (!names_add_step(reader->trace, statement, reader->list, report))
		return false;
	reader->list.begun = true;
	keep_first(reader->list.bullet ? &reader->bullet_line : &reader->plain_line, report->line);
	if (statement->kind == STEP_ALLOC)
		keep_first(statement->terse ? &reader->terse_line : &reader->call_line,
			   report->line);
	if (reader->lines.legacy && statement->name && !is_ascii(statement->name))
		note(report, "the text is not UTF-8, so it is read as Windows-1252, as in '%s'",
		     statement->name);
	return true;
}

static bool add_row(struct reader *reader, struct row *row)
{
	struct statement statement;

	if (reader->header_line) {
		reader->report->line = reader->header_line;
		return reject(reader->report, "the columns must be " COLUMNS);
	}
	return parse_row(row, &statement, reader->report) && add_statement(reader, &statement);
}

static bool add_line(struct reader *reader, char *line)
{
	struct report *report = reader->report;
	const struct event event = parse_event(line);
	bool may_be_title, first = !reader->list.begun && !reader->event_line;
	struct statement statement;
	struct row row;
	char *text;

	/* A comment can mark a gap, which counts if the file turns out to be a recording. */
	if (event.kind == EVENT_GAP && reader->event_line)
		return add_event(reader, &event);
	if (event.kind == EVENT_GAP && line[strspn(line, " ")] == '#' &&
	    !recording_add(&reader->recording, reader->trace, &event, report))
		return false;
	comments_strip(&reader->comments, line, report);
	text = skip_markers(&reader->list, tidy(line));
	if (!text[strspn(text, ",")] || is_comment(text))
		return true;
	if (event.kind == EVENT_HEADER && !reader->list.begun)
		return add_event(reader, &event);

	/* Other events quote any text, which may read as a step. */
	if (event.kind == EVENT_OTHER && reader->recording.places)
		return true;

	/* A recorded line starts with a program's name, which may be anything, so try it last. */
	if (!check_characters(text, report))
		return event.kind && add_event(reader, &event);
	split_row(&row, event.kind >= EVENT_GAP ? "" : text);
	if (first && is_header(&row))
		return true;
	if (is_step_row(&row))
		return add_row(reader, &row);
	may_be_title = first && !reader->titled && text == line && could_be_title(text);
	if (parse_statement(text, &statement, report))
		return add_statement(reader, &statement);
	if (event.kind >= EVENT_GAP || (event.kind && !reader->list.begun && !may_be_title))
		return add_event(reader, &event);
	if (may_be_title) {
		note(report, "this line is taken for a title");
		reader->titled = true;
		reader->header_line = row.count > 2 ? report->line : 0;
		return true;
	}
	if (first && starts_with(report->error.text, SYNTAX))
		strcat(report->error.text, "; start a title or a comment with '#'");
	return false;
}

/* Where a trace mixes two styles, one of them may not have been meant as steps. */
static void review_styles(const struct reader *reader)
{
	struct report *report = reader->report;

	report->line = reader->terse_line;
	if (reader->terse_line && reader->call_line)
		note(report, "'NAME = SIZE' is taken for an allocation, like that on line %zu",
		     reader->call_line);
	report->line = reader->bullet_line;
	if (reader->bullet_line && reader->plain_line)
		note(report, "the mark is taken for a bullet, though line %zu has none; %s",
		     reader->plain_line, "start a comment with '#'");
}

static bool read_all(struct reader *reader)
{
	struct report *report = reader->report;
	char *line;

	while ((line = lines_next(&reader->lines))) {
		report->line = reader->lines.number;
		if (!add_line(reader, line))
			return false;
		progress_update(reader->lines.bytes);
	}
	report->line = reader->lines.number;
	if (reader->lines.fault)
		return reject(report, "%s", reader->lines.fault);
	if (reader->comments.closer) {
		report->line = reader->comments.line;
		return reject(report, "the comment that starts here never ends with '%s'",
			      reader->comments.closer);
	}
	if (reader->event_line)
		return recording_finish(&reader->recording, reader->trace, report);
	review_styles(reader);
	if (reader->terse_line && !reader->call_line)
		names_find_setting(reader->trace, report);
	return names_review(reader->trace, report);
}

bool trace_read(struct trace *trace, FILE *file, struct report *report)
{
	struct reader reader = { .trace = trace, .report = report };
	bool accepted;

	lines_start(&reader.lines, file);
	accepted = read_all(&reader);
	recording_free(&reader.recording);
	return accepted;
}
