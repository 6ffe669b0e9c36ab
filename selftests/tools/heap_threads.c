// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The slab heap's fast paths and the caches of its threads. Runs under ASan, and under TSan. */

#include <pthread.h>
#include <string.h>
#include <sys/mman.h>

#include "forks.h"
#include "input.h"
#include "policies.h"

#define PACKET	2048
#define CHUNK	(1 << 20)
#define PACKETS	(CHUNK / PACKET)
#define BURST	32

/* A thread that runs one function at a time, and sleeps in between. */
struct helper {
	pthread_t thread;
	pthread_barrier_t turn;
	void (*work)(void);
};

static struct buddy_heap *heap;
static void *blocks[PACKETS];
static bool stop;

/*
 * The harness leaves by _exit(), so a race must end the test at once to fail it.
 * A child of fork() cannot join its parent's threads.
 */
const char *__tsan_default_options(void)
{
	return "halt_on_error=1 report_thread_leaks=0";
}

static void make(u32 flags)
{
	const struct buddy_heap_options options = { .policy = BUDDY_POLICY_SLAB, .flags = flags };

	heap = buddy_heap_create(NULL, &options);
	CHECK(heap);
}

static struct buddy_heap_stats stats_now(void)
{
	struct buddy_heap_stats stats;

	buddy_heap_get_stats(heap, &stats);
	return stats;
}

static void *serve(void *arg)
{
	struct helper *helper = arg;

	for (pthread_barrier_wait(&helper->turn); helper->work;) {
		helper->work();
		pthread_barrier_wait(&helper->turn);
		pthread_barrier_wait(&helper->turn);
	}
	return NULL;
}

static void hire(struct helper *helper)
{
	pthread_barrier_init(&helper->turn, NULL, 2);
	CHECK(!pthread_create(&helper->thread, NULL, serve, helper));
}

/* With NULL, the thread ends. */
static void begin(struct helper *helper, void (*work)(void))
{
	helper->work = work;
	pthread_barrier_wait(&helper->turn);
}

static void await(struct helper *helper)
{
	if (helper->work)
		pthread_barrier_wait(&helper->turn);
	else
		pthread_join(helper->thread, NULL);
}

static void have(struct helper *helper, void (*work)(void))
{
	begin(helper, work);
	await(helper);
}

static void take_all(void)
{
	for (int i = 0; i < PACKETS; i++) {
		blocks[i] = buddy_heap_alloc(heap, PACKET - i % 2);
		CHECK(blocks[i]);
	}
}

static void free_all(void)
{
	for (int i = 0; i < PACKETS; i++)
		CHECK(!buddy_heap_free(heap, blocks[i]));
}

static void refuse_all(void)
{
	for (int i = 0; i < PACKETS; i++) {
		CHECK(buddy_heap_free(heap, blocks[i]) && errno == EINVAL);
		CHECK(!buddy_heap_usable_size(heap, blocks[i]));
	}
}

static void churn(void)
{
	void *mine[BURST];

	for (int round = 0; round < 8; round++) {
		for (int i = 0; i < BURST; i++)
			mine[i] = buddy_heap_alloc(heap, PACKET);
		for (int i = 0; i < BURST; i++)
			CHECK(mine[i] && !buddy_heap_free(heap, mine[i]));
	}
}

static u64 placement_digest(void)
{
	static const size_t limits[] = { 64, 2048, 8192, 8192, 8192, 20000 };
	unsigned short random[3] = { 1, 2, 3 };
	u64 digest = 0;
	char *base;

	memset(blocks, 0, sizeof(blocks));
	make(BUDDY_HEAP_FIXED);
	base = buddy_heap_alloc(heap, 1);
	buddy_heap_free(heap, base);
	for (int i = 0; i < 200000; i++) {
		void **slot = &blocks[nrand48(random) % (1 << i / 5000 % 10)];
		size_t size = 1 + nrand48(random) % limits[i / 7000 % ARRAY_SIZE(limits)];
		void *old = *slot;

		if (old && i % 8) {
			CHECK(!buddy_heap_free(heap, old));
			*slot = NULL;
		} else {
			*slot = buddy_heap_realloc(heap, old, size) ?: old;
		}
		digest = digest * 1000003 + (*slot ? (char *)*slot - base : -1);
	}
	buddy_heap_destroy(heap);
	return digest;
}

/* The digest is what release 1.2.0 gives, which has no fast path and no idle slab. */
TEST(a_lone_thread_gets_the_blocks_that_it_always_did)
{
	struct helper helper;

	EXPECT_EQ(0x6260dd9e2707bab6ULL, placement_digest());
	hire(&helper);
	EXPECT_EQ(0x6260dd9e2707bab6ULL, placement_digest());
	have(&helper, NULL);
}

/* A cached block keeps its slab, so a block of another size must lie elsewhere. */
TEST(a_second_thread_turns_the_caches_on_unless_the_heap_opts_out)
{
	struct helper helper;

	hire(&helper);
	for (int opts_out = 0; opts_out < 2; opts_out++) {
		make(BUDDY_HEAP_FIXED | (opts_out ? BUDDY_HEAP_NO_THREAD_CACHES : 0));
		churn();
		have(&helper, churn);
		EXPECT_EQ(opts_out, (uintptr_t)buddy_heap_alloc(heap, 2 * PACKET) % CHUNK == 0);
		buddy_heap_destroy(heap);
	}
	have(&helper, NULL);
}

TEST(blocks_in_a_sleeping_threads_cache_are_free_in_every_way)
{
	struct helper helper;

	make(BUDDY_HEAP_FIXED);
	hire(&helper);
	churn();
	for (int round = 0; round < 3; round++) {
		have(&helper, take_all);
		EXPECT_EQ(PACKETS, stats_now().blocks);
		EXPECT_EQ(CHUNK - PACKETS / 2, stats_now().requested);
		have(&helper, free_all);
		refuse_all();
		have(&helper, churn);
		take_all();
		EXPECT_ERROR(ENOMEM, !buddy_heap_alloc(heap, 1));
		have(&helper, free_all);
		have(&helper, refuse_all);
		have(&helper, churn);
		EXPECT_EQ(0, buddy_heap_free(heap, buddy_heap_alloc(heap, CHUNK) ?: &helper));
		have(&helper, churn);
		EXPECT_EQ(0, stats_now().granted + stats_now().requested + stats_now().blocks);
	}
	EXPECT_EQ(3, stats_now().failures);
	have(&helper, NULL);
}

static int count_block(const struct buddy_heap_block *block, void *count)
{
	*(size_t *)count += !!block->requested;
	return 0;
}

TEST(a_walk_shows_no_cached_block_as_allocated)
{
	size_t count = 0;

	make(BUDDY_HEAP_THREAD_CACHES);
	buddy_heap_alloc(heap, PACKET);
	churn();
	ASSERT_EQ(0, buddy_heap_walk(heap, count_block, &count));
	EXPECT_EQ(1, count);
}

/* Only the statistics would take the blocks back later, so this asks the kernel first. */
TEST(a_thread_that_ends_leaves_nothing_behind)
{
	size_t metadata = 0;

	make(BUDDY_HEAP_THREAD_CACHES);
	for (int i = 0; i < 200; i++) {
		struct helper helper;

		hire(&helper);
		have(&helper, take_all);
		have(&helper, free_all);
		have(&helper, NULL);
		ASSERT_EQ(-1, msync((void *)((uintptr_t)blocks[0] & -PAGE), PAGE, MS_ASYNC));
		metadata = metadata ?: stats_now().metadata;
		ASSERT_EQ(metadata, stats_now().metadata);
	}
}

TEST(more_threads_than_have_a_fast_index_are_served)
{
	static struct helper helpers[520];

	make(0);
	for (size_t i = 0; i < ARRAY_SIZE(helpers); i++) {
		hire(&helpers[i]);
		have(&helpers[i], churn);
	}
	for (size_t i = 0; i < ARRAY_SIZE(helpers); i++)
		begin(&helpers[i], churn);
	for (size_t i = 0; i < ARRAY_SIZE(helpers); i++) {
		await(&helpers[i]);
		have(&helpers[i], NULL);
	}
	EXPECT_EQ(0, stats_now().held);
}

TEST(a_heap_may_go_before_its_threads_or_as_they_end)
{
	for (int i = 0; i < 200; i++) {
		struct helper helper;

		make(BUDDY_HEAP_THREAD_CACHES);
		hire(&helper);
		have(&helper, churn);
		if (i % 2)
			begin(&helper, NULL);
		buddy_heap_destroy(heap);
		if (i % 2 == 0)
			begin(&helper, NULL);
		await(&helper);
	}
}

static unsigned int arrivals, wins[PACKETS];

/* One thread of a pair may instead move the block, and free what it gets. */
static void free_in_step(void)
{
	for (unsigned int i = 0; i < PACKETS; i++) {
		unsigned int turn = __atomic_fetch_add(&arrivals, 1, __ATOMIC_RELAXED);
		unsigned int pair = turn / 2;
		void *block = blocks[i];

		for (int n = 0; __atomic_load_n(&arrivals, __ATOMIC_RELAXED) / 2 == pair; n++)
			if (n > 10000)
				sched_yield();
		if (turn % 4 == 1)
			block = buddy_heap_realloc(heap, block, 2 * CHUNK);
		if (block && !buddy_heap_free(heap, block))
			__atomic_add_fetch(&wins[i], 1, __ATOMIC_RELAXED);
	}
}

/* A new heap each time, since only the first such free meets a heap without caches. */
TEST(of_two_racing_frees_exactly_one_succeeds)
{
	struct helper helper;

	hire(&helper);
	for (unsigned int round = 1; round <= 16; round++) {
		make(round % 2 ? BUDDY_HEAP_THREAD_CACHES : 0);
		take_all();
		begin(&helper, free_in_step);
		free_in_step();
		await(&helper);
		for (int i = 0; i < PACKETS; i++)
			ASSERT_EQ(round, wins[i]);
		ASSERT_EQ(0, stats_now().held);
		buddy_heap_destroy(heap);
	}
	have(&helper, NULL);
}

static unsigned short seeds;

/* A block with two owners would lose its mark, or show TSan a race. */
static void trade(void)
{
	unsigned short random[3] = { 0, __atomic_add_fetch(&seeds, 1, __ATOMIC_RELAXED) };
	void *burst[BURST];

	for (int round = 0; round < 400; round++) {
		size_t size = 16 + nrand48(random) % (round % 16 ? 8192 : 40000), n = round % BURST;

		CHECK(!buddy_heap_alloc_burst(heap, size, burst, n / 2));
		for (size_t i = 0; i < n; i++) {
			void **slot = &blocks[nrand48(random) % (round / 100 % 2 ? 2 : PACKETS)];
			uintptr_t *block = i < n / 2 ? burst[i] : buddy_heap_alloc(heap, size);

			CHECK(block);
			block[0] = (uintptr_t)random;
			block[1] = ~block[0];
			CHECK(buddy_heap_free(heap, block + 1) && errno == EINVAL);
			CHECK(block[0] == (uintptr_t)random);
			block = __atomic_exchange_n(slot, block, __ATOMIC_ACQ_REL);
			burst[i] = block;
			CHECK(!block || block[1] == ~block[0]);
		}
		CHECK(buddy_heap_free_burst(heap, burst, n / 3) == n / 3);
		for (size_t i = n / 3; i < n; i++)
			CHECK(!buddy_heap_free(heap, burst[i]));
		if (round % 64 == 0)
			CHECK(stats_now().blocks <= PACKETS + 4 * 2 * BURST);
	}
}

static void *drain_until_stopped(void *unused)
{
	while (!READ_ONCE(stop))
		CHECK(!buddy_heap_alloc(heap, SIZE_MAX));
	return NULL;
}

/* Each request that fails drains all caches, under their owners' hands. */
TEST(threads_trade_blocks_while_their_caches_are_drained)
{
	struct helper helpers[4];
	pthread_t drainer;

	for (int drains = 0; drains < 2; drains++) {
		make(0);
		stop = !drains;
		ASSERT_EQ(0, pthread_create(&drainer, NULL, drain_until_stopped, NULL));
		for (size_t i = 0; i < ARRAY_SIZE(helpers); i++) {
			hire(&helpers[i]);
			begin(&helpers[i], trade);
		}
		for (size_t i = 0; i < ARRAY_SIZE(helpers); i++) {
			await(&helpers[i]);
			have(&helpers[i], NULL);
		}
		WRITE_ONCE(stop, true);
		pthread_join(drainer, NULL);
		free_all();
		memset(blocks, 0, sizeof(blocks));
		EXPECT_EQ(0, stats_now().held + stats_now().requested);
		buddy_heap_destroy(heap);
	}
}

static void churn_until_stopped(void)
{
	while (!__atomic_load_n(&stop, __ATOMIC_RELAXED))
		churn();
}

/* Returns whether the heap is sound. If not, it must say so. */
static bool use_inherited(size_t held_by_others)
{
	bool sound = buddy_heap_alloc(heap, PACKET);

	CHECK(sound || errno == ENOTRECOVERABLE);
	if (sound) {
		size_t served = 1;

		while (buddy_heap_alloc(heap, PACKET))
			served++;
		CHECK(served >= PACKETS - held_by_others && stats_now().blocks == PACKETS);
		CHECK(stats_now().requested == CHUNK);
	}
	buddy_heap_destroy(heap);
	return sound;
}

TEST(a_child_gets_the_blocks_in_other_threads_caches_or_is_refused)
{
	struct helper helper;

	hire(&helper);
	for (u32 flags = 0; flags <= BUDDY_HEAP_THREAD_CACHES; flags += BUDDY_HEAP_THREAD_CACHES) {
		make(BUDDY_HEAP_FIXED | flags);
		have(&helper, churn);
		EXPECT_TRUE(CHILD_PASSES(CHECK(use_inherited(0))));
		stop = false;
		begin(&helper, churn_until_stopped);
		for (int i = 0; i < 30; i++)
			EXPECT_TRUE(CHILD_PASSES(use_inherited(BURST)));
		__atomic_store_n(&stop, true, __ATOMIC_RELAXED);
		await(&helper);
		buddy_heap_destroy(heap);
	}
	have(&helper, NULL);
}

TEST(a_fork_may_come_while_a_thread_ends)
{
	make(BUDDY_HEAP_THREAD_CACHES);
	for (int i = 0; i < 100; i++) {
		struct helper helper;

		hire(&helper);
		have(&helper, take_all);
		have(&helper, free_all);
		begin(&helper, NULL);
		ASSERT_TRUE(CHILD_PASSES(CHECK(buddy_heap_alloc(heap, 1))));
		await(&helper);
	}
}

static struct helper *to_stop;

static void stop_helper(void)
{
	if (to_stop)
		have(to_stop, NULL);
}

/* Early, so that this handler would run after any that the library had. */
static __attribute__((__constructor__(101))) void stop_helper_at_forks(void)
{
	pthread_atfork(stop_helper, NULL, NULL);
}

TEST(a_handler_of_fork_may_wait_for_a_thread_to_end)
{
	struct helper helper;

	make(BUDDY_HEAP_THREAD_CACHES);
	hire(&helper);
	have(&helper, churn);
	to_stop = &helper;
	EXPECT_TRUE(CHILD_PASSES(CHECK(!stats_now().held && buddy_heap_alloc(heap, 1))));
}

static void ask_for_addresses(void)
{
	u64 address;

	while (!__atomic_load_n(&stop, __ATOMIC_RELAXED)) {
		CHECK(buddy_heap_dma_addr(heap, blocks[0], &address) && errno == ENODEV);
		CHECK(buddy_heap_sync(heap, blocks[0], 1, BUDDY_SYNC_FOR_CPU) && errno == ENODEV);
	}
}

TEST_F(policy, chunks_come_and_go_beside_a_search_for_an_address)
{
	struct helper helper;

	self->options.chunk_size = PAGE;
	hire(&helper);
	for (int round = 0; round < 10; round++) {
		size_t metadata;

		heap = buddy_heap_create(NULL, &self->options);
		metadata = stats_now().metadata;
		blocks[0] = buddy_heap_alloc(heap, PAGE);
		stop = false;
		begin(&helper, ask_for_addresses);
		ASSERT_EQ(0, buddy_heap_alloc_burst(heap, PAGE, blocks + 1, PACKETS - 1));
		ASSERT_EQ(PACKETS - 1, buddy_heap_free_burst(heap, blocks + 1, PACKETS - 1));
		__atomic_store_n(&stop, true, __ATOMIC_RELAXED);
		await(&helper);
		ASSERT_EQ(0, buddy_heap_free(heap, blocks[0]));
		/* The bursts have given this thread a cache in a slab heap. */
		if (variant->policy != BUDDY_POLICY_SLAB)
			ASSERT_EQ(metadata, stats_now().metadata);
		buddy_heap_destroy(heap);
	}
	have(&helper, NULL);
}

TEST_F(policy, a_burst_is_allocated_whole_or_not_at_all)
{
	self->options.flags = BUDDY_HEAP_FIXED;
	self->heap = buddy_heap_create(NULL, &self->options);
	heap = self->heap;
	EXPECT_ERROR(EINVAL, buddy_heap_alloc_burst(heap, 0, blocks, 1));
	ASSERT_EQ(0, buddy_heap_alloc_burst(heap, PACKET - 1, blocks, BURST));
	EXPECT_ERROR(ENOMEM, buddy_heap_alloc_burst(heap, 2 * PACKET, blocks + BURST, PACKETS / 2));
	EXPECT_EQ(BURST * (PACKET - 1), stats_now().requested);
	ASSERT_EQ(0, buddy_heap_alloc_burst(heap, PACKET, blocks + BURST, PACKETS - BURST));
	EXPECT_EQ(PACKETS, buddy_heap_free_burst(heap, blocks, PACKETS));
	EXPECT_EQ(0, stats_now().blocks);
}

TEST_F(policy, a_burst_is_freed_up_to_the_first_bad_block)
{
	self->heap = buddy_heap_create(NULL, &self->options);
	heap = self->heap;
	ASSERT_EQ(0, buddy_heap_alloc_burst(heap, PACKET, blocks, 4));
	blocks[4] = NULL;
	blocks[5] = blocks[2];
	EXPECT_ERROR(EINVAL, buddy_heap_free_burst(heap, blocks + 1, 5) == 4);
	blocks[1] = blocks;
	EXPECT_ERROR(EFAULT, buddy_heap_free_burst(heap, blocks + 1, 1) == 0);
	EXPECT_EQ(1, stats_now().blocks);
}

/* After the last block, another thread may have destroyed the heap. */
TEST(the_null_entries_of_a_burst_do_not_touch_the_heap)
{
	EXPECT_EQ(BURST, buddy_heap_free_burst(NULL, blocks, BURST));
}

TEST_HARNESS_MAIN
