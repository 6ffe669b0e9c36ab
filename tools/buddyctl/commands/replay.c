// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The replay command: a trace on the device, or on a model of it. */

#include <unistd.h>

#include "command.h"
#include "draw/draw.h"

static struct config {
	const char *min_block;
	bool check, exact, map, min_pool, near;
} config;

/* --near draws a pool that is split more often only around the step, so each takes as long. */
#define CROWDED_SPLITS	256

struct replay {
	const struct args *args;
	const struct trace *trace;
	struct buddy_dev *dev;
	struct buddy_info sum;		/* of all pools, after the last step */
	struct buddy_buf **bufs;	/* for each block, while it lives */
	struct labels labels;		/* with --map */
};

/* Count a pool's orders from @min_block, if that is below its own. */
static void rebase(struct buddy_info *info, u64 min_block)
{
	for (; info->min_block > min_block; info->min_block /= 2) {
		info->max_order = min_t(u32, info->max_order + 1, BUDDY_NR_ORDERS - 1);
		memmove(info->free_blocks + 1, info->free_blocks,
			info->max_order * sizeof(*info->free_blocks));
		info->free_blocks[0] = 0;
	}
}

/* A request may be served from any pool that has pages, so the counts are those of all such. */
static struct buddy_info sum_pools(const struct buddy_dev *dev)
{
	struct buddy_info sum = pool_info(dev, 0);

	for (u32 pool = 1; pool < sum.nr_pools; pool++) {
		struct buddy_info info = pool_info(dev, pool);

		if (info.features & BUDDY_POOL_BY_NAME)
			continue;
		rebase(&sum, info.min_block);
		rebase(&info, sum.min_block);
		sum.failures += info.failures;
		sum.max_order = max(sum.max_order, info.max_order);
		for (u32 order = 0; order <= info.max_order; order++)
			sum.free_blocks[order] += info.free_blocks[order];
	}
	return sum;
}

/* @address is that of the step's block, or zero if it got none. */
static void draw_pool(const struct replay *replay, u32 pool, u64 address)
{
	const struct buddy_info info = pool_info(replay->dev, pool);
	struct layout layout = {};

	if (!info.total)
		return;
	if (!config.near || info.splits <= info.merges + CROWDED_SPLITS) {
		layout = layout_read(replay->dev, pool);
	} else {
		if (address && pool_has(replay->dev, pool, address))
			layout = layout_read_near(replay->dev, pool, address);
		printf("pool %u is crowded", pool);
		if (layout.count)
			printf("; from offset %s", SIZE_TEXT(layout.spans->start - info.base));
		puts(layout.count ? ":" : "");
	}
	for (struct span *span = layout.spans; span && span < layout.spans + layout.count; span++)
		span->label = labels_name_at(&replay->labels, span->start);
	draw_bar(&layout);
	free(layout.spans);
}

/* Print the step with where it landed, and draw the pools. */
static void print_map(struct replay *replay, const struct step *step, bool served)
{
	const struct buddy_buf *buf = served ? replay->bufs[step->block] : NULL;
	u64 address = buf ? buf->phys_addr : served ? replay->labels.addresses[step->old] : 0;

	if (served)
		labels_follow(&replay->labels, step, address);
	trace_print_step(stdout, replay->trace, step);
	if (buf)
		printf(" at offset %s", SIZE_TEXT(address - pool_at(replay->dev, address).base));
	putchar('\n');
	for (u32 pool = 0; pool < replay->sum.nr_pools; pool++)
		draw_pool(replay, pool, address);
}

/* Returns NULL if there is no room. */
static struct buddy_buf *get_buf(const struct replay *replay, const struct step *step, bool exact)
{
	const struct buddy_buf_options options = {
		.flags = BUDDY_BUF_UNMAPPED | (exact ? BUDDY_BUF_EXACT : 0),
	};
	struct buddy_buf *buf = buddy_buf_alloc(replay->dev, step->size, &options);

	if (!buf && errno != ENOMEM && errno != ENOSPC)
		die(EXIT_FAILURE, "%s:%u: cannot allocate %s: %s",
		    input_name(replay->args->operand[0]), step->line, SIZE_TEXT(step->size),
		    alloc_failure(replay->dev, &options));
	/* A pool counts each request that it refuses. */
	if (!buf && sum_pools(replay->dev).failures == replay->sum.failures)
		must(NULL);
	return buf;
}

/*
 * Returns false if there is no room. A buffer never moves or grows, so a realloc keeps
 * it if it would be granted the same, and else gets a new one before it frees the old.
 */
static bool run_step(struct replay *replay, const struct step *step)
{
	bool exact = step->exact || config.exact;
	struct buddy_buf *old = replay->bufs[step->old], *new = NULL;

	if (step->kind == STEP_REALLOC &&
	    old->size == granted_size(step->size, pool_at(replay->dev, old->phys_addr).min_block,
				      exact))
		new = old;
	else if (step->kind != STEP_FREE)
		new = get_buf(replay, step, exact);
	if (!new && step->kind != STEP_FREE)
		return false;
	if (new != old)
		buddy_buf_free(old);
	replay->bufs[step->old] = NULL;
	replay->bufs[step->block] = new;
	return true;
}

static bool run_steps(struct replay *replay)
{
	const struct steps *steps = &replay->trace->steps;

	for_each_step(step, steps) {
		bool served = run_step(replay, &step);

		replay->sum = sum_pools(replay->dev);
		if (config.map)
			print_map(replay, &step, served);
		if (!served) {
			puts("Out of memory");
			/* The counts of free blocks do not tell why an exact step failed. */
			if (step.exact || config.exact)
				complain("%s:%u: no room for %s; %s",
					 input_name(replay->args->operand[0]), step.line,
					 SIZE_TEXT(step.size), free_space(replay->dev, NULL));
			return false;
		}
		print_free_blocks(&replay->sum);
		fputs(config.map && step.end < steps->size ? "\n" : "", stdout);
		progress_update(step.end);
	}
	return true;
}

static int run_on_device(const struct args *args, const struct trace *trace)
{
	struct buddy_dev *dev = open_device(args->device, 0);
	struct replay replay = { .args = args, .trace = trace, .dev = dev };
	bool served;

	replay.sum = sum_pools(replay.dev);
	replay.bufs = must(calloc(trace->steps.nr_blocks, sizeof(*replay.bufs)));
	if (config.map)
		replay.labels = labels_start(trace);
	start_printing("replaying", trace);
	served = run_steps(&replay);
	progress_end();

	for (u32 block = 0; block < trace->steps.nr_blocks; block++)
		buddy_buf_free(replay.bufs[block]);
	labels_end(&replay.labels);
	free(replay.bufs);
	buddy_dev_close(replay.dev);
	return served ? 0 : EXIT_FAILURE;
}

static void print_clean(const struct trace *trace)
{
	start_printing("printing", trace);
	for_each_step(step, &trace->steps) {
		step.exact |= config.exact;
		trace_print_step(stdout, trace, &step);
		putchar('\n');
		progress_update(step.end);
	}
	progress_end();
}

static void print_min_pool(const struct args *args, const struct trace *trace, u64 min_block)
{
	struct sizing sizing;

	if (trace->loss_line)
		die(EXIT_FAILURE, "%s:%zu: %s", input_name(args->operand[0]), trace->loss_line,
		    "events are missing, so no pool size is known to be safe; record again");
	if (!size_pool(trace, min_block, config.exact, &sizing))
		die(EXIT_FAILURE, "no pool with a min_block of %s can hold %s",
		    SIZE_TEXT(min_block), input_name(args->operand[0]));
	printf("pool_size=%s", SIZE_TEXT(sizing.pool_size));
	printf(" min_block=%s\n", SIZE_TEXT(min_block));
	printf("at most %s is granted at once; ", SIZE_TEXT(sizing.peak));
	printf("the smallest power of two that suffices is %s\n", SIZE_TEXT(sizing.power_of_two));
	if (sizing.stride)
		printf("the search was cut short, after every smaller multiple of %s\n",
		       SIZE_TEXT(sizing.stride));
}

static void check_options(void)
{
	if (config.check && config.min_pool)
		die(EXIT_USAGE, "choose one of --check and --min-pool");
	if (config.map && (config.check || config.min_pool))
		die(EXIT_USAGE, "--%s does not use the device, so it cannot draw a --map",
		    config.check ? "check" : "min-pool");
	if (config.near && !config.map)
		die(EXIT_USAGE, "--near needs --map");
	if (config.min_block && !config.min_pool)
		die(EXIT_USAGE, "--min-block needs --min-pool; the device has its own");
}

static int cmd_replay(const struct args *args)
{
	u64 min_block = sysconf(_SC_PAGESIZE);
	struct trace trace = {};
	int status = 0;

	check_options();
	if (config.min_block)
		min_block = power_of_two_arg("--min-block", config.min_block);
	if (min_block < SMALLEST_PAGE)
		die(EXIT_USAGE, "--min-block '%s' must be at least a page", config.min_block);
	load_trace(&trace, args->operand[0]);
	if (config.check)
		print_clean(&trace);
	else if (config.min_pool)
		print_min_pool(args, &trace, min_block);
	else
		status = run_on_device(args, &trace);
	trace_free(&trace);
	return status;
}

const struct command replay_command = {
	.name = "replay", .operands = "[TRACE]", .run = cmd_replay,
	.summary = "run a trace and show the free blocks after each step",
	.options = {
		FLAG("check", config.check, "only check the file; needs no device"),
		FLAG("exact", config.exact, "round up to min_block, not to a power of two"),
		FLAG("map", config.map, "draw the blocks after each step"),
		VALUE("min-block", "SIZE", config.min_block,
		      "the smallest block (16; in a pool, a page)"),
		FLAG("min-pool", config.min_pool, "find the smallest pool for it; needs no device"),
		FLAG("near", config.near, "with --map, draw a crowded pool only around the step"),
	},
	.details = "The replay stops at the first request that finds no room. --check prints the\n"
		   "steps as they were understood. --min-pool gives no size for a recording that\n"
		   "has lost events. For --near, a pool is crowded if it is split in over 256\n"
		   "places, and 32 of its blocks are then drawn.\n",
	.examples = "buddyctl replay --map textbook.trace\n"
		    "buddyctl replay --min-pool camera.trace\n",
};
