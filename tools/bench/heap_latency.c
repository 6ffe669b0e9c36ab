// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * The slowest call of a fixed heap with a million live blocks, for each policy. The same calls run
 * several times, and each counts with its least time. That leaves out interrupts. A slow call
 * that may have taken a page fault is left out too.
 */

#include <libbuddy.h>
#include <malloc.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#include "sample.h"

#define LIVE	(1 << 20)
#define LARGEST	256
#define RUNS	3

enum phase { FILL, REPLACE, ALIGNED, EMPTY, NR_PHASES };

static const char *const phases[] = { "fill", "replace", "aligned, heap full", "free all" };
static struct buddy_heap *heap;
static void *blocks[2 * LIVE];
static float times[NR_PHASES][2 * LIVE];
static size_t calls[NR_PHASES];
static pthread_barrier_t idle;

static bool faulted_since_last_asked(void)
{
	static long last;
	struct rusage usage;
	long before = last;

	getrusage(RUSAGE_SELF, &usage);
	last = usage.ru_minflt;
	return last != before;
}

static void record(enum phase phase, double start)
{
	float ns = now_ns() - start, *least = &times[phase][calls[phase]++];

	if (ns > 5000 && faulted_since_last_asked())
		return;
	if (!*least || ns < *least)
		*least = ns;
}

static void *timed_alloc(enum phase phase, size_t align)
{
	size_t size = 1 + random() % LARGEST;
	double start = now_ns();
	void *block = buddy_heap_aligned_alloc(heap, align, size);

	record(phase, start);
	return block;
}

static void timed_free(enum phase phase, void **block)
{
	double start = now_ns();

	if (buddy_heap_free(heap, *block))
		err(1, "a free");
	record(phase, start);
	*block = NULL;
}

/* Fill another thread's cache with scattered blocks, and stay until the run ends. */
static void *fill_cache(void *unused)
{
	for (size_t i = 0; i < LIVE / 64; i++) {
		void **block = &blocks[random() % LIVE];

		buddy_heap_free(heap, *block);
		*block = NULL;
	}
	pthread_barrier_wait(&idle);
	pthread_barrier_wait(&idle);
	return NULL;
}

static void run(const struct buddy_heap_options *options, bool two_threads)
{
	size_t count = 0;
	pthread_t other;

	heap = buddy_heap_create(NULL, options);
	if (!heap)
		err(1, "a heap");
	srandom(1);
	memset(calls, 0, sizeof(calls));
	while (count < 2 * LIVE - 1 && (blocks[count] = timed_alloc(FILL, 1)))
		count++;
	if (count < LIVE)
		errx(1, "the heap holds only %zu blocks", count);
	if (two_threads) {
		if (pthread_barrier_init(&idle, NULL, 2) ||
		    pthread_create(&other, NULL, fill_cache, NULL))
			errx(1, "cannot start a thread");
		pthread_barrier_wait(&idle);
	}
	for (size_t i = 0; i < LIVE / 4; i++) {
		void **block = &blocks[random() % count];

		timed_free(REPLACE, block);
		*block = i % 2 ? timed_alloc(REPLACE, 1) : NULL;
	}
	for (size_t i = 0; i < LIVE / 64; i++) {
		void *block = timed_alloc(ALIGNED, 32 << i % 8);

		timed_free(ALIGNED, &block);
	}
	while (count--) {
		void **block = &blocks[random() % (count + 1)];

		timed_free(EMPTY, block);
		*block = blocks[count];
	}
	if (two_threads) {
		pthread_barrier_wait(&idle);
		pthread_join(other, NULL);
	}
	buddy_heap_destroy(heap);
}

static void measure(const char *name, uint32_t policy, uint32_t flags, bool two_threads)
{
	const struct buddy_heap_options options = {
		.policy = policy, .flags = BUDDY_HEAP_FIXED | flags, .chunk_size = 192 << 20
	};

	memset(times, 0, sizeof(times));
	for (int i = 0; i < RUNS; i++)
		run(&options, two_threads);
	for (enum phase phase = 0; phase < NR_PHASES; phase++) {
		float slowest = 0;

		for (size_t i = 0; i < calls[phase]; i++)
			slowest = times[phase][i] > slowest ? times[phase][i] : slowest;
		sample(1, "slowest", name, phases[phase], slowest / 1000);
	}
}

int main(void)
{
	/* Keep the pages of the first run's records, so that the other runs take few faults. */
	mallopt(M_MMAP_MAX, 0);
	mallopt(M_TRIM_THRESHOLD, -1);
	for (uint32_t policy = 0; buddy_heap_policy_name(policy); policy++)
		measure(buddy_heap_policy_name(policy), policy, 0, false);
	measure("slab, thread caches", BUDDY_POLICY_SLAB, BUDDY_HEAP_THREAD_CACHES, false);
	measure("slab, two threads", BUDDY_POLICY_SLAB, 0, true);
	return 0;
}
