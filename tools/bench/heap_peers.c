// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * The slab heap beside mimalloc, jemalloc, glibc and DPDK's rte_mempool. Every side runs a copy of
 * the same loop, and writes the first byte of each block. All but the last are shared libraries.
 */

#include <dlfcn.h>
#include <libbuddy.h>
#include <mimalloc.h>
#include <pthread.h>
#include <rte_eal.h>
#include <rte_mempool.h>
#include <rte_string_fns.h>
#include <stdlib.h>

#include "sample.h"

#define BURST		32
#define BLOCKS		(1 << 18)	/* for each thread */
#define PACKET		2048
#define LARGEST		8192
#define LIVE		1024
#define GENERATIONS	8		/* of threads, each of which frees the last one's blocks */
#define RING		16		/* bursts on their way to the other thread */

enum side { BUDDY, MIMALLOC, JEMALLOC, GLIBC, BUDDY_BURSTS, MEMPOOL, NR_SIDES };

static const char *const names[] = {
	"buddy", "mimalloc", "jemalloc", "glibc", "buddy's bursts", "rte_mempool"
};

enum pattern { BURSTS, CROSSED, MIXED_BURSTS, MIXED_LIVE, INHERITED };

struct workload {
	const char *name;
	enum pattern pattern;
	int threads;		/* zero for the main one */
	uint32_t flags;
};

static struct worker {
	pthread_t thread;
	struct rte_mempool_cache *cache;
	void *blocks[LIVE];
	void *inherited[NR_SIDES][LIVE];
	char before[128];	/* the other worker polls @done, so it has a cache line to itself */
	unsigned long done;
	char after[128];
} workers[2];

static struct step { uint16_t size, place; } steps[BLOCKS];
static int generation;
static void *ring[RING][BURST] __rte_aligned(128);
static const struct workload *workload;
static enum side running;
static struct buddy_heap *heap;
static struct rte_mempool *mempool;
static __typeof__(malloc) *je_malloc;
static __typeof__(free) *je_free;
static cpu_set_t cpus[2];

static __rte_always_inline void *get(enum side side, size_t size)
{
	char *block = side == BUDDY ? buddy_heap_alloc(heap, size) :
		      side == MIMALLOC ? mi_malloc(size) :
		      side == JEMALLOC ? je_malloc(size) : malloc(size);

	if (!block)
		err(1, "%s", names[side]);
	*(volatile char *)block = 1;
	return block;
}

static __rte_always_inline void put(enum side side, void *block)
{
	if (side == BUDDY && buddy_heap_free(heap, block))
		err(1, "a free");
	if (side == MIMALLOC)
		mi_free(block);
	if (side == JEMALLOC)
		je_free(block);
	if (side == GLIBC)
		free(block);
}

static __rte_always_inline void get_burst(enum side side, struct worker *self, void **blocks)
{
	if (side == BUDDY_BURSTS ? buddy_heap_alloc_burst(heap, PACKET, blocks, BURST) :
	    side == MEMPOOL && rte_mempool_generic_get(mempool, blocks, BURST, self->cache))
		errx(1, "%s has no burst", names[side]);
	for (int i = 0; i < BURST; i++) {
		if (side < BUDDY_BURSTS)
			blocks[i] = get(side, PACKET);
		else
			*(volatile char *)blocks[i] = 1;
	}
}

static __rte_always_inline void put_burst(enum side side, struct worker *self, void **blocks)
{
	if (side == BUDDY_BURSTS && buddy_heap_free_burst(heap, blocks, BURST) != BURST)
		err(1, "a free");
	if (side == MEMPOOL)
		rte_mempool_generic_put(mempool, blocks, BURST, self->cache);
	for (int i = 0; side < BUDDY_BURSTS && i < BURST; i++)
		put(side, blocks[i]);
}

static __rte_always_inline void cross(enum side side, struct worker *self)
{
	bool makes = self == workers;
	const unsigned long *other = &workers[makes].done;

	for (unsigned long n = 0, end = 0; n < BLOCKS / BURST; n++) {
		while (n == end)
			end = __atomic_load_n(other, __ATOMIC_ACQUIRE) + (makes ? RING : 0);
		if (makes)
			get_burst(side, self, ring[n % RING]);
		else
			put_burst(side, self, ring[n % RING]);
		__atomic_store_n(&self->done, n + 1, __ATOMIC_RELEASE);
	}
}

static __rte_always_inline void play(enum side side, struct worker *self)
{
	enum pattern pattern = workload->pattern;
	void **blocks = self->blocks;

	if (pattern == CROSSED)
		cross(side, self);
	for (int n = 0; pattern == BURSTS && n < BLOCKS; n += BURST) {
		get_burst(side, self, blocks);
		put_burst(side, self, blocks);
	}
	for (int n = 0; pattern == MIXED_BURSTS && n < BLOCKS; n += BURST) {
		for (int i = 0; i < BURST; i++)
			blocks[i] = get(side, steps[n + i].size);
		put_burst(side, self, blocks);
	}
	for (int n = 0; pattern == INHERITED && n < BLOCKS / GENERATIONS; n++) {
		const struct step *step = &steps[generation * (BLOCKS / GENERATIONS) + n];

		put(side, self->inherited[side][step->place]);
		self->inherited[side][step->place] = get(side, 1 + step->size / 8);
	}
	if (pattern != MIXED_LIVE)
		return;
	for (int n = 0; n < LIVE; n++)
		blocks[n] = get(side, steps[n].size);
	for (int n = LIVE; n < BLOCKS; n++) {
		put(side, blocks[steps[n].place]);
		blocks[steps[n].place] = get(side, steps[n].size);
	}
	for (int n = 0; n < LIVE; n++)
		put(side, blocks[n]);
}

static void *work(void *self)
{
#pragma GCC unroll 6
	for (enum side side = 0; side < NR_SIDES; side++)
		if (side == running)
			play(side, self);
	return NULL;
}

static void run_threads(void)
{
	pthread_attr_t pinned;

	for (int i = 0; i < 2; i++)
		workers[i].done = 0;
	for (int i = 0; i < workload->threads; i++) {
		pthread_attr_init(&pinned);
		pthread_attr_setaffinity_np(&pinned, sizeof(cpus[i]), &cpus[i]);
		if (pthread_create(&workers[i].thread, &pinned, work, &workers[i]))
			errx(1, "cannot start a thread");
		pthread_attr_destroy(&pinned);
	}
	for (int i = 0; i < workload->threads; i++)
		pthread_join(workers[i].thread, NULL);
}

/* Nanoseconds of elapsed time for each block. */
static double run(void)
{
	int generations = workload->pattern == INHERITED ? GENERATIONS : 1;
	double start = now_ns();

	if (!workload->threads)
		work(workers);
	for (generation = 0; generation < generations; generation++)
		run_threads();
	return (now_ns() - start) / BLOCKS /
	       (workload->threads == 2 && workload->pattern != CROSSED ? 2 : 1);
}

/* A heap changes with the threads and calls that have used it, so each row has a new one. */
static void measure(const struct workload *each, const char *table, enum side first, enum side end)
{
	struct buddy_heap_options options = { BUDDY_POLICY_SLAB, .spare_chunks = 16 };

	for (workload = each; workload->name; workload++) {
		options.flags = workload->flags;
		heap = buddy_heap_create(NULL, &options);
		for (int round = 0; round <= ROUNDS; round++)
			for (running = 0; running < end; running++)
				if (running >= first || running == MIMALLOC)
					sample(round, table, workload->name, names[running], run());
		buddy_heap_destroy(heap);
	}
}

/* This starts threads. */
static void start_dpdk(void)
{
	char *line = strdup("bench --no-huge --no-pci --no-shconf --no-telemetry --log-level=1");
	char *words[8];

	if (rte_eal_init(rte_strsplit(line, strlen(line), words, RTE_DIM(words), ' '), words) >= 0)
		mempool = rte_mempool_create("bench", 4095, PACKET, 0, 0, NULL, NULL, NULL, NULL,
					     SOCKET_ID_ANY, 0);
	if (!mempool)
		errx(1, "cannot start DPDK");
	for (int i = 0; i < 2; i++)
		workers[i].cache = rte_mempool_cache_create(256, SOCKET_ID_ANY);
}

int main(void)
{
	static const struct workload alone[] = {
		{ "one thread", BURSTS },
		{ "mixed sizes, one thread", MIXED_LIVE },
		{ "mixed bursts, one thread", MIXED_BURSTS },
		{ "the same, with thread caches", MIXED_BURSTS, 0, BUDDY_HEAP_THREAD_CACHES },
		{}
	}, threaded[] = {
		{ "one thread of several", BURSTS, 1 },
		{ "two threads", BURSTS, 2 },
		{ "one allocates, the other frees", CROSSED, 2 },
		{}
	}, mixed[] = {
		{ "mixed sizes, two threads", MIXED_LIVE, 2 },
		{ "mixed bursts, two threads", MIXED_BURSTS, 2 },
		{ "blocks outlive their threads", INHERITED, 2 },
		{ "one user in a threaded process", BURSTS },
		{}
	};
	void *jemalloc = dlopen("libjemalloc.so.2", RTLD_NOW | RTLD_NOLOAD);

	if (!two_cpus(cpus))
		return 0;
	je_malloc = dlsym(jemalloc, "malloc");
	je_free = dlsym(jemalloc, "free");
	if (!jemalloc || malloc != dlsym(dlopen("libc.so.6", RTLD_NOW), "malloc"))
		errx(1, "link this with glibc first, and then with jemalloc");
	for (int n = 0; n < BLOCKS; n++) {
		steps[n].size = 1 + random() % LARGEST;
		steps[n].place = random() % LIVE;
	}
	measure(alone, "slab", BUDDY, BUDDY_BURSTS);
	measure(threaded, "slab", BUDDY, BUDDY_BURSTS);
	measure(mixed, "slab", BUDDY, BUDDY_BURSTS);
	start_dpdk();
	measure(threaded, "bursts", BUDDY_BURSTS, NR_SIDES);
	return 0;
}
