// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Threads as CPUs, on the module's core and cache: they allocate, pass blocks to
 * each other, free, and drain each other's caches. BUDDY_SCALE multiplies the work.
 */

#include "../../kunit/fixture.h"
#include "../../module/core/cache.h"

#define THREADS		4
#define SLOTS		60
#define MAX_ORDER	3
#define STEPS		250000
#define NONE		ULONG_MAX

/* Each slot and each thread holds at most one block, so some aligned place is always free. */
#define FRAMES		((SLOTS + THREADS) << MAX_ORDER)

static struct buddy_core *core;
static raw_spinlock_t core_lock;
static struct buddy_cache *caches[THREADS];
static unsigned long slots[SLOTS], steps;

/* Stands for the memory. No lock guards it, so sharing a frame is a data race too. */
static u8 taken[FRAMES];

/* As buddy_caches_drain(). */
static bool drain_all(unsigned long *mark)
{
	unsigned long before = *mark;

	*mark = 1;
	for (int i = 0; i < THREADS; i++)
		*mark += buddy_cache_drain(caches[i]);
	return *mark != before;
}

static unsigned long alloc(struct buddy_cache *cache, unsigned int order)
{
	unsigned long frame, mark = 0;
	int err = -ENOMEM;
	unsigned int i;

	if (!buddy_cache_alloc(cache, order, &frame)) {
		for (i = 0; i < THREADS; i++)
			buddy_cache_close(caches[i]);
		for (i = 0; err; i++) {
			CHECK(drain_all(&mark) && i <= THREADS);
			raw_spin_lock(&core_lock);
			err = buddy_core_alloc(core, order, BUDDY_KERNEL, &frame);
			raw_spin_unlock(&core_lock);
		}
		for (i = 0; i < THREADS; i++)
			buddy_cache_open(caches[i]);
	}
	for (i = 0; i < BIT(order); i++) {
		CHECK(!taken[frame + i]);
		taken[frame + i] = 1 + order;
	}
	return frame;
}

static void release(struct buddy_cache *cache, unsigned long frame)
{
	int order = taken[frame] - 1;

	memset(taken + frame, 0, BIT(order));
	CHECK(buddy_cache_free(cache, frame) == order);
}

static void *work(void *arg)
{
	u64 seed = (struct buddy_cache **)arg - caches;
	struct buddy_cache *cache = caches[seed];
	unsigned long step;

	for (step = 0; step < steps; step++) {
		unsigned long frame = alloc(cache, random_below(&seed, MAX_ORDER + 1));

		frame = __atomic_exchange_n(&slots[random_below(&seed, SLOTS)], frame,
					    __ATOMIC_ACQ_REL);
		if (frame != NONE)
			release(cache, frame);
	}
	return NULL;
}

static void pool_merges_back_whole(struct kunit *test)
{
	pthread_t threads[THREADS];
	unsigned int i;

	steps = STEPS * strtoul(getenv("BUDDY_SCALE") ?: "1", NULL, 10);
	CHECK(steps);
	core = NEW_CORE(test, { 0, FRAMES });
	raw_spin_lock_init(&core_lock);
	memset(slots, 0xff, sizeof(slots));
	for (i = 0; i < THREADS; i++) {
		caches[i] = malloc(buddy_cache_size(FRAMES / 3));
		buddy_cache_init(caches[i], core, &core_lock, FRAMES / 3);
		buddy_cache_open(caches[i]);
	}

	for (i = 0; i < THREADS; i++)
		CHECK(!pthread_create(&threads[i], NULL, work, caches + i));
	for (i = 0; i < THREADS; i++)
		CHECK(!pthread_join(threads[i], NULL));

	for (i = 0; i < SLOTS; i++)
		release(caches[0], slots[i]);
	for (i = 0; i < THREADS; i++)
		buddy_cache_close(caches[i]);
	assert_whole(test, core);
	printf("# %lu operations\n", 2 * THREADS * steps);
}

static const struct kunit_case cases[] = { KUNIT_CASE(pool_merges_back_whole), {} };
static const struct kunit_suite suite = { .name = "threads", .test_cases = cases };

kunit_test_suite(suite);
