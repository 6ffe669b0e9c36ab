/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Traces: steps that allocate, resize and free named blocks. */
#ifndef BUDDYCTL_TRACE_H
#define BUDDYCTL_TRACE_H

#include "util/util.h"

#define NO_SYMBOL	UINT32_MAX

struct symbol {
	u32 text;	/* where its text starts */
	u32 next : 29;	/* the next listed spelling, or zero; symbol zero is a first spelling */
	u32 first : 1;	/* no earlier name differs from it only in case */
	u32 listed : 1;	/* it is on its first spelling's list, as each live spelling is */
	u32 live : 1;	/* a block has this name now */
};

/* Starts zeroed. */
struct symbols {
	struct symbol *all;
	size_t count;
	size_t capacity;
	char *text;
	size_t text_size;
	size_t text_capacity;
	u32 *slots;		/* a hash table of numbers plus one */
	size_t nr_slots;
	u64 seed;
};

u32 symbols_find(const struct symbols *symbols, const char *name);
u32 symbols_get(struct symbols *symbols, const char *name);
void symbols_set_live(struct symbols *symbols, u32 id, bool live);
u32 symbols_count_live_like(struct symbols *symbols, const char *name, u32 *id);
void symbols_free(struct symbols *symbols);

/* The string lasts until the next symbols_get(). */
static inline const char *symbols_name(const struct symbols *symbols, u32 id)
{
	return symbols->text + symbols->all[id].text;
}

#define NAME_MAX_CHARS	64

enum step_kind {
	STEP_ALLOC,
	STEP_REALLOC,
	STEP_FREE,
};

struct step {
	enum step_kind kind;	/* what it does */
	bool exact;		/* a pool rounds the size up to min_block, not to a power of two */
	u32 block;		/* the number of the block's name */
	u32 old;		/* that before the step; only a realloc changes it */
	u32 line;		/* where it was read */
	u64 size;		/* bytes; zero for a free */
	size_t end;		/* where the next step is stored */
};

/* Steps, packed into a few bytes each. Starts zeroed. */
struct steps {
	u8 *bytes;
	size_t size;
	size_t capacity;
	size_t count;
	u32 last_line;
	u32 nr_blocks;	/* above every block's number */
};

/* Starts zeroed. Only live blocks are resized and freed, and no two have the same number. */
struct trace {
	struct steps steps;
	struct symbols symbols;
	size_t loss_line;	/* where a recording lacks events, or zero */
};

bool steps_add(struct steps *steps, const struct step *step);
bool steps_next(const struct steps *steps, struct step *step);
void trace_print_step(FILE *out, const struct trace *trace, const struct step *step);
void trace_free(struct trace *trace);

#define for_each_step(name, steps)	for (struct step name = {}; steps_next(steps, &(name));)

void load_trace(struct trace *trace, const char *path);
void start_printing(const char *what, const struct trace *trace);

/* Stands for the task in the events that "record" makes up for blocks already in use. */
#define EARLIER_TASK	"<earlier>"

/* The smallest pool for a trace, in bytes. */
struct sizing {
	u64 peak;		/* the most that is granted at once */
	u64 pool_size;		/* the smallest pool found in which no step fails */
	u64 stride;		/* no smaller multiple of it will do; if zero, no smaller size */
	u64 power_of_two;	/* the smallest power of two that will */
};

/* On any machine. */
#define SMALLEST_PAGE		4096
#define SMALLEST_HUGE_PAGE	(2 << 20)

u64 granted_size(u64 size, u64 min_block, bool exact);
bool size_pool(const struct trace *trace, u64 min_block, bool exact, struct sizing *sizing);

struct workload {
	const char *name;
	const char *summary;
	size_t chunk_size;
	void (*make)(struct trace *trace, unsigned short random[3]);
};

/* Ends with an entry that has no name. */
extern const struct workload workloads[];

#endif /* BUDDYCTL_TRACE_H */
