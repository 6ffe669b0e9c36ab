/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* What the parts of the trace reader share. Commands need only trace.h. */
#ifndef BUDDYCTL_PARSER_H
#define BUDDYCTL_PARSER_H

#include "trace.h"
#include "util/lines.h"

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

/* These start a comment, but may start a name too. */
#define WEAK_COMMENT_MARKS	"%!'"

/**
 * struct comments - a comment that spans lines; starts zeroed
 * @closer: what will end it, or NULL outside one
 * @line: where it began
 * @depth: conditionals that are open in it, if it began with "#if 0"
 * @branches: those that follow an "#if 0" and still await their "#endif"
 */
struct comments {
	const char *closer;
	size_t line;
	size_t depth;
	size_t branches;
};

void comments_strip(struct comments *comments, char *text, struct report *report);
bool is_comment(const char *text);

/**
 * struct list - how a trace marks its steps; starts zeroed
 * @begun: it has had a step
 * @counted: it began with a plain 0 or 1, so plain numbers count its lines. In other
 *	traces they belong to names, such as "10 pages".
 * @bullet: the last line had a bullet
 */
struct list {
	bool begun;
	bool counted;
	bool bullet;
};

char *skip_markers(struct list *list, char *text);
char *skip_type(char *text);
char *skip_cast(char *text);

bool hints_at_step(const char *text);
bool could_be_title(const char *text);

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

bool names_add_step(struct trace *trace, struct statement *statement, struct list list,
		    struct report *report);
void names_find_setting(const struct trace *trace, struct report *report);
bool names_review(const struct trace *trace, struct report *report);

enum event_kind {
	EVENT_NONE,		/* the line is not a tracer's */
	EVENT_OTHER,		/* it is, but tells nothing of the pool */
	EVENT_HEADER,		/* likewise, and it could be read as a step */
	EVENT_GAP,		/* events were lost here */
	EVENT_DAMAGED,
	EVENT_ALLOC,
	EVENT_FREE,
	EVENT_REFUSAL,		/* a request found no room */
};

struct event {
	enum event_kind kind;
	bool kernel;
	bool earlier;
	u64 address;
	u64 size;
	u64 overwritten;	/* the events of a gap that a header counts */
};

/**
 * struct recording - starts zeroed
 * @stretch: the steps since the last gap. They are held back, because a free among them
 *	may reveal a block that was allocated before them.
 * @number: of that stretch, which is the number of gaps so far
 * @gap_line: where the first gap is
 * @loss_line: the first event that cannot follow those before it unless one was lost
 * @overwritten: events, by the count of the headers
 * @places: tsearch() tree of every address so far
 * @live: another, of those that are allocated
 */
struct recording {
	struct steps stretch;
	u32 number;
	size_t gap_line;
	size_t loss_line;
	u64 overwritten;
	void *places;
	void *live;
};

struct event parse_event(const char *text);
bool recording_add(struct recording *recording, struct trace *trace, const struct event *event,
		   struct report *report);
bool recording_finish(struct recording *recording, struct trace *trace, struct report *report);
void recording_free(struct recording *recording);

/* The trace needs trace_free() after a failure too. */
bool trace_read(struct trace *trace, FILE *file, struct report *report);

#endif /* BUDDYCTL_PARSER_H */
