// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The core and cache in user space, with a thread for a CPU: one against two. */

#include <stdlib.h>

#include "cache.h"
#include "ranges.h"
#include "sample.h"

#define FRAMES		65536
#define BUDGET		(FRAMES / 16)	/* what the module gives each of two CPUs */
#define BLOCKS		(1 << 22)	/* for each thread */
#define MAX_BURST	16384

#define __aligned(n)	__attribute__((__aligned__(n)))
#define LINE_PAIR	128	/* what the CPU fetches at once; threads must not share one */

struct workload {
	const char *name;
	unsigned int burst;	/* blocks allocated before any is freed */
	bool crossed;		/* the other thread frees them */
};

static struct worker {
	struct buddy_cache *cache;
	pthread_t thread;
	pthread_attr_t pinned;
	struct worker *partner;
	unsigned long frames[2][MAX_BURST];
	unsigned long bursts_made;
} __aligned(LINE_PAIR) workers[2];

static struct {
	raw_spinlock_t lock;
	struct buddy_core core;
} pool __aligned(LINE_PAIR);

static const struct workload *workload;

static void *work(void *arg)
{
	const unsigned int burst = workload->burst;
	struct worker *self = arg, *from = self->partner;
	struct buddy_cache *cache = self->cache;
	const unsigned long bursts = BLOCKS / burst;

	/* Two arrays take turns: a thread is never more than one burst ahead of its partner. */
	for (unsigned long n = 0; n < bursts; n++) {
		for (unsigned int i = 0; i < burst; i++)
			if (!buddy_cache_alloc(cache, 0, &self->frames[n % 2][i]))
				errx(1, "an allocation failed");
		__atomic_store_n(&self->bursts_made, n + 1, __ATOMIC_RELEASE);
		while (__atomic_load_n(&from->bursts_made, __ATOMIC_ACQUIRE) <= n)
			;
		for (unsigned int i = 0; i < burst; i++)
			if (buddy_cache_free(cache, from->frames[n % 2][i]))
				errx(1, "a free failed");
	}
	return NULL;
}

/* Nanoseconds of elapsed time for each block. */
static double run(int threads)
{
	double start, elapsed;

	for (int i = 0; i < threads; i++) {
		workers[i].partner = &workers[workload->crossed ? threads - 1 - i : i];
		workers[i].bursts_made = 0;
		buddy_cache_open(workers[i].cache);
	}
	start = now_ns();
	for (int i = 0; i < threads; i++)
		if (pthread_create(&workers[i].thread, &workers[i].pinned, work, &workers[i]))
			errx(1, "cannot start a thread");
	for (int i = 0; i < threads; i++)
		pthread_join(workers[i].thread, NULL);
	elapsed = now_ns() - start;

	for (int i = 0; i < threads; i++)
		buddy_cache_close(workers[i].cache);
	return elapsed / threads / BLOCKS;
}

int main(void)
{
	static const struct workload workloads[] = {
		{ "pair", 1, false },
		{ "bursts of 64", 64, false },
		{ "bursts of 4096", 4096, false },
		{ "bursts of 16384", 16384, false },
		{ "bursts of 64, freed by the other", 64, true },
		{ "bursts of 4096, freed by the other", 4096, true },
	};
	static struct buddy_extent extent = { .frames = FRAMES };
	cpu_set_t cpus[2];

	if (!two_cpus(cpus))
		return 0;
	raw_spin_lock_init(&pool.lock);
	buddy_core_init(&pool.core, &extent, 1,
			aligned_alloc(4096, ALIGN(buddy_core_meta_size(&extent, 1), 4096)));
	buddy_ranges_init(&pool.core, malloc(buddy_ranges_size(&pool.core)));
	for (int i = 0; i < 2; i++) {
		workers[i].cache = aligned_alloc(4096, ALIGN(buddy_cache_size(BUDGET), 4096));
		buddy_cache_init(workers[i].cache, &pool.core, &pool.lock, BUDGET);
		pthread_attr_init(&workers[i].pinned);
		pthread_attr_setaffinity_np(&workers[i].pinned, sizeof(cpus[i]), &cpus[i]);
	}

	for (int round = 0; round <= ROUNDS; round++) {
		for (size_t i = 0; i < ARRAY_SIZE(workloads); i++) {
			workload = &workloads[i];
			sample(round, "threads", workload->name, "one thread", run(1));
			sample(round, "threads", workload->name, "two threads", run(2));
		}
	}
	return 0;
}
