// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * The cost of one heap operation beside malloc(), with many blocks live. Each step
 * frees a random block, allocates one of a random size and writes its first byte.
 * All allocators get the same steps, in interleaved rounds.
 *
 * Then the cost of a lone block, whose chunk comes and goes with it unless one is spare.
 */

#include <err.h>
#include <linux/kernel.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "libbuddy.h"

#define NR_RUNNERS	(BUDDY_POLICY_WORST_FIT + 2)	/* malloc() comes first */
#define STEPS		200000
#define ROUNDS		11
#define LARGEST		256
#define LONE_STEPS	2000

struct step {
	u32 block;
	u32 size;
};

struct runner {
	struct buddy_heap *heap;	/* NULL for malloc() */
	void **blocks;
	double ns[ROUNDS];
	double ratio[ROUNDS];
};

static void *must(void *ptr)
{
	if (!ptr)
		err(1, "cannot allocate");
	return ptr;
}

static double run(struct runner *runner, const struct step *steps, size_t count)
{
	struct buddy_heap *heap = runner->heap;
	struct timespec start, end;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &start);
	for (const struct step *step = steps; step < steps + count; step++) {
		void **block = &runner->blocks[step->block];

		if (heap) {
			buddy_heap_free(heap, *block);
			*block = buddy_heap_alloc(heap, step->size);
		} else {
			free(*block);
			*block = malloc(step->size);
		}
		*(char *)must(*block) = 1;
	}
	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &end);
	return ((end.tv_sec - start.tv_sec) * 1e9 + end.tv_nsec - start.tv_nsec) / (2 * count);
}

static int by_value(const void *a, const void *b)
{
	const double *x = a, *y = b;

	return (*x > *y) - (*x < *y);
}

static void report(struct runner *runner, const char *name)
{
	qsort(runner->ns, ROUNDS, sizeof(double), by_value);
	qsort(runner->ratio, ROUNDS, sizeof(double), by_value);
	printf("%-10s %7.1f ns  %5.2f of malloc (%.2f to %.2f)\n", name, runner->ns[ROUNDS / 2],
	       runner->ratio[ROUNDS / 2], runner->ratio[0], runner->ratio[ROUNDS - 1]);
}

static void measure(u32 live, const char *threads)
{
	struct step *steps = must(calloc(STEPS, sizeof(*steps)));
	struct runner runners[NR_RUNNERS] = {};
	unsigned short random[3] = { 1 };

	for (u32 i = 0; i < live; i++)
		steps[i] = (struct step){ i, 1 + nrand48(random) % LARGEST };
	for (u32 i = 0; i < NR_RUNNERS; i++) {
		const struct buddy_heap_options options = { .policy = i - 1 };

		runners[i].heap = i ? must(buddy_heap_create(NULL, &options)) : NULL;
		runners[i].blocks = must(calloc(live, sizeof(void *)));
		run(&runners[i], steps, live);
	}
	for (int round = 0; round < ROUNDS; round++) {
		for (u32 i = 0; i < STEPS; i++) {
			steps[i].block = nrand48(random) % live;
			steps[i].size = 1 + nrand48(random) % LARGEST;
		}
		for (struct runner *runner = runners; runner < runners + NR_RUNNERS; runner++) {
			runner->ns[round] = run(runner, steps, STEPS);
			runner->ratio[round] = runner->ns[round] / runners->ns[round];
		}
	}

	printf("# %u live blocks, %s; median and range of %d rounds\n", live, threads, ROUNDS);
	for (u32 i = 0; i < live; i++)
		free(runners->blocks[i]);
	for (u32 i = 0; i < NR_RUNNERS; i++) {
		report(&runners[i], i ? buddy_heap_policy_name(i - 1) : "malloc");
		buddy_heap_destroy(runners[i].heap);
		free(runners[i].blocks);
	}
	free(steps);
}

/* Nanoseconds for an allocation and its free together. */
static double measure_lone(u32 policy, u32 spare_chunks)
{
	const struct buddy_heap_options options = {
		.policy = policy, .spare_chunks = spare_chunks
	};
	struct step steps[LONE_STEPS];
	void *block = NULL;
	struct runner runner = { .blocks = &block };

	runner.heap = must(buddy_heap_create(NULL, &options));
	for (u32 i = 0; i < LONE_STEPS; i++)
		steps[i] = (struct step){ 0, LARGEST };
	for (int round = 0; round < ROUNDS; round++)
		runner.ns[round] = 2 * run(&runner, steps, LONE_STEPS);
	qsort(runner.ns, ROUNDS, sizeof(double), by_value);
	buddy_heap_destroy(runner.heap);
	return runner.ns[ROUNDS / 2];
}

static void *measure_all(void *threads)
{
	measure(10000, threads);
	measure(100000, threads);
	return NULL;
}

/* Both sides skip their locks until a process has a second thread. */
int main(void)
{
	pthread_t thread;

	printf("# a lone block, allocated and freed; median of %d rounds\n", ROUNDS);
	for (u32 policy = 0; buddy_heap_policy_name(policy); policy++) {
		double without = measure_lone(policy, 0), with = measure_lone(policy, 1);

		printf("%-10s %5.0f ns with a spare chunk, %4.0f times that without\n",
		       buddy_heap_policy_name(policy), with, without / with);
	}
	measure_all("one thread");
	if (pthread_create(&thread, NULL, measure_all, "in a second thread"))
		errx(1, "cannot start a thread");
	return pthread_join(thread, NULL);
}
