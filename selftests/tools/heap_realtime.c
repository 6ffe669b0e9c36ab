// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* What a driver needs of a heap. Sanitizers make system calls of their own, so this has none. */

#include <dlfcn.h>
#include <linux/atomic.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <semaphore.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include "forks.h"
#include "input.h"
#include "policies.h"

#define PACKET	2048
#define BURST	32
#define MANY	65536

static struct buddy_heap *heap;
static void *blocks[MANY];
static unsigned int turn, rounds;
static sem_t arrived, released;
static bool stop;

static void make(u32 policy, u32 flags, size_t chunk_size)
{
	const struct buddy_heap_options options = {
		.policy = policy, .flags = flags, .chunk_size = chunk_size
	};

	heap = buddy_heap_create(NULL, &options);
	CHECK(heap && !sem_init(&arrived, 0, 0) && !sem_init(&released, 0, 0));
}

static pthread_t start(void *(*work)(void *), void *arg)
{
	pthread_t thread;

	CHECK(!pthread_create(&thread, NULL, work, arg));
	return thread;
}

/* Give the system calls @a and @b the verdict @listed in all threads, and others @rest. */
static void filter_calls(u32 a, u32 b, u32 listed, u32 rest)
{
	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, a, 2, 0),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, b, 1, 0),
		BPF_STMT(BPF_RET | BPF_K, rest),
		BPF_STMT(BPF_RET | BPF_K, listed),
	};
	struct sock_fprog program = { ARRAY_SIZE(code), code };

	CHECK(!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
	CHECK(!syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_TSYNC, &program));
}

static void wait_for_turn(unsigned int mine, unsigned int threads)
{
	while (smp_load_acquire(&turn) % threads != mine)
		sched_yield();
}

static void *consume(void *ring)
{
	for (;;) {
		wait_for_turn(1, 2);
		for (size_t i = 0; i < (size_t)ring; i++)
			CHECK(!buddy_heap_free(heap, blocks[i]));
		smp_store_release(&turn, turn + 1);
	}
	return NULL;
}

static void produce(size_t size, size_t ring, size_t count)
{
	struct buddy_heap_stats stats;

	while (count--) {
		for (size_t i = 0; i < ring; i++) {
			blocks[i] = buddy_heap_alloc(heap, size);
			CHECK(blocks[i]);
		}
		buddy_heap_get_stats(heap, &stats);
		CHECK(stats.blocks == ring && stats.requested == ring * size);
		smp_store_release(&turn, turn + 1);
		wait_for_turn(0, 2);
	}
}

/* The threads take turns, so neither ever has to wait for the heap. */
static void pass_ring(u32 policy, size_t size, size_t ring)
{
	make(policy, BUDDY_HEAP_FIXED, 64 << 20);
	start(consume, (void *)ring);
	produce(size, ring, 4);
	filter_calls(SYS_sched_yield, SYS_exit_group, SECCOMP_RET_ALLOW, SECCOMP_RET_KILL_PROCESS);
	produce(size, ring, 20);
}

TEST_F(policy, a_steady_load_makes_no_system_call)
{
	static const size_t sizes[] = { 64, PACKET, 9000 }, rings[] = { 100, 1000, 4096 };

	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++)
		for (size_t j = 0; j < ARRAY_SIZE(rings); j++)
			EXPECT_TRUE(CHILD_PASSES(pass_ring(variant->policy, sizes[i], rings[j])));
}

static void churn(size_t size)
{
	void *mine[BURST];

	for (int i = 0; i < BURST; i++)
		mine[i] = buddy_heap_alloc(heap, size);
	for (int i = 0; i < BURST; i++)
		CHECK(mine[i] && !buddy_heap_free(heap, mine[i]));
}

static void *churn_until_stopped(void *size)
{
	while (!READ_ONCE(stop)) {
		churn((size_t)size);
		__atomic_add_fetch(&rounds, 1, __ATOMIC_RELEASE);
	}
	return NULL;
}

static void wait_for_rounds(unsigned int count)
{
	for (unsigned int first = READ_ONCE(rounds); READ_ONCE(rounds) - first < count;)
		sched_yield();
}

static void hold_here(int signal)
{
	sem_post(&arrived);
	while (sem_wait(&released))
		;
}

/* A signal stops the other thread at any instruction, as a preemption would. */
TEST(nobody_waits_for_a_thread_that_is_stopped_in_its_cache)
{
	const size_t total = (4 << 20) / PACKET;
	struct buddy_heap_stats stats;
	pthread_t thread;

	filter_calls(SYS_membarrier, SYS_clock_nanosleep, SECCOMP_RET_KILL_PROCESS,
		     SECCOMP_RET_ALLOW);
	make(BUDDY_POLICY_SLAB, BUDDY_HEAP_FIXED | BUDDY_HEAP_THREAD_CACHES, total * PACKET);
	signal(SIGUSR1, hold_here);
	thread = start(churn_until_stopped, (void *)PACKET);
	for (int i = 0; i < 100; i++) {
		size_t count = 0;

		wait_for_rounds(20);
		pthread_kill(thread, SIGUSR1);
		sem_wait(&arrived);
		while ((blocks[count] = buddy_heap_alloc(heap, PACKET)))
			count++;
		buddy_heap_get_stats(heap, &stats);
		ASSERT_GE(count, total - BURST);
		ASSERT_EQ(total, stats.blocks);
		ASSERT_EQ(count, buddy_heap_free_burst(heap, blocks, count));
		sem_post(&released);
	}
	WRITE_ONCE(stop, true);
	pthread_join(thread, NULL);
}

/* The threads take turns, so that every run is the same. */
static void *churn_small_blocks(void *number)
{
	unsigned short random[3] = { (uintptr_t)number };
	void *mine[128] = {};

	for (int round = 0; round < 200; round++) {
		wait_for_turn((uintptr_t)number, 3);
		for (int i = 0; i < 2000; i++) {
			void **block = &mine[nrand48(random) % ARRAY_SIZE(mine)];

			CHECK(!buddy_heap_free(heap, *block));
			*block = buddy_heap_alloc(heap, 1 + nrand48(random) % 512);
			CHECK(*block);
		}
		smp_store_release(&turn, turn + 1);
	}
	return NULL;
}

TEST(caches_leave_room_for_a_large_block_in_a_small_heap)
{
	pthread_t threads[2];
	int refused = 0;

	make(BUDDY_POLICY_SLAB, BUDDY_HEAP_FIXED, 896 * 1024);
	for (uintptr_t i = 0; i < ARRAY_SIZE(threads); i++)
		threads[i] = start(churn_small_blocks, (void *)i);
	for (int round = 0; round < 200; round++) {
		void *large;

		wait_for_turn(2, 3);
		large = buddy_heap_alloc(heap, 512 * 1024);
		refused += !large;
		buddy_heap_free(heap, large);
		smp_store_release(&turn, turn + 1);
	}
	for (size_t i = 0; i < ARRAY_SIZE(threads); i++)
		pthread_join(threads[i], NULL);
	EXPECT_EQ(0, refused);
}

/* Replace random blocks with ones of random sizes, which scatters the cache over the chunks. */
static void replace_blocks(unsigned short *random, size_t count)
{
	while (count--) {
		void **block = &blocks[nrand48(random) % MANY];

		CHECK(!buddy_heap_free(heap, *block));
		*block = buddy_heap_alloc(heap, 1 + nrand48(random) % 4096);
		CHECK(*block);
	}
}

static void *replace_and_idle(void *random)
{
	replace_blocks(random, 4 * MANY);
	hold_here(0);
	return NULL;
}

/* Statistics would drain the caches of an empty heap, so this asks the kernel. */
TEST(idle_caches_keep_no_chunk_of_a_heap_that_was_emptied)
{
	unsigned short random[3] = { 1 };
	pthread_t thread;

	make(BUDDY_POLICY_SLAB, BUDDY_HEAP_THREAD_CACHES, 0);
	thread = start(replace_and_idle, random);
	sem_wait(&arrived);
	replace_blocks(random, MANY);
	ASSERT_EQ(MANY, buddy_heap_free_burst(heap, blocks, MANY));
	for (size_t i = 0; i < MANY; i++)
		ASSERT_EQ(-1, msync((void *)((uintptr_t)blocks[i] & -PAGE), 1, MS_ASYNC));
	sem_post(&released);
	pthread_join(thread, NULL);
}

static void *free_36_and_idle(void *unused)
{
	CHECK(buddy_heap_free_burst(heap, blocks, 36) == 36);
	hold_here(0);
	return NULL;
}

/* The first 32 blocks that are drained are a whole chunk, which goes and cannot be had again. */
TEST(a_cached_block_is_found_even_if_a_drain_frees_a_chunk)
{
	struct rlimit limit;

	make(BUDDY_POLICY_SLAB, 0, 128 * 1024);
	for (int i = 0; i < 64; i++)
		blocks[i] = buddy_heap_alloc(heap, 4096);
	start(free_36_and_idle, NULL);
	sem_wait(&arrived);
	ASSERT_EQ(0, getrlimit(RLIMIT_AS, &limit));
	limit.rlim_cur = 0;
	ASSERT_EQ(0, setrlimit(RLIMIT_AS, &limit));
	EXPECT_NE(NULL, buddy_heap_alloc(heap, 4096));
}

static void *cache_all_sizes(void *unused)
{
	for (size_t size = 16; size <= 8192; size += size / 8) {
		CHECK(!buddy_heap_alloc_burst(heap, size, blocks, 200));
		CHECK(buddy_heap_free_burst(heap, blocks, 200) == 200);
	}
	return NULL;
}

static void *churn_once(void *unused)
{
	churn(PACKET);
	return NULL;
}

TEST(a_new_thread_takes_over_the_cache_of_one_that_ended)
{
	struct buddy_heap_stats first, last;

	make(BUDDY_POLICY_SLAB, BUDDY_HEAP_FIXED | BUDDY_HEAP_THREAD_CACHES, 64 << 20);
	pthread_join(start(cache_all_sizes, NULL), NULL);
	buddy_heap_get_stats(heap, &first);
	for (int i = 0; i < 1000; i++)
		pthread_join(start(churn_once, NULL), NULL);
	buddy_heap_get_stats(heap, &last);
	EXPECT_LT(last.metadata, first.metadata + 1024);
}

static void *use_plugin_and_end(void *plugin)
{
	__typeof__(buddy_heap_alloc) *alloc = dlsym(plugin, "buddy_heap_alloc");

	CHECK(alloc(heap, PACKET));
	sem_post(&arrived);
	return NULL;
}

TEST(a_plugin_may_be_unloaded_while_its_threads_end)
{
	const char *path = "build/selftests/tools/helpers/plugin.so";

	sem_init(&arrived, 0, 0);
	for (int round = 0; round < 300; round++) {
		void *plugin = dlopen(path, RTLD_NOW);
		__typeof__(buddy_heap_destroy) *destroy;
		struct buddy_heap *(*create)(void);
		pthread_t threads[4];

		ASSERT_NE(NULL, plugin);
		create = dlsym(plugin, "plugin_create");
		destroy = dlsym(plugin, "buddy_heap_destroy");
		heap = create();
		for (size_t i = 0; i < ARRAY_SIZE(threads); i++)
			threads[i] = start(use_plugin_and_end, plugin);
		for (size_t i = 0; i < ARRAY_SIZE(threads); i++)
			sem_wait(&arrived);
		destroy(heap);
		dlclose(plugin);
		ASSERT_EQ(NULL, dlopen(path, RTLD_NOW | RTLD_NOLOAD));
		for (size_t i = 0; i < ARRAY_SIZE(threads); i++)
			pthread_join(threads[i], NULL);
	}
}

TEST_HARNESS_MAIN
