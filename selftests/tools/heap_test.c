// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Heaps on anonymous memory, under ASan and UBSan. */

#include <pthread.h>
#include <sanitizer/lsan_interface.h>

#include "forks.h"
#include "model.h"
#include "policies.h"

static unsigned int calloc_period, calloc_calls;
static pthread_barrier_t *calloc_pause;	/* the next call waits here twice */
static void *watched[2];
static size_t unmapped, unmapped_dirty;

/* From the linker, and from ASan, for which gcc has no header. */
__typeof__(munmap) __real_munmap;
__typeof__(size_t (void)) __sanitizer_get_current_allocated_bytes;

/* The linker sends the library's calls here. */
void *__wrap_calloc(size_t count, size_t size)
{
	pthread_barrier_t *pause = calloc_pause;
	void *ptr = NULL;

	calloc_pause = NULL;
	for (int i = 0; pause && i < 2; i++)
		pthread_barrier_wait(pause);
	if (calloc_period && ++calloc_calls % calloc_period == 0)
		errno = ENOMEM;
	else
		ptr = reallocarray(NULL, count, size);
	return ptr ? memset(ptr, 0, count * size) : NULL;
}

/* The last look at the chunks of make_dirty(). */
int __wrap_munmap(void *data, size_t size)
{
	if (data == watched[0] || data == watched[1]) {
		watched[data == watched[1]] = NULL;
		unmapped++;
		unmapped_dirty += !is_filled(data, size, 0);
	}
	return __real_munmap(data, size);
}

static struct buddy_heap *make(u32 policy, u32 flags, size_t chunk_size)
{
	const struct buddy_heap_options options = {
		.policy = policy, .flags = flags, .chunk_size = chunk_size
	};
	struct buddy_heap *heap = buddy_heap_create(NULL, &options);

	CHECK(heap);
	return heap;
}

static struct buddy_heap_stats stats_of(struct buddy_heap *heap)
{
	struct buddy_heap_stats stats;

	buddy_heap_get_stats(heap, &stats);
	return stats;
}

/* A chunk is at least a page, so with larger pages all sizes grow in step. */
TEST(buddy_takes_and_returns_chunks)
{
	size_t scale = PAGE / 4096;
	struct buddy_heap *heap = make(BUDDY_POLICY_BUDDY, 0, 4096 * scale);
	void *first = buddy_heap_alloc(heap, 2000 * scale);

	EXPECT_EQ(4096 * scale, stats_of(heap).held);
	EXPECT_EQ(2048 * scale, stats_of(heap).granted);
	EXPECT_EQ(2000 * scale, stats_of(heap).requested);
	EXPECT_EQ(2048 * scale, stats_of(heap).available);
	EXPECT_NE(NULL, buddy_heap_alloc(heap, 2500 * scale));
	EXPECT_EQ(8192 * scale, stats_of(heap).held);
	EXPECT_EQ(0, buddy_heap_free(heap, first));
	EXPECT_EQ(4096 * scale, stats_of(heap).held);
	EXPECT_EQ(0, stats_of(heap).available);
	EXPECT_EQ(-1, msync(first, PAGE, MS_ASYNC));
	buddy_heap_destroy(heap);
}

TEST(buddy_takes_the_smallest_or_the_first)
{
	for (int by_address = 0; by_address < 2; by_address++) {
		struct buddy_heap *heap = make(BUDDY_POLICY_BUDDY,
					       by_address ? BUDDY_HEAP_BY_ADDRESS : 0, 0);
		char *large = buddy_heap_alloc(heap, 1024), *small = buddy_heap_alloc(heap, 64);

		buddy_heap_free(heap, large);
		EXPECT_EQ(by_address ? large : small + 64, buddy_heap_alloc(heap, 64));
		buddy_heap_destroy(heap);
	}
}

TEST(each_fit_picks_its_hole)
{
	/* Holes lie at the odd places. The block allocated last is at 6. */
	static const size_t sizes[] = { 16, 256, 16, 128, 16, 512, 1024, 192, 16, 64 };
	static const size_t wanted[] = {
		[BUDDY_POLICY_FIRST_FIT] = 1, [BUDDY_POLICY_NEXT_FIT] = 7,
		[BUDDY_POLICY_BEST_FIT] = 3, [BUDDY_POLICY_WORST_FIT] = 5,
	};

	for (u32 policy = BUDDY_POLICY_FIRST_FIT; policy <= BUDDY_POLICY_WORST_FIT; policy++) {
		struct buddy_heap *heap = make(policy, BUDDY_HEAP_FIXED, PAGE);
		void *blocks[ARRAY_SIZE(sizes)];

		for (size_t i = 0; i < ARRAY_SIZE(sizes); i++)
			blocks[i] = buddy_heap_alloc(heap, sizes[i]);
		ASSERT_NE(NULL, buddy_heap_alloc(heap, stats_of(heap).available));
		buddy_heap_free(heap, blocks[6]);
		ASSERT_EQ(blocks[6], buddy_heap_alloc(heap, sizes[6]));
		for (size_t i = 1; i < ARRAY_SIZE(sizes); i += 2)
			buddy_heap_free(heap, blocks[i]);
		EXPECT_EQ(blocks[wanted[policy]], buddy_heap_alloc(heap, 100));
		buddy_heap_destroy(heap);
	}
}

/* The digests are what release 1.3.0 gives. */
TEST(the_fits_place_blocks_where_they_always_did)
{
	static const u64 digests[] = {
		0x8e3430057426a647, 0x4f2c895f4f93b82b, 0x4a3699ad26d3f690, 0x5ca755e9e47efd3c
	};

	for (size_t fit = 0; fit < ARRAY_SIZE(digests); fit++) {
		struct buddy_heap *heap = make(BUDDY_POLICY_FIRST_FIT + fit, BUDDY_HEAP_FIXED, 0);
		char *base = buddy_heap_alloc(heap, 1), *blocks[4096] = {};
		unsigned short random[3] = { 1, 2, 3 };
		u64 digest = 0;

		for (int i = 0; i < 100000; i++) {
			char **block = &blocks[nrand48(random) % ARRAY_SIZE(blocks)];
			size_t size = 1 + nrand48(random) % (i / 10000 % 2 ? 600 : 200);

			if (i % 8) {
				CHECK(!buddy_heap_free(heap, *block));
				*block = buddy_heap_aligned_alloc(heap, 1 << i % 11, size);
			} else {
				*block = buddy_heap_realloc(heap, *block, size) ?: *block;
			}
			digest = digest * 1000003 + (*block ? *block - base : -1);
		}
		EXPECT_EQ(digests[fit], digest);
		buddy_heap_destroy(heap);
	}
}

TEST(freeing_nothing_needs_no_heap)
{
	EXPECT_EQ(0, buddy_heap_free(NULL, NULL));
}

TEST(three_freed_neighbours_serve_their_joint_size)
{
	for (u32 policy = BUDDY_POLICY_FIRST_FIT; policy <= BUDDY_POLICY_WORST_FIT; policy++) {
		struct buddy_heap *heap = make(policy, BUDDY_HEAP_FIXED, PAGE);
		void *a = buddy_heap_alloc(heap, 96), *b = buddy_heap_alloc(heap, 208);
		void *c = buddy_heap_alloc(heap, 48);

		ASSERT_NE(NULL, buddy_heap_alloc(heap, stats_of(heap).available));
		buddy_heap_free(heap, a);
		buddy_heap_free(heap, c);
		EXPECT_ERROR(ENOMEM, !buddy_heap_alloc(heap, 97));
		buddy_heap_free(heap, b);
		EXPECT_EQ(a, buddy_heap_alloc(heap, 96 + 208 + 48));
		buddy_heap_destroy(heap);
	}
}

/* With every calloc() failing, with every other, and with none. */
TEST(an_aligned_request_finds_the_only_hole_that_suits)
{
	for (unsigned int period = 0; period < 3; period++) {
		struct buddy_heap *heap = make(BUDDY_POLICY_BEST_FIT, BUDDY_HEAP_FIXED, PAGE);
		char *base = buddy_heap_alloc(heap, 16);

		while (buddy_heap_alloc(heap, 16))
			;
		buddy_heap_free(heap, base + 16);
		buddy_heap_free(heap, base + 48);
		buddy_heap_free(heap, base + 512);
		calloc_period = period;
		calloc_calls = 0;
		EXPECT_EQ(base + 512, buddy_heap_aligned_alloc(heap, 256, 16));

		/* A hole that comes later is found too, even if it could not be indexed. */
		calloc_calls = period - 1;
		buddy_heap_free(heap, base + 1024);
		calloc_period = 0;
		EXPECT_EQ(base + 1024, buddy_heap_aligned_alloc(heap, 256, 16));
		buddy_heap_destroy(heap);
	}
}

TEST(an_empty_slab_goes_to_another_size)
{
	const struct buddy_slab_class classes[] = { { 1024, 2 }, { 48, 2 } };
	struct buddy_heap *heap = buddy_heap_create(NULL, &(struct buddy_heap_options){
		.policy = BUDDY_POLICY_SLAB, .flags = BUDDY_HEAP_FIXED, .chunk_size = 2 * PAGE,
		.classes = classes, .nr_classes = ARRAY_SIZE(classes),
	});
	void *small = buddy_heap_alloc(heap, 20);

	EXPECT_EQ(48, buddy_heap_usable_size(heap, small));
	EXPECT_ERROR(ENOMEM, !buddy_heap_alloc(heap, 49));
	buddy_heap_free(heap, small);
	while (buddy_heap_alloc(heap, 49))
		;
	EXPECT_EQ(2 * PAGE / 1024, stats_of(heap).blocks);
	EXPECT_EQ(2, stats_of(heap).failures);
	buddy_heap_destroy(heap);
}

TEST(bad_options_are_refused)
{
	const struct buddy_slab_class empty = { 0, 1 }, over_slab = { PAGE + 1, 1 };
	const struct buddy_slab_class over_chunk = { 16, UINT32_MAX };
	const struct buddy_heap_options bad[] = {
		{ .policy = 6 },
		{ .flags = 128 },
		{ .flags = BUDDY_HEAP_NO_THREAD_CACHES },
		{ BUDDY_POLICY_SLAB, BUDDY_HEAP_THREAD_CACHES | BUDDY_HEAP_NO_THREAD_CACHES },
		{ .flags = BUDDY_HEAP_UNCACHED },
		{ .reserved[5] = 1 },
		{ .min_block = 24 },
		{ .min_block = 2 * PAGE, .chunk_size = PAGE },
		{ .chunk_size = SIZE_MAX },
		{ .classes = &over_slab, .nr_classes = 1 },
		{ .policy = BUDDY_POLICY_BEST_FIT, .flags = BUDDY_HEAP_BY_ADDRESS },
		{ .flags = BUDDY_HEAP_THREAD_CACHES },
		{ .policy = BUDDY_POLICY_SLAB, .nr_classes = 1 },
		{ .policy = BUDDY_POLICY_SLAB, .classes = &empty, .nr_classes = 1 },
		{ .policy = BUDDY_POLICY_SLAB, .classes = &empty, .nr_classes = 256 },
		{ .policy = BUDDY_POLICY_SLAB, .classes = &over_slab, .nr_classes = 1 },
		{ .policy = BUDDY_POLICY_SLAB, .classes = &over_chunk, .nr_classes = 1 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		EXPECT_ERROR(EINVAL, !buddy_heap_create(NULL, &bad[i]));
	EXPECT_ERROR(EINVAL, !buddy_dev_open(NULL, 2));
	EXPECT_ERROR(ENOTTY, !buddy_dev_open("/dev/null", 0));
	EXPECT_ERROR(EINVAL, !buddy_buf_alloc(NULL, 1, NULL));
}

TEST_F(policy, bad_requests_harm_nothing)
{
	struct buddy_heap *heap = make(variant->policy, 0, 0), *other = make(variant->policy, 0, 0);
	char *kept = buddy_heap_alloc(heap, 100), *freed = buddy_heap_alloc(heap, 100);
	u64 phys_addr;

	self->heap = heap;
	strcpy(kept, "kept");
	EXPECT_EQ(0, buddy_heap_free(heap, freed));
	EXPECT_EQ(0, buddy_heap_free(heap, NULL));
	EXPECT_ERROR(EINVAL, buddy_heap_free(heap, freed));
	EXPECT_ERROR(EINVAL, buddy_heap_free(heap, kept + 16));
	EXPECT_ERROR(EFAULT, buddy_heap_free(heap, &phys_addr));
	EXPECT_ERROR(EFAULT, buddy_heap_free(heap, buddy_heap_alloc(other, 100)));
	EXPECT_ERROR(EINVAL, !buddy_heap_alloc(heap, 0));
	EXPECT_ERROR(EINVAL, !buddy_heap_realloc(heap, kept, 0));
	EXPECT_ERROR(EINVAL, !buddy_heap_aligned_alloc(heap, 48, 1));
	EXPECT_ERROR(ENOMEM, !buddy_heap_alloc(heap, SIZE_MAX));
	EXPECT_ERROR(ENOMEM, !buddy_heap_realloc(heap, kept, SIZE_MAX));
	EXPECT_ERROR(ENOMEM, !buddy_heap_aligned_alloc(heap, SIZE_MAX / 2 + 1, 1));
	EXPECT_ERROR(ENOMEM, !buddy_heap_calloc(heap, SIZE_MAX / 2 + 2, 2));
	EXPECT_ERROR(ENODEV, buddy_heap_phys_addr(heap, kept, &phys_addr));
	EXPECT_STREQ("kept", kept);
	EXPECT_EQ(100, stats_of(heap).requested);
	buddy_heap_destroy(other);
}

TEST_F(policy, realloc_stays_in_place_where_it_can)
{
	void *block;

	self->heap = make(variant->policy, 0, 64 * PAGE);
	block = buddy_heap_alloc(self->heap, 4 * PAGE);
	EXPECT_EQ(block, buddy_heap_realloc(self->heap, block, 32 * PAGE));
	EXPECT_EQ(32 * PAGE, stats_of(self->heap).granted);
	EXPECT_EQ(block, buddy_heap_realloc(self->heap, block, PAGE));
	EXPECT_EQ(PAGE, stats_of(self->heap).granted);
}

TEST_F(policy, a_large_request_gets_its_own_chunk)
{
	char *block;

	self->heap = make(variant->policy, 0, PAGE);
	block = buddy_heap_alloc(self->heap, 4 * PAGE + 1);
	EXPECT_EQ(5 * PAGE, stats_of(self->heap).held);
	EXPECT_ERROR(EINVAL, buddy_heap_free(self->heap, block + 3 * PAGE));
	EXPECT_EQ(0, buddy_heap_free(self->heap, block));
	EXPECT_EQ(0, stats_of(self->heap).held);
}

static int free_block(const struct buddy_heap_block *block, void *heap)
{
	return block->requested ? buddy_heap_free(heap, block->data) : 0;
}

/* As a device that runs wild would. */
TEST_F(policy, overwriting_a_whole_chunk_leaves_the_heap_sound)
{
	void *base;

	self->heap = make(variant->policy, BUDDY_HEAP_FIXED, 16 * PAGE);
	base = buddy_heap_alloc(self->heap, 40);
	for (size_t size = 1; size < 200; size++)
		ASSERT_NE(NULL, buddy_heap_alloc(self->heap, size));
	buddy_heap_free(self->heap, base);
	memset(base, 0xa5, 16 * PAGE);
	EXPECT_EQ(0, buddy_heap_walk(self->heap, free_block, self->heap));
	EXPECT_EQ(base, buddy_heap_alloc(self->heap, 16 * PAGE));
}

/* An ordinary chunk of two pages and one of its own of three, each with a block of ones. */
static struct buddy_heap *make_dirty(u32 policy, u32 flags, char *blocks[2])
{
	struct buddy_heap *heap = make(policy, flags, 2 * PAGE);

	memset(watched, 0, sizeof(watched));
	blocks[0] = memset(buddy_heap_alloc(heap, 100), 1, 100);
	blocks[1] = memset(buddy_heap_alloc(heap, 3 * PAGE), 1, 3 * PAGE);
	memcpy(watched, blocks, sizeof(watched));
	unmapped = 0;
	unmapped_dirty = 0;
	return heap;
}

TEST_F(policy, chunks_go_back_wiped_only_if_asked)
{
	for (int i = 0; i < 4; i++) {
		char *blocks[2];
		struct buddy_heap *heap = make_dirty(variant->policy, i & BUDDY_HEAP_WIPE, blocks);

		for (int j = 0; j < 2 && i % 2; j++)
			buddy_heap_free(heap, blocks[j]);
		buddy_heap_destroy(heap);
		EXPECT_EQ(2, unmapped);
		EXPECT_EQ(i & BUDDY_HEAP_WIPE ? 0 : 2, unmapped_dirty);
	}
}

TEST_F(policy, a_child_wipes_its_copy_of_anonymous_memory)
{
	char *blocks[2];

	self->heap = make_dirty(variant->policy, BUDDY_HEAP_WIPE, blocks);
	EXPECT_TRUE(CHILD_PASSES(CHECK(!buddy_heap_free(self->heap, blocks[0]));
				 buddy_heap_destroy(self->heap);
				 CHECK(unmapped == 2 && !unmapped_dirty)));
	EXPECT_TRUE(is_filled(blocks[0], 100, 1));
}

static void *allocate_chunk(void *heap)
{
	return buddy_heap_alloc(heap, 5 * PAGE);
}

static void use_torn_heap(struct buddy_heap *heap, char *block)
{
	u64 phys_addr;

	CHECK(!buddy_heap_alloc(heap, 1) && errno == ENOTRECOVERABLE);
	CHECK(!buddy_heap_realloc(heap, block, 1) && errno == ENOTRECOVERABLE);
	CHECK(!buddy_heap_usable_size(heap, block) && errno == ENOTRECOVERABLE);
	CHECK(buddy_heap_phys_addr(heap, block, &phys_addr) && errno == ENOTRECOVERABLE);
	CHECK(buddy_heap_walk(heap, free_block, heap) && errno == ENOTRECOVERABLE);
	CHECK(stats_of(heap).blocks == 2 && !buddy_heap_free(heap, block));
}

TEST_F(policy, a_fork_inside_a_call_leaves_a_heap_that_can_only_be_released)
{
	pthread_barrier_t pause;
	pthread_t thread;
	char *blocks[2];

	self->heap = make_dirty(variant->policy, BUDDY_HEAP_WIPE, blocks);
	pthread_barrier_init(&pause, NULL, 2);
	calloc_pause = &pause;
	ASSERT_EQ(0, pthread_create(&thread, NULL, allocate_chunk, self->heap));
	pthread_barrier_wait(&pause);
	EXPECT_TRUE(CHILD_PASSES(use_torn_heap(self->heap, blocks[0]);
				 CHECK(CHILD_PASSES(use_torn_heap(self->heap, blocks[0])));
				 buddy_heap_destroy(self->heap);
				 CHECK(unmapped == 2 && !unmapped_dirty)));
	pthread_barrier_wait(&pause);
	pthread_join(thread, NULL);

	/* Between calls, a process with threads leaves a sound heap. */
	EXPECT_TRUE(CHILD_PASSES(CHECK(buddy_heap_alloc(self->heap, 1));
				 CHECK(stats_of(self->heap).blocks == 4)));
}

TEST_F(policy, statistics_follow_the_heap)
{
	struct buddy_heap_stats stats, expected = {
		.held = 8 * PAGE, .granted = 4 * PAGE, .requested = 4 * PAGE - 3,
		.available = 4 * PAGE, .peak_held = 17 * PAGE, .chunks = 1, .blocks = 1,
		.failures = 2,
	};
	size_t before = __sanitizer_get_current_allocated_bytes();

	self->heap = make(variant->policy, 0, 8 * PAGE);
	ASSERT_NE(NULL, buddy_heap_alloc(self->heap, 4 * PAGE - 3));
	buddy_heap_free(self->heap, buddy_heap_alloc(self->heap, 9 * PAGE));
	buddy_heap_alloc(self->heap, SIZE_MAX);
	buddy_heap_calloc(self->heap, SIZE_MAX, 2);
	buddy_heap_alloc(self->heap, 0);
	expected.metadata = __sanitizer_get_current_allocated_bytes() - before;
	memset(&stats, 0xff, sizeof(stats));
	buddy_heap_get_stats(self->heap, &stats);
	EXPECT_EQ(expected.metadata, stats.metadata);
	EXPECT_EQ(0, memcmp(&expected, &stats, sizeof(stats)));
}

TEST_F(policy, spare_chunks_are_kept_and_used_again)
{
	void *blocks[3];

	for (u32 spare = 0; spare <= ARRAY_SIZE(blocks); spare++) {
		self->options.chunk_size = 4 * PAGE;
		self->options.spare_chunks = spare;
		buddy_heap_destroy(self->heap);
		self->heap = buddy_heap_create(NULL, &self->options);
		for (int round = 0; round < 2; round++) {
			for (size_t i = 0; i < ARRAY_SIZE(blocks); i++)
				blocks[i] = buddy_heap_alloc(self->heap, 4 * PAGE);
			EXPECT_EQ(ARRAY_SIZE(blocks), stats_of(self->heap).chunks);
			for (size_t i = 0; i < ARRAY_SIZE(blocks); i++)
				buddy_heap_free(self->heap, blocks[i]);
			EXPECT_EQ(spare, stats_of(self->heap).chunks);
		}
	}
}

TEST_F(policy, the_defaults_are_chunks_of_1m_and_blocks_of_16)
{
	self->heap = buddy_heap_create(NULL, &self->options);
	EXPECT_EQ(0, stats_of(self->heap).held);
	EXPECT_EQ(16, buddy_heap_usable_size(self->heap, buddy_heap_alloc(self->heap, 1)));
	EXPECT_EQ(1 << 20, stats_of(self->heap).held);
}

static int stop_walk(const struct buddy_heap_block *block, void *visits)
{
	return 41 + ++*(int *)visits;
}

TEST(a_visitor_can_end_a_walk)
{
	struct buddy_heap *heap = make(BUDDY_POLICY_BUDDY, 0, 0);
	int visits = 0;

	buddy_heap_alloc(heap, 1);
	EXPECT_EQ(42, buddy_heap_walk(heap, stop_walk, &visits));
	buddy_heap_destroy(heap);
}

static size_t run_seeds(u32 policy, unsigned short seeds, bool without_memory)
{
	static u8 bytes[6000];
	size_t served = 0;

	for (unsigned short seed = 0; seed < seeds; seed++) {
		struct input input = random_input(bytes, sizeof(bytes), seed);
		struct buddy_heap_options options = model_options(policy, &input);

		calloc_period = without_memory ? 2 + seed : 0;
		calloc_calls = 0;
		served += model_run(NULL, &options, &input, without_memory);
	}
	return served;
}

/* The harness leaves by _exit(), which would skip the leak check. */
TEST_F(policy, random_runs_match_the_model)
{
	EXPECT_LT(10000, run_seeds(variant->policy, 30, false));
	EXPECT_EQ(0, __lsan_do_recoverable_leak_check());
}

TEST_F(policy, running_out_of_metadata_harms_nothing)
{
	EXPECT_LT(2000, run_seeds(variant->policy, 12, true));
	EXPECT_EQ(0, __lsan_do_recoverable_leak_check());
}

TEST_HARNESS_MAIN
