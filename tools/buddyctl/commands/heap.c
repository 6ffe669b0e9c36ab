// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The heap command: a trace on a heap, shown at the end or after each step. */

#include "draw/draw.h"
#include "trial.h"

static u32 parse_policy(const char *text)
{
	const char *name;

	for (u32 policy = 0; (name = buddy_heap_policy_name(policy)); policy++)
		if (!strcasecmp(text, name))
			return policy;
	die(EXIT_USAGE, "unknown policy '%s'; 'buddyctl heap --help' lists them", text);
}

static void print_heap(const struct trial *trial, const struct heap_view *view, bool map)
{
	struct buddy_heap_stats stats;

	trial_stats(trial, &stats);
	if (map)
		draw_heap_bars(view);
	if (!map || view->tree || view->dump)
		draw_heap_blocks(view);
	printf("held %" PRIu64 ", granted %" PRIu64 ", requested %" PRIu64, stats.held,
	       stats.granted, stats.requested);
	printf(", available %" PRIu64 ", metadata %" PRIu64 "\n", stats.available, stats.metadata);
}

/* A new block gets its name as its contents, so that a dump shows where bytes stay or move. */
static void sign(const struct trial *trial, const struct step *step)
{
	const char *name = symbols_name(&trial->trace->symbols, step->block);
	size_t size = min_t(u64, step->size, DUMP_BYTES);

	memcpy(memset(trial->blocks[step->block], 0, size), name, strnlen(name, size));
}

/* Returns false, with the heap as it was, if there is no room. */
static bool run_step(struct trial *trial, struct heap_view *view, const struct step *step, bool map)
{
	bool served = trial_step(trial, step);

	if (served)
		labels_follow(&view->labels, step, (uintptr_t)trial->blocks[step->block]);
	if (served && view->dump && step->kind == STEP_ALLOC)
		sign(trial, step);
	if (map) {
		trace_print_step(stdout, trial->trace, step);
		putchar('\n');
		print_heap(trial, view, true);
		fputs(served && step->end < trial->trace->steps.size ? "\n" : "", stdout);
	}
	return served;
}

int cmd_heap(const struct args *args)
{
	const struct buddy_heap_options options = {
		.policy = parse_policy(args->option[OPT_POLICY] ?: "buddy"),
		.chunk_size = TRACE_CHUNK_SIZE,
	};
	struct heap_view view = {
		.policy = options.policy,
		.tree = args->option[OPT_TREE],
		.dump = args->option[OPT_DUMP],
	};
	bool served = true, map = args->option[OPT_MAP];
	struct trace trace = {};
	struct step step = {};
	struct trial trial;

	if (args->option[OPT_BY_ADDRESS] && options.policy != BUDDY_POLICY_BUDDY)
		die(EXIT_USAGE, "--by-address needs --policy buddy");
	if ((args->option[OPT_SLAB_SIZES] || args->option[OPT_SLAB_PAGES]) &&
	    options.policy != BUDDY_POLICY_SLAB)
		die(EXIT_USAGE, "--slab-sizes and --slab-pages need --policy slab");
	load_trace(&trace, args->operand[0]);
	trial = trial_start(args, options, &trace);
	view.heap = trial.heap;
	view.labels = labels_start(&trace);
	if (map)
		start_printing("running", &trace);
	else
		progress_start("running", trace.steps.size);
	while (served && steps_next(&trace.steps, &step)) {
		served = run_step(&trial, &view, &step, map);
		progress_update(step.end);
	}
	progress_end();
	if (!map)
		print_heap(&trial, &view, false);
	if (!served)
		complain("%s:%u: no room for %s; the heap is shown as it was before this line",
			 input_name(args->operand[0]), step.line, SIZE_TEXT(step.size));
	labels_end(&view.labels);
	trial_end(&trial);
	trace_free(&trace);
	return served ? 0 : EXIT_FAILURE;
}
