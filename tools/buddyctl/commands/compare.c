// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The compare command: the same trace on every heap policy. */

#include <math.h>
#include <time.h>

#include "trial.h"

#define NR_POLICIES	(BUDDY_POLICY_WORST_FIT + 1)
#define TIMED_ROUNDS	3
#define TIMED_STEPS	20000	/* a short trace is repeated up to this many in a round */

static struct config {
	const char *seed, *workload;
	bool json;
} config;

struct result {
	struct buddy_heap_stats fullest;
	struct buddy_heap_stats last;
	double ns;
};

/* The end of the last step after which the trace wants the most bytes. */
static size_t fullest_point(const struct trace *trace)
{
	long double wanted = 0, most = 0;
	u64 *sizes = must(calloc(trace->steps.nr_blocks, sizeof(*sizes)));
	size_t point = 0;

	for_each_step(step, &trace->steps) {
		wanted -= sizes[step.old];
		sizes[step.old] = 0;
		wanted += step.size;
		sizes[step.block] = step.size;
		if (wanted >= most) {
			most = wanted;
			point = step.end;
		}
	}
	free(sizes);
	return point;
}

/* Each policy goes through the trace once to be measured, and then once in each round. */
static void show_progress(const struct trial *trial, u32 policy, u32 pass, const struct step *step)
{
	progress_update((u64)(policy * (1 + TIMED_ROUNDS) + pass) * trial->trace->steps.size +
			step->end);
}

static double now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
	return now.tv_sec * 1e9 + now.tv_nsec;
}

/* A pass ends by freeing what the trace left, so each allocation is two operations. */
static double time_round(struct trial *trial, u32 policy, u32 round)
{
	static const size_t weights[] = { [STEP_ALLOC] = 2, [STEP_REALLOC] = 1, [STEP_FREE] = 0 };
	const struct steps *steps = &trial->trace->steps;
	size_t passes = TIMED_STEPS / steps->count + 1, operations = 0;
	struct step *batch = must(calloc(TIMED_STEPS, sizeof(*batch))), step = {};
	double ns = 0;

	/* Steps are unpacked off the clock. A trace that has several passes is one batch. */
	while (step.end < steps->size) {
		size_t count = 0;
		double start;

		for (; count < TIMED_STEPS && steps_next(steps, &step); batch[count++] = step)
			operations += passes * weights[step.kind];
		start = now_ns();
		for (size_t pass = 0; pass < passes; pass++) {
			for (size_t i = 0; i < count; i++)
				trial_step(trial, &batch[i]);
			if (step.end == steps->size)
				trial_clear(trial);
		}
		ns += now_ns() - start;
		show_progress(trial, policy, 1 + round, &step);
	}
	free(batch);
	return ns / operations;
}

static struct result measure(const struct args *args, struct buddy_heap_options options,
			     const struct trace *trace, size_t fullest)
{
	struct trial trial = trial_start(args, options, trace);
	struct result result = { .ns = INFINITY };

	for_each_step(step, &trace->steps) {
		trial_step(&trial, &step);
		if (step.end == fullest)
			trial_stats(&trial, &result.fullest);
		show_progress(&trial, options.policy, 0, &step);
	}
	trial_stats(&trial, &result.last);
	trial_end(&trial);

	/* Keeping chunks times the policy, and not the system calls that get them. */
	options.spare_chunks = UINT32_MAX;
	trial = trial_start(args, options, trace);
	for (u32 round = 0; round < TIMED_ROUNDS; round++)
		result.ns = min(result.ns, time_round(&trial, options.policy, round));
	trial_end(&trial);
	return result;
}

static void print_row(u32 policy, const struct result *result, bool json)
{
	static const char * const names[] = {
		"requested", "used", "waste", "metadata", "peak", "failures"
	};
	const struct buddy_heap_stats *stats = &result->fullest;
	const u64 values[ARRAY_SIZE(names)] = {
		stats->requested, stats->granted, stats->granted - stats->requested,
		stats->metadata, result->last.peak_held, result->last.failures
	};

	if (!json && !policy) {
		printf("%-9s", "policy");
		for (size_t i = 0; i < ARRAY_SIZE(names); i++)
			printf(" %9s", names[i]);
		printf(" %9s\n", "ns/op");
	}
	printf(json ? "    {\"policy\": \"%s\"" : "%-9s", buddy_heap_policy_name(policy));
	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		if (json)
			printf(", \"%s\": %" PRIu64, names[i], values[i]);
		else
			printf(" %9" PRIu64, values[i]);
	}
	if (json)
		printf(", \"ns_per_op\": %.1f}%s\n", result->ns,
		       policy + 1 < NR_POLICIES ? "," : "");
	else
		printf(" %9.1f\n", result->ns);
}

/* Nothing is printed until every policy has run, so that a bad option leaves no half table. */
static void compare(const struct args *args, const struct workload *workload,
		    const struct trace *trace, bool first)
{
	struct buddy_heap_options options = { .chunk_size = workload->chunk_size };
	struct result results[NR_POLICIES];
	size_t fullest = fullest_point(trace);

	progress_start("comparing", (u64)NR_POLICIES * (1 + TIMED_ROUNDS) * trace->steps.size);
	for (; options.policy < NR_POLICIES; options.policy++)
		results[options.policy] = measure(args, options, trace, fullest);
	progress_end();
	if (config.json) {
		fputs(first ? "{\"workloads\": [\n  {\"name\": " : ",\n  {\"name\": ", stdout);
		put_json_string(workload->name);
		printf(", \"steps\": %zu, \"policies\": [\n", trace->steps.count);
	} else {
		fputs(first ? "# " : "\n# ", stdout);
		put_escaped(stdout, workload->name);
		printf(": %s\n", workload->summary);
	}
	for (u32 policy = 0; policy < NR_POLICIES; policy++)
		print_row(policy, &results[policy], config.json);
	fputs(config.json ? "  ]}" : "", stdout);
}

static void compare_built_in(const struct args *args)
{
	u32 seed = number_arg("--seed", config.seed ?: "1", 0, UINT32_MAX);
	const char *wanted = config.workload;
	bool first = true;

	for (const struct workload *workload = workloads; workload->name; workload++) {
		unsigned short random[3] = { 0x330e, seed, seed >> 16 };
		struct trace trace = {};

		if (wanted && strcasecmp(wanted, workload->name))
			continue;
		workload->make(&trace, random);
		compare(args, workload, &trace, first);
		trace_free(&trace);
		first = false;
	}
	if (first)
		die(EXIT_USAGE, "unknown workload '%s'; use random, equal or churn", wanted);
}

static void compare_file(const struct args *args)
{
	const struct workload workload = {
		input_name(args->operand[0]), "your trace", TRACE_CHUNK_SIZE, NULL
	};
	struct trace trace = {};

	if (config.workload || config.seed)
		die(EXIT_USAGE, "--workload and --seed do not apply to a trace");
	load_trace(&trace, args->operand[0]);
	compare(args, &workload, &trace, true);
	trace_free(&trace);
}

static void offer_workloads(void)
{
	for (const struct workload *workload = workloads; workload->name; workload++)
		puts(workload->name);
}

static int cmd_compare(const struct args *args)
{
	(args->operand[0] ? compare_file : compare_built_in)(args);
	fputs(config.json ? "\n]}\n" : "", stdout);
	return 0;
}

const struct command compare_command = {
	.name = "compare", .operands = "[TRACE]", .run = cmd_compare, .shared = heap_options,
	.summary = "run the same work on all six heap policies",
	.options = {
		FLAG("json", config.json, "print JSON"),
		VALUE("seed", "N", config.seed, "seed of the built-in workloads (1)"),
		VALUE("workload", "NAME", config.workload, "run only random, equal or churn",
		      .offer = offer_workloads),
	},
	.details = "Without a trace, the built-in workloads run. The columns requested, used,\n"
		   "waste and metadata are bytes at the moment when the work asks for most. peak\n"
		   "is the most bytes ever held in chunks. ns/op is the CPU time of one call, in\n"
		   "the best of three rounds on a heap that keeps its chunks.\n",
	.examples = "buddyctl compare --workload churn\n"
		    "buddyctl compare --chunk 64K my.trace\n",
};
