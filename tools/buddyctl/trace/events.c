// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Turns the text of the module's tracepoints into steps, each block named by its address. */

#include "parser.h"

#define ADDRESS_LIMIT	(1ULL << 62)	/* no pool ends above it */

/* An address, and the last block that started there. */
struct place {
	u64 address;
	u64 size;	/* of the block, in bytes */
	u32 block;	/* the number of its name */
	u32 stretch;	/* the one in which it was last allocated or freed */
	bool kernel;	/* it came from the kernel API */
	bool earlier;	/* it was listed as already in use */
	u32 late_frees;	/* how many frees are still to come for blocks that were already replaced */
};

/* Each of these takes and returns NULL once the text has failed to match. */
static const char *take_word(const char *text, const char *word)
{
	text = text ? text + strspn(text, " ") : NULL;
	return text && !strncmp(text, word, strlen(word)) ? text + strlen(word) : NULL;
}

/* Decimal or after "0x". The option "fields" of tracefs repeats each in brackets. */
static const char *take_number(const char *text, const char *key, u64 *number)
{
	char *end;

	text = take_word(text, key);
	if (!text || !strspn(text, "-" DIGITS))
		return NULL;
	errno = 0;
	*number = strtoull(text, &end, starts_with(text, "0x") ? 16 : 10);
	if (errno || end == text)
		return NULL;
	return starts_with(end, " (") ? take_word(strchr(end, ')'), ")") : end;
}

/* The source comes last, so a line that has it is whole. Raw formats give it as a number. */
static bool has_source(const char *text, const char *name, const char *number)
{
	const char *raw = take_word(text, "kernel=");

	return take_word(take_word(text, "source="), name) ||
	       take_word(take_word(raw, "(") ?: raw, number);
}

/* Release 1.3 gives ENOSPC for a file that pool_max keeps from growing. */
static bool is_lack_of_room(int error)
{
	return error == -ENOMEM || error == -ENOSPC;
}

static struct event parse_fields(const char *text, enum event_kind kind)
{
	struct event event = { .kind = kind };
	u64 error = 0;
	bool sane;

	if (kind != EVENT_REFUSAL)
		text = take_number(text, "phys_addr=", &event.address);
	text = take_number(text, "size=", &event.size);
	if (kind == EVENT_REFUSAL)
		text = take_number(text, "error=", &error);
	event.kernel = has_source(text, "kernel", "1");
	sane = event.size && event.size < ADDRESS_LIMIT && event.address < ADDRESS_LIMIT;

	if (!event.kernel && !has_source(text, "device", "0"))
		event.kind = EVENT_DAMAGED;
	else if (kind == EVENT_REFUSAL && (!is_lack_of_room(error) || !sane))
		event.kind = EVENT_OTHER;	/* a larger pool would not have helped */
	else if (!sane)
		event.kind = EVENT_DAMAGED;
	return event;
}

/* The header of a file of tracefs gives the events that it has, and those that it had. */
static u64 count_overwritten(const char *text)
{
	const char *latency = take_word(take_number(text, "# latency: ", &(u64){ 0 }), "us, #");
	u64 kept, written;

	text = latency ?: take_word(text, "# entries-in-buffer/entries-written:");
	if (!take_number(take_number(text, "", &kept), "/", &written))
		return 0;
	return written - min(kept, written);
}

static bool marks_gap(const char *text)
{
	u64 cpu;

	/* "CPU:0 [LOST 9 EVENTS]" or, maybe after an instance, "CPU:0 [9 EVENTS DROPPED]". */
	if (take_word(take_number(strstr(text, "CPU:"), "CPU:", &cpu), "["))
		return strstr(text, "EVENTS");
	return take_word(take_number(text, "##### CPU ", &cpu), "buffer started") ||
	       strstr(text, "PERF_RECORD_LOST");
}

/*
 * Before an event and its colon stands a time in seconds or, under other clocks and formats,
 * three numbers or more: the task, the CPU and the time. Without those its own name is first.
 */
static bool has_context(const char *text)
{
	const char *start = text + strspn(text, " ");
	size_t numbers = 0, length = strcspn(start, " ");

	if (length && start[length - 1] == ':' && strcspn(start, "_:") < length - 1)
		return true;
	for (const char *at = text; *at; at += word_length(at) ?: 1) {
		size_t digits = strspn(at, DIGITS);

		if (digits >= 6 && at > text && at[-1] == '.' && starts_with(at + digits, ": "))
			return true;
		numbers += !!digits;
		if (numbers >= 3 && starts_with(at, ": "))
			return true;
	}
	return false;
}

/* A line of a stack or of a graph of calls. perf right-aligns a frame's address after a tab. */
static bool shows_call(const char *text)
{
	size_t indent = strspn(text, " "), digits = strspn(text + indent, DIGITS "abcdef");
	u64 cpu;

	if (digits && indent + digits > 16 && strchr(" ", text[indent + digits]))
		return true;
	if (take_word(take_number(text, "", &cpu), ") "))
		return strchr(text, '|') || strstr(text, " => ");
	return take_word(text, "=> ") || strstr(text, "stack trace>");
}

/* Knows the lines of tracefs, trace-cmd and perf script. */
struct event parse_event(const char *text)
{
	static const char * const names[] = {
		[EVENT_ALLOC] = "buddy_alloc:", "buddy_free:", "buddy_fail:"
	};
	struct event event = { .overwritten = count_overwritten(text) };
	const char *rest;
	u64 cpu;

	for (rest = text; (rest = strstr(rest, "buddy_")); rest++) {
		for (size_t kind = EVENT_ALLOC; kind < ARRAY_SIZE(names); kind++) {
			if (!starts_with(rest, names[kind]))
				continue;
			event = parse_fields(rest + strlen(names[kind]), kind);
			event.earlier = take_word(text, EARLIER_TASK);
			return event;
		}
	}

	rest = take_word(text, "cpus=");
	if (event.overwritten || marks_gap(text))
		event.kind = EVENT_GAP;
	else if ((rest && *rest && !rest[strspn(rest, DIGITS)]) ||
		 (take_word(take_number(text, "CPU ", &cpu), "is empty") && !strchr(text, '=')))
		event.kind = EVENT_HEADER;
	else if (has_context(text) || shows_call(text) || take_word(text, "PERF_RECORD_"))
		event.kind = EVENT_OTHER;
	return event;
}

static int by_address(const void *a, const void *b)
{
	const struct place *x = a, *y = b;

	return (x->address > y->address) - (x->address < y->address);
}

/* Blocks that overlap are equal. */
static int by_range(const void *a, const void *b)
{
	const struct place *x = a, *y = b;

	return (x->address >= y->address + y->size) - (y->address >= x->address + x->size);
}

/* Returns NULL if memory runs out. */
static struct place *place_at(struct recording *recording, struct trace *trace, u64 address)
{
	struct place key = { .address = address, .stretch = UINT32_MAX }, *place;
	struct place **found = tfind(&key, &recording->places, by_address);
	char name[24];

	if (found)
		return *found;
	snprintf(name, sizeof(name), "0x%" PRIx64, address);
	key.block = symbols_get(&trace->symbols, name);
	place = key.block == NO_SYMBOL ? NULL : malloc(sizeof(*place));
	if (!place)
		return NULL;
	*place = key;
	if (tsearch(place, &recording->places, by_address))
		return place;
	free(place);
	return NULL;
}

/* An event tells what was granted, and only an exact request gets other than a buddy block. */
static bool add_alloc(struct steps *steps, u32 block, const struct event *event, size_t line)
{
	const struct step step = {
		.kind = STEP_ALLOC,
		.exact = event->kind != EVENT_REFUSAL &&
			 (event->size | event->address) & (event->size - 1),
		.block = block,
		.line = line,
		.size = event->size,
	};

	return steps_add(steps, &step);
}

static bool add_free(struct recording *recording, u32 block, size_t line)
{
	const struct step step = { .kind = STEP_FREE, .block = block, .line = line };

	return steps_add(&recording->stretch, &step);
}

static struct place *live_under(const struct recording *recording, const struct event *event)
{
	const struct place key = { .address = event->address, .size = event->size };
	struct place *const *found = tfind(&key, &recording->live, by_range);

	return found ? *found : NULL;
}

static void touch(const struct recording *recording, struct place *place)
{
	if (place->stretch != recording->number)
		place->late_frees = 0;
	place->stretch = recording->number;
}

static bool release(struct recording *recording, struct place *place, size_t line)
{
	tdelete(place, &recording->live, by_range);
	touch(recording, place);
	return add_free(recording, place->block, line);
}

static void lose(struct recording *recording, size_t line)
{
	recording->loss_line = recording->loss_line ?: line;
}

/*
 * Free the blocks that lie where @event shows another. Their own events were lost or,
 * as the kernel API traces a free after the fact, are still to come. The list of
 * earlier blocks is made while events already run, so it can be ahead of them.
 */
static bool displace(struct recording *recording, const struct event *event, struct report *report)
{
	struct place *place;

	while ((place = live_under(recording, event))) {
		if (place->kernel && place->stretch == recording->number) {
			place->late_frees++;
		} else {
			note(report, "the free of 0x%" PRIx64 " is missing; %s", place->address,
			     "such a block is freed when its memory is used again");
			if (!place->earlier)
				lose(recording, report->line);
		}
		if (!release(recording, place, report->line))
			return false;
	}
	return true;
}

static bool on_alloc(struct recording *recording, struct place *place, const struct event *event,
		     struct report *report)
{
	if (!displace(recording, event, report))
		return false;
	touch(recording, place);
	place->size = event->size;
	place->kernel = event->kernel;
	place->earlier = event->earlier;
	return tsearch(place, &recording->live, by_range) &&
	       add_alloc(&recording->stretch, place->block, event, report->line);
}

static bool on_free(struct recording *recording, struct trace *trace, struct place *place,
		    const struct event *event, struct report *report)
{
	bool seen = place->stretch == recording->number;

	if (seen && place->late_frees && event->kernel) {
		place->late_frees--;
		return true;
	}
	if (live_under(recording, event) == place && place->size == event->size)
		return release(recording, place, report->line);
	if (!displace(recording, event, report))
		return false;

	note(report, "the allocation of 0x%" PRIx64 " is missing; %s", place->address,
	     "such a block is allocated at the start, or where events were lost");
	/* If this stretch has used the name, the block cannot be older than that use. */
	seen = place->stretch == recording->number;
	if (seen && !event->kernel && !place->earlier)
		lose(recording, report->line);
	touch(recording, place);
	return add_alloc(seen ? &recording->stretch : &trace->steps, place->block, event,
			 report->line) && add_free(recording, place->block, report->line);
}

static bool on_refusal(struct recording *recording, struct trace *trace, const struct event *event,
		       struct report *report)
{
	u32 block = symbols_get(&trace->symbols, "refused");

	note(report, "a request found no room; %s",
	     "such a request counts as a block that is freed at once, so record in a larger pool");
	return block != NO_SYMBOL && add_alloc(&recording->stretch, block, event, report->line) &&
	       add_free(recording, block, report->line);
}

static bool end_stretch(struct recording *recording, struct trace *trace)
{
	for_each_step(step, &recording->stretch)
		if (!steps_add(&trace->steps, &step))
			return false;
	free(recording->stretch.bytes);
	recording->stretch = (struct steps){};
	recording->number++;
	return true;
}

bool recording_add(struct recording *recording, struct trace *trace, const struct event *event,
		   struct report *report)
{
	struct place *place;
	bool added;

	if (event->kind < EVENT_GAP)
		return true;
	if (event->kind == EVENT_DAMAGED)
		return reject(report, "the event is cut short or damaged; remove the line");
	if (event->kind == EVENT_GAP) {
		recording->gap_line = recording->gap_line ?: report->line;
		recording->overwritten += event->overwritten;
		return end_stretch(recording, trace) || lack_memory(report);
	}

	if (event->kind == EVENT_REFUSAL)
		return on_refusal(recording, trace, event, report) || lack_memory(report);
	place = place_at(recording, trace, event->address);
	if (event->kind == EVENT_ALLOC)
		added = place && on_alloc(recording, place, event, report);
	else
		added = place && on_free(recording, trace, place, event, report);
	return added || lack_memory(report);
}

bool recording_finish(struct recording *recording, struct trace *trace, struct report *report)
{
	report->line = recording->gap_line;
	trace->loss_line = recording->gap_line ?: recording->loss_line;
	if (recording->overwritten)
		note(report, "%" PRIu64 " events were overwritten, %s", recording->overwritten,
		     "so the steps are only the end of the workload; raise buffer_size_kb");
	else if (recording->gap_line)
		note(report, "events were lost here, so the steps only approximate the workload");
	return end_stretch(recording, trace) || lack_memory(report);
}

void recording_free(struct recording *recording)
{
	free(recording->stretch.bytes);
	tree_free(recording->live);
	tdestroy(recording->places, free);
}
