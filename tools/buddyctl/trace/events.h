/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Turns the text of the module's tracepoints into steps, each block named by its address. */
#ifndef BUDDYCTL_RECORDING_H
#define BUDDYCTL_RECORDING_H

#include "remarks.h"
#include "trace.h"

/* Stands for the task in the events that "record" makes up for blocks already in use. */
#define EARLIER_TASK	"<earlier>"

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

#endif /* BUDDYCTL_RECORDING_H */
