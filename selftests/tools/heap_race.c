// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Threads that share a heap and free each other's blocks, under TSan. */

#include <pthread.h>

#include "input.h"
#include "policies.h"

#define THREADS	4
#define STEPS	3000
#define SLOTS	64

struct shared {
	struct buddy_heap *heap;
	u16 *slots[SLOTS];	/* every word of a block holds its number of words */
	unsigned short seeds;
};

/* The harness leaves by _exit(), so a race must end the test at once to fail it. */
const char *__tsan_default_options(void)
{
	return "halt_on_error=1";
}

static u16 *fill(u16 *block, u16 words)
{
	CHECK(block);
	for (u16 i = 0; i < words; i++)
		block[i] = words;
	return block;
}

static int count_block(const struct buddy_heap_block *block, void *count)
{
	*(size_t *)count += !!block->requested;
	return 0;
}

static void verify_and_free(struct buddy_heap *heap, u16 *block)
{
	if (!block)
		return;
	CHECK(buddy_heap_usable_size(heap, block) >= *block * sizeof(*block));
	for (u16 i = 0; i < *block; i++)
		CHECK(block[i] == *block);
	CHECK(!buddy_heap_free(heap, block));
}

static void *work(void *arg)
{
	struct shared *shared = arg;
	unsigned short random[3] = { 0, __atomic_add_fetch(&shared->seeds, 1, __ATOMIC_RELAXED) };

	for (int i = 0; i < STEPS; i++) {
		u16 words = 1 + nrand48(random) % (i % 64 ? 100 : 5000), **slot;
		u16 *block = fill(buddy_heap_alloc(shared->heap, 2 * words), words);
		struct buddy_heap_stats stats;
		size_t count = 0;

		if (i % 4 == 0) {
			block = buddy_heap_realloc(shared->heap, block, 4 * words);
			CHECK(block && block[words - 1] == words);
			fill(block, 2 * words);
		}
		if (i % 128 == 0) {
			buddy_heap_get_stats(shared->heap, &stats);
			CHECK(!buddy_heap_walk(shared->heap, count_block, &count));
			CHECK(count && stats.blocks && stats.granted <= stats.held);
		}
		slot = &shared->slots[nrand48(random) % SLOTS];
		verify_and_free(shared->heap, __atomic_exchange_n(slot, block, __ATOMIC_ACQ_REL));
	}
	return NULL;
}

TEST_F(policy, threads_share_a_heap)
{
	struct buddy_heap_stats stats;
	pthread_t threads[THREADS];
	struct shared shared = {};

	self->options.chunk_size = 8192;
	self->options.flags = BUDDY_HEAP_WIPE;
	self->heap = buddy_heap_create(NULL, &self->options);
	shared.heap = self->heap;
	for (int i = 0; i < THREADS; i++)
		ASSERT_EQ(0, pthread_create(&threads[i], NULL, work, &shared));
	for (int i = 0; i < THREADS; i++)
		ASSERT_EQ(0, pthread_join(threads[i], NULL));
	for (int i = 0; i < SLOTS; i++)
		verify_and_free(self->heap, shared.slots[i]);
	buddy_heap_get_stats(self->heap, &stats);
	EXPECT_EQ(0, stats.held);
	EXPECT_EQ(0, stats.requested);
}

TEST_HARNESS_MAIN
