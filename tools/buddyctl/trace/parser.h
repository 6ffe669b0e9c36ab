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

/* What the reader has to tell its user. Starts zeroed. */
struct report {
	size_t line;			/* the line that new remarks are about */
	bool no_memory;			/* the trace was refused for lack of memory */
	struct remark error;		/* otherwise, why it was refused */
	struct remark notes[NOTES_MAX];	/* where a guess was made; the first of each kind */
	size_t nr_notes;		/* their number */
};

__attribute__((__format__(__printf__, 2, 3)))
void note(struct report *report, const char *format, ...);

/* These two return false. */
__attribute__((__format__(__printf__, 2, 3)))
bool reject(struct report *report, const char *format, ...);
bool lack_memory(struct report *report);

/* These start a comment, but may start a name too. */
#define WEAK_COMMENT_MARKS	"%!'"

/* A comment that spans lines; starts zeroed. */
struct comments {
	const char *closer;	/* what will end it, or NULL outside one */
	size_t line;		/* where it began */
	size_t depth;		/* conditionals that are open in it, if it began with "#if 0" */
	size_t branches;	/* those that follow an "#if 0" and still await their "#endif" */
};

void comments_strip(struct comments *comments, char *text, struct report *report);
bool is_comment(const char *text);

/* How a trace marks its steps; starts zeroed. */
struct list {
	bool begun;	/* it has had a step */
	/*
	 * It began with a plain 0 or 1, so plain numbers count its lines. In other traces they
	 * belong to names, such as "10 pages".
	 */
	bool counted;
	bool bullet;	/* the last line had a bullet */
};

char *skip_markers(struct list *list, char *text);
char *skip_type(char *text);
char *skip_cast(char *text);

bool hints_at_step(const char *text);
bool could_be_title(const char *text);

#define SYNTAX	"expected 'NAME = alloc(SIZE)' or 'free(NAME)'"
#define COLUMNS	"'op,name,size', with sizes in bytes or with their units"

#define ROW_MAX_CELLS	4

/* A step as it is written; the strings are parts of its line. */
struct statement {
	enum step_kind kind;
	bool exact;
	u64 size;
	char *name;	/* that an alloc or a realloc gives the block; NULL keeps @old */
	char *old;	/* the name that a realloc or a free finds it by */
	bool terse;	/* it is "NAME = SIZE" */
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

/* The events that have been read. Starts zeroed. */
struct recording {
	/*
	 * The steps since the last gap. They are held back, because a free among them may reveal a
	 * block that was allocated before them.
	 */
	struct steps stretch;
	u32 number;		/* of that stretch, which is the number of gaps so far */
	size_t gap_line;	/* where the first gap is */
	size_t loss_line;	/* the first event that is impossible unless one was lost */
	u64 overwritten;	/* events, by the count of the headers */
	void *places;		/* tsearch() tree of every address so far */
	void *live;		/* another, of those that are allocated */
};

struct event parse_event(const char *text);
bool recording_add(struct recording *recording, struct trace *trace, const struct event *event,
		   struct report *report);
bool recording_finish(struct recording *recording, struct trace *trace, struct report *report);
void recording_free(struct recording *recording);

/* The trace needs trace_free() after a failure too. */
bool trace_read(struct trace *trace, FILE *file, struct report *report);

#endif /* BUDDYCTL_PARSER_H */
