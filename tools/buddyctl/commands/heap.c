// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The heap command: a trace on a heap, shown at the end or after each step. */

#include "draw/draw.h"
#include "trial.h"

static struct config {
	const char *policy;
	bool dump, map, tree;
} config;

static u32 parse_policy(const char *text)
{
	const char *name;

	for (u32 policy = 0; (name = buddy_heap_policy_name(policy)); policy++)
		if (!strcasecmp(text, name))
			return policy;
	die(EXIT_USAGE, "unknown policy '%s'; 'buddyctl heap --help' lists them", text);
}

static void offer_policies(void)
{
	for (u32 policy = 0; buddy_heap_policy_name(policy); policy++)
		puts(buddy_heap_policy_name(policy));
}

static void print_heap(const struct trial *trial, const struct heap_view *view)
{
	struct buddy_heap_stats stats;

	trial_stats(trial, &stats);
	if (config.map)
		draw_heap_bars(view);
	if (!config.map || view->tree || view->dump)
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
static bool run_step(struct trial *trial, struct heap_view *view, const struct step *step)
{
	bool served = trial_step(trial, step);

	if (served)
		labels_follow(&view->labels, step, (uintptr_t)trial->blocks[step->block]);
	if (served && view->dump && step->kind == STEP_ALLOC)
		sign(trial, step);
	if (config.map) {
		trace_print_step(stdout, trial->trace, step);
		putchar('\n');
		print_heap(trial, view);
		fputs(served && step->end < trial->trace->steps.size ? "\n" : "", stdout);
	}
	return served;
}

static int cmd_heap(const struct args *args)
{
	const struct buddy_heap_options options = {
		.policy = parse_policy(config.policy ?: "buddy"),
		.chunk_size = TRACE_CHUNK_SIZE,
	};
	struct heap_view view = {
		.policy = options.policy,
		.tree = config.tree,
		.dump = config.dump,
	};
	bool served = true;
	struct trace trace = {};
	struct step step = {};
	struct trial trial;

	if (heap_config.by_address && options.policy != BUDDY_POLICY_BUDDY)
		die(EXIT_USAGE, "--by-address needs --policy buddy");
	if ((heap_config.slab_sizes || heap_config.slab_pages) &&
	    options.policy != BUDDY_POLICY_SLAB)
		die(EXIT_USAGE, "--slab-sizes and --slab-pages need --policy slab");
	load_trace(&trace, args->operand[0]);
	trial = trial_start(args, options, &trace);
	view.heap = trial.heap;
	view.labels = labels_start(&trace);
	if (config.map)
		start_printing("running", &trace);
	else
		progress_start("running", trace.steps.size);
	while (served && steps_next(&trace.steps, &step)) {
		served = run_step(&trial, &view, &step);
		progress_update(step.end);
	}
	progress_end();
	if (!config.map)
		print_heap(&trial, &view);
	if (!served)
		complain("%s:%u: no room for %s; the heap is shown as it was before this line",
			 input_name(args->operand[0]), step.line, SIZE_TEXT(step.size));
	labels_end(&view.labels);
	trial_end(&trial);
	trace_free(&trace);
	return served ? 0 : EXIT_FAILURE;
}

const struct command heap_command = {
	.name = "heap", .operands = "[TRACE]", .run = cmd_heap, .shared = heap_options,
	.summary = "run a trace on a heap and show its blocks",
	.options = {
		FLAG("dump", config.dump, "show the first bytes of each block"),
		FLAG("map", config.map, "draw the blocks after each step"),
		VALUE("policy", "NAME", config.policy,
		      "buddy, slab, or first-, next-, best- or worst-fit", .offer = offer_policies),
		FLAG("tree", config.tree, "print a tree, not a list"),
	},
	.details = "The default policy is buddy, and the default chunk is 1M. Each new block\n"
		   "gets its name as its contents, so that --dump shows what a realloc copies. A\n"
		   "heap gives back a chunk that is wholly free, unless you give --fixed.\n",
	.examples = "echo 'A = alloc(1000)' | buddyctl heap --chunk 4K --tree\n"
		    "buddyctl heap --policy slab --slab-sizes 32,64,1K --map my.trace\n",
};
