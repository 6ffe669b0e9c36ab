// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <err.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "scripts.h"

#define POOL_PAGES	(BENCH_POOL_SIZE / getpagesize())
#define MAX_STEPS	(1 << 24)
#define CHURN_STEPS	100000

/* Short scripts repeat until they have this many allocations. */
#define LEAST_TIMED	131072

static struct script begin(void)
{
	struct script s = { .steps = calloc(MAX_STEPS, sizeof(*s.steps)), .run.repeat = 1 };

	if (!s.steps)
		err(1, "calloc");
	s.run.steps = (uintptr_t)s.steps;
	return s;
}

static __u32 add(struct script *s, __u32 step)
{
	if (s->run.count == MAX_STEPS)
		errx(1, "a workload has more than %d steps", MAX_STEPS);
	s->steps[s->run.count++] = step;
	return step;
}

static struct script alloc_then_free(unsigned int order, unsigned int blocks, bool shuffled)
{
	struct script s = begin();
	__u32 *frees = s.steps + blocks;

	srandom(1);
	for (unsigned int i = 0; i < blocks; i++)
		add(&s, BENCH_STEP(i, order));
	for (unsigned int i = 0; i < blocks; i++) {
		__u32 step = add(&s, BENCH_STEP(i, order) | BENCH_FREE);
		unsigned int other = shuffled ? random() % (i + 1) : i;

		frees[i] = frees[other];
		frees[other] = step;
	}
	s.run.end = s.run.count;
	return s;
}

struct script script_pair(unsigned int order)
{
	struct script s = begin();

	while (s.run.count < 256)
		add(&s, add(&s, BENCH_STEP(0, order)) | BENCH_FREE);
	s.run.end = s.run.count;
	s.run.repeat = LEAST_TIMED / 128;
	sprintf(s.name, "pair, order %u", order);
	return s;
}

struct script script_bulk(unsigned int order, bool shuffled)
{
	unsigned int blocks = POOL_PAGES / 2 >> order ?: 1;
	struct script s = alloc_then_free(order, blocks, shuffled);

	s.run.repeat = LEAST_TIMED / blocks;
	sprintf(s.name, "%s, order %u", shuffled ? "shuffled" : "bulk", order);
	return s;
}

static unsigned int churn_order(void)
{
	static const unsigned int percent[] = { 50, 20, 12, 10, 5, 2, 1 };
	unsigned int order = 0, draw = random() % 100;

	while (draw >= percent[order])
		draw -= percent[order++];
	return order;
}

/* Allocate whenever that keeps the pool within 90% full, and else free a random block. */
struct script script_churn(unsigned int seed)
{
	/* The first "live" entries are blocks; the rest name the empty slots. */
	static __u32 blocks[BENCH_SLOTS];
	unsigned int live = 0, pages = 0, order;
	struct script s = begin();

	srandom(seed);
	for (unsigned int i = 0; i < BENCH_SLOTS; i++)
		blocks[i] = BENCH_STEP(i, 0);

	for (order = churn_order(); !s.run.first || s.run.count < s.run.first + CHURN_STEPS;) {
		unsigned int victim;
		__u32 block;

		if (pages + (1 << order) <= POOL_PAGES / 10 * 9) {
			blocks[live] = add(&s, BENCH_STEP(BENCH_SLOT(blocks[live]), order));
			live++;
			pages += 1 << order;
			order = churn_order();
			continue;
		}
		s.run.first = s.run.first ?: s.run.count;
		victim = random() % live--;
		block = blocks[victim];
		blocks[victim] = blocks[live];
		blocks[live] = block;
		add(&s, block | BENCH_FREE);
		pages -= 1 << BENCH_ORDER(block);
	}
	s.run.end = s.run.count;
	while (live--)
		add(&s, blocks[live] | BENCH_FREE);
	sprintf(s.name, "churn at 90%%");
	return s;
}

/* Move @count random blocks to the end of the first @live, and free them. */
static void free_at_random(struct script *s, __u32 *blocks, unsigned int live, unsigned int count)
{
	for (; count; count--) {
		unsigned int victim = random() % live--;
		__u32 block = blocks[victim];

		blocks[victim] = blocks[live];
		blocks[live] = block;
		add(s, block | BENCH_FREE);
	}
}

/*
 * LLFree's experiment (Wrenger et al., USENIX ATC 2023): fill 90% of a pool with single pages
 * and free a random half. Each round then frees a random tenth and allocates as many.
 */
struct script script_scatter(unsigned int pool_pages, unsigned int rounds)
{
	static __u32 blocks[BENCH_SLOTS];
	unsigned int live = pool_pages / 20 * 9;
	struct script s = begin();

	srandom(1);
	for (unsigned int i = 0; i < 2 * live; i++)
		blocks[i] = add(&s, BENCH_STEP(i, 0));
	free_at_random(&s, blocks, 2 * live, live);
	for (unsigned int round = 0; round < rounds; round++) {
		free_at_random(&s, blocks, live, live / 10);
		for (unsigned int i = live - live / 10; i < live; i++)
			add(&s, blocks[i]);
	}
	s.run.end = s.run.count;
	free_at_random(&s, blocks, live, live);
	sprintf(s.name, "after %u rounds", rounds);
	return s;
}

/* Lines "a SLOT ORDER" and "f SLOT ORDER", as the "record" script writes them. */
struct script script_trace(const char *path)
{
	FILE *file = fopen(path, "r");
	struct script s = begin();
	unsigned int slot, order;
	char kind;

	if (!file)
		err(1, "%s", path);
	while (fscanf(file, " %c %u %u", &kind, &slot, &order) == 3 && slot < BENCH_SLOTS)
		add(&s, BENCH_STEP(slot, order) | (kind == 'f' ? BENCH_FREE : 0));
	if (!feof(file) || !s.run.count)
		errx(1, "%s: line %u is not a step", path, s.run.count + 1);
	fclose(file);
	s.run.end = s.run.count;
	sprintf(s.name, "kernel trace");
	return s;
}

/* In a fresh pool without caches, slots 2n and 2n + 1 are buddies. Only frees are timed. */
struct script script_halves(unsigned int pairs)
{
	struct script s = alloc_then_free(0, 2 * pairs, false);

	s.run.first = 2 * pairs;
	for (unsigned int i = 0; i < pairs; i++) {
		s.steps[2 * pairs + i] = BENCH_STEP(2 * i + 1, 0) | BENCH_FREE;
		s.steps[3 * pairs + i] = BENCH_STEP(2 * i, 0) | BENCH_FREE;
	}
	sprintf(s.name, "%u pairs", pairs);
	return s;
}
