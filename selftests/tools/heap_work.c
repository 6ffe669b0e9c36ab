// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * heap_work WORK POLICY COUNT: work whose instructions commands.sh counts, in counted().
 *
 * aligned  leaves COUNT holes of the right size at the wrong alignment, and allocates past them
 * straddle does the same, where each hole is long enough and holds an aligned address
 * replace  frees and allocates random blocks, of which COUNT are live
 * fill     allocates blocks, of which the last 1,000 are around the COUNTth
 * refuse   is refused by a full heap of COUNT small blocks, some of which are cached
 * threads  allocates and frees in the COUNTth thread
 * heaps    does the same in the COUNTth heap
 */

#include <pthread.h>
#include <semaphore.h>
#include <string.h>
#include <unistd.h>

#include "../lib/check.h"
#include "libbuddy.h"

#define CALLS	1000

static struct buddy_heap_options options = { .flags = BUDDY_HEAP_FIXED };
static struct buddy_heap *heap;
static size_t count, unit, sizes[10 * CALLS];
static void **blocks, **victims[10 * CALLS];
static char *last;
static sem_t arrived;

__attribute__((__noinline__))
void counted(void (*work)(void))
{
	work();
}

static void make(size_t chunk_size)
{
	options.chunk_size = chunk_size;
	heap = buddy_heap_create(NULL, &options);
	CHECK(heap);
}

/* The first hole that suits either alignment is the last of all. */
static void request_aligned(void)
{
	for (size_t align = 2 * unit; align <= 4 * unit; align *= 2) {
		CHECK(buddy_heap_aligned_alloc(heap, align, unit) == last);
		CHECK(!buddy_heap_aligned_alloc(heap, align, unit));
		CHECK(!buddy_heap_free(heap, last));
	}
}

static void aligned(void)
{
	char *base;

	unit = options.policy == BUDDY_POLICY_SLAB ? 4 * sysconf(_SC_PAGESIZE) : 16;
	make(4 * (count + 1) * unit);
	base = buddy_heap_alloc(heap, unit);
	while (buddy_heap_alloc(heap, unit))
		;
	for (size_t i = 0; i < count; i++)
		CHECK(!buddy_heap_free(heap, base + (4 * i + 1) * unit));
	last = base + 4 * count * unit;
	CHECK(!buddy_heap_free(heap, last));
	counted(request_aligned);
}

static void refuse_aligned(void)
{
	CHECK(!buddy_heap_aligned_alloc(heap, 2 * unit, 2 * unit));
}

static void straddle(void)
{
	char *base;

	unit = options.policy == BUDDY_POLICY_SLAB ? 4 * sysconf(_SC_PAGESIZE) : 16;
	make(4 * count * unit);
	base = buddy_heap_alloc(heap, unit);
	while (buddy_heap_alloc(heap, unit))
		;
	for (size_t i = 0; i < 2 * count; i++)
		CHECK(!buddy_heap_free(heap, base + (i / 2 * 4 + 1 + i % 2) * unit));
	counted(refuse_aligned);
}

static void replace_victims(void)
{
	for (size_t i = 0; i < 10 * CALLS; i++) {
		buddy_heap_free(heap, *victims[i]);
		*victims[i] = buddy_heap_alloc(heap, sizes[i]);
	}
}

static void replace(void)
{
	options.flags = 0;
	make(0);
	blocks = calloc(count, sizeof(*blocks));
	for (size_t i = 0; i < count; i++)
		blocks[i] = buddy_heap_alloc(heap, 1 + random() % 256);
	for (int round = 30; round--;) {
		for (size_t i = 0; i < 10 * CALLS; i++) {
			victims[i] = &blocks[random() % count];
			sizes[i] = 1 + random() % 256;
		}
		if (round)
			replace_victims();
	}
	counted(replace_victims);
}

static void allocate(void)
{
	for (int i = 0; i < CALLS; i++)
		CHECK(buddy_heap_alloc(heap, 16));
}

static void fill(void)
{
	make(32 * count);
	for (size_t i = CALLS / 2; i < count; i++)
		CHECK(buddy_heap_alloc(heap, 16));
	counted(allocate);
}

static void refuse_packet(void)
{
	CHECK(!buddy_heap_alloc(heap, 2048));
}

/* Each cached block shares its slab with live ones, and is still found for its own class. */
static void refuse(void)
{
	size_t freed = 0;
	char *base;

	options.flags |= BUDDY_HEAP_THREAD_CACHES;
	make(16 * count);
	base = buddy_heap_alloc(heap, 16);
	base -= (size_t)base % (16 * count);
	while (buddy_heap_alloc(heap, 16))
		;
	for (size_t i = 0; i < count; i += 256, freed++)
		CHECK(!buddy_heap_free(heap, base + 16 * i));
	counted(refuse_packet);
	while (freed--)
		CHECK(buddy_heap_alloc(heap, 16));
}

static void pairs(void)
{
	for (int i = 0; i < CALLS; i++)
		CHECK(!buddy_heap_free(heap, buddy_heap_alloc(heap, 64)));
}

static void *pairs_and_stay(void *is_last)
{
	pairs();
	if (is_last)
		counted(pairs);
	sem_post(&arrived);
	pause();
	return NULL;
}

static void threads(void)
{
	pthread_attr_t small;
	pthread_t thread;

	options.flags |= BUDDY_HEAP_THREAD_CACHES;
	make(0);
	pthread_attr_init(&small);
	pthread_attr_setstacksize(&small, 256 * 1024);
	sem_init(&arrived, 0, 0);
	while (count--) {
		CHECK(!pthread_create(&thread, &small, pairs_and_stay, count ? NULL : heap));
		sem_wait(&arrived);
	}
}

static void heaps(void)
{
	options.flags |= BUDDY_HEAP_THREAD_CACHES;
	while (count--) {
		make(0);
		pairs();
	}
	counted(pairs);
}

int main(int argc, char **argv)
{
	static const struct {
		const char *name;
		void (*run)(void);
	} works[] = {
		{ "aligned", aligned }, { "straddle", straddle }, { "replace", replace },
		{ "fill", fill }, { "refuse", refuse }, { "threads", threads }, { "heaps", heaps },
	};

	CHECK(argc == 4);
	options.policy = atoi(argv[2]);
	count = atoi(argv[3]);
	for (size_t i = 0; i < sizeof(works) / sizeof(*works); i++) {
		if (!strcmp(argv[1], works[i].name)) {
			works[i].run();
			return 0;
		}
	}
	return 1;
}
