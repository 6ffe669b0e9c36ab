// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The built-in workloads. A seed gives the same trace on every machine. */

#include "trace.h"

#define SMALL_BLOCKS	30
#define SMALL_LARGEST	100
#define EQUAL_SIZE	50
#define CHURN_BLOCKS	2000
#define CHURN_ROUNDS	50000

static void add_step(struct trace *trace, enum step_kind kind, u32 block, u64 size)
{
	const struct step step = { .kind = kind, .block = block, .size = size };

	if (!steps_add(&trace->steps, &step))
		must(NULL);
}

/* Allocate these sizes, free every other block, and allocate those again. */
static void fill_twice(struct trace *trace, const u64 sizes[SMALL_BLOCKS])
{
	for (u32 i = 0; i < SMALL_BLOCKS; i++)
		add_step(trace, STEP_ALLOC, i, sizes[i]);
	for (u32 i = 0; i < SMALL_BLOCKS; i += 2)
		add_step(trace, STEP_FREE, i, 0);
	for (u32 i = 0; i < SMALL_BLOCKS; i += 2)
		add_step(trace, STEP_ALLOC, i, sizes[i]);
}

static void make_random(struct trace *trace, unsigned short random[3])
{
	u64 sizes[SMALL_BLOCKS];

	for (u32 i = 0; i < SMALL_BLOCKS; i++)
		sizes[i] = 1 + nrand48(random) % SMALL_LARGEST;
	fill_twice(trace, sizes);
}

static void make_equal(struct trace *trace, unsigned short random[3])
{
	static const u64 sizes[] = { [0 ... SMALL_BLOCKS - 1] = EQUAL_SIZE };

	(void)random;
	fill_twice(trace, sizes);
}

/* Four in five are up to 256 bytes, most others up to 2K, and one in fifty up to 32K. */
static u64 mixed_size(unsigned short random[3])
{
	long percent = nrand48(random) % 100;

	return 1 + nrand48(random) % (percent < 80 ? 256 : percent < 98 ? 2048 : 32768);
}

static void make_churn(struct trace *trace, unsigned short random[3])
{
	for (u32 i = 0; i < CHURN_BLOCKS; i++)
		add_step(trace, STEP_ALLOC, i, mixed_size(random));
	for (u32 i = 0; i < CHURN_ROUNDS; i++) {
		u32 victim = nrand48(random) % CHURN_BLOCKS;

		add_step(trace, STEP_FREE, victim, 0);
		add_step(trace, STEP_ALLOC, victim, mixed_size(random));
	}
}

const struct workload workloads[] = {
	{ "random", "30 blocks of 1 to 100 bytes, every other one freed and allocated again",
	  4096, make_random },
	{ "equal", "30 blocks of 50 bytes, every other one freed and allocated again",
	  4096, make_equal },
	{ "churn", "2000 blocks of 1 byte to 32K, replaced at random 50000 times",
	  256 * 1024, make_churn },
	{}
};
