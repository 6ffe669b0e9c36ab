// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include "../module/core/cache.h"
#include "fixture.h"
#include "model.h"

static struct buddy_cache *new_cache(struct kunit *test, struct buddy_core *core,
				     unsigned long budget)
{
	struct buddy_cache *cache = kunit_kmalloc(test, buddy_cache_size(budget), GFP_KERNEL);
	raw_spinlock_t *core_lock = kunit_kmalloc(test, sizeof(*core_lock), GFP_KERNEL);

	KUNIT_ASSERT_TRUE(test, cache && core_lock);
	raw_spin_lock_init(core_lock);
	buddy_cache_init(cache, core, core_lock, budget);
	buddy_cache_open(cache);
	return cache;
}

static long cache_alloc(struct buddy_cache *cache, unsigned int order)
{
	unsigned long frame;

	return buddy_cache_alloc(cache, order, &frame) ? (long)frame : -ENOMEM;
}

/* Allocate @nr blocks, and then free them in the same order. */
static void burst(struct kunit *test, struct buddy_cache *cache, unsigned int order,
		  unsigned int nr)
{
	unsigned long *frames = kunit_kmalloc(test, nr * sizeof(*frames), GFP_KERNEL);
	unsigned int i;

	KUNIT_ASSERT_TRUE(test, frames);
	for (i = 0; i < nr; i++)
		KUNIT_ASSERT_TRUE(test, buddy_cache_alloc(cache, order, &frames[i]));
	for (i = 0; i < nr; i++)
		KUNIT_ASSERT_EQ(test, buddy_cache_free(cache, frames[i]), (int)order);
}

static void catches_bad_frees(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 64, 64 });
	struct buddy_cache *cache = new_cache(test, core, 32);

	KUNIT_ASSERT_EQ(test, cache_alloc(cache, 1), 64);
	KUNIT_ASSERT_EQ(test, alloc_block(core, 5), 96);
	KUNIT_ASSERT_EQ(test, buddy_cache_free(cache, 65), -EINVAL);	/* inner */
	KUNIT_ASSERT_EQ(test, buddy_cache_free(cache, 66), -EINVAL);	/* cached */
	KUNIT_ASSERT_EQ(test, buddy_cache_free(cache, 80), -EINVAL);	/* free */
	KUNIT_ASSERT_EQ(test, buddy_cache_free(cache, 96), -EINVAL);	/* a buffer */
	KUNIT_ASSERT_EQ(test, buddy_cache_free(cache, 128), -EINVAL);	/* foreign */
	KUNIT_ASSERT_EQ(test, buddy_cache_free(cache, 64), 1);
	KUNIT_ASSERT_EQ(test, buddy_cache_free(cache, 64), -EINVAL);	/* twice */
	buddy_cache_close(cache);
	KUNIT_ASSERT_EQ(test, buddy_cache_free(cache, 64), -EINVAL);
	KUNIT_ASSERT_EQ(test, free_run(core, 96), 32);
	assert_whole(test, core);
}

static void an_interrupt_leaves_a_busy_cache_alone(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 0, 1 }, { 65, 63 });
	struct buddy_cache *cache = new_cache(test, core, 32);

	KUNIT_ASSERT_EQ(test, cache_alloc(cache, 0), 0);
	KUNIT_ASSERT_TRUE(test, buddy_cache_enter(cache));
	KUNIT_ASSERT_EQ(test, cache_alloc(cache, 0), -ENOMEM);
	KUNIT_ASSERT_EQ(test, buddy_cache_free(cache, 0), -EBUSY);
	buddy_cache_close(cache);
	KUNIT_ASSERT_EQ(test, core->free_frames, 63);
	buddy_cache_leave(cache);
	KUNIT_ASSERT_EQ(test, buddy_cache_free(cache, 0), 0);
	assert_whole(test, core);
}

static void a_pop_that_meets_a_close_is_settled(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 0, 64 });
	struct buddy_cache *cache = new_cache(test, core, 32);
	struct buddy_bin *bin = cache->bins;
	unsigned long *top;

	/* The drain finds top lowered, and leaves frame 1. */
	KUNIT_ASSERT_EQ(test, cache_alloc(cache, 0), 0);
	top = bin->top--;
	buddy_cache_close(cache);
	buddy_cache_open(cache);
	KUNIT_ASSERT_EQ(test, buddy_cache_alloc_slow(cache, 0, top), 1);
	KUNIT_ASSERT_EQ(test, core->free_frames, 62);

	/* The drain is first, and takes all. */
	KUNIT_ASSERT_EQ(test, cache_alloc(cache, 0), 2);
	buddy_cache_close(cache);
	top = bin->top--;
	KUNIT_ASSERT_EQ(test, buddy_cache_frames(cache), 0);
	buddy_cache_open(cache);
	KUNIT_ASSERT_EQ(test, buddy_cache_alloc_slow(cache, 0, top), BUDDY_NO_FRAME);
	KUNIT_ASSERT_EQ(test, core->free_frames, 61);
	KUNIT_ASSERT_EQ(test, cache_alloc(cache, 0), 3);
	KUNIT_ASSERT_EQ(test, buddy_cache_allocations(cache), 4);
}

/* A closed cache, and a free of frame 0 that has got past the high mark. */
static struct buddy_cache *close_during_free(struct kunit *test, struct buddy_core *core)
{
	struct buddy_cache *cache = new_cache(test, core, 32);

	KUNIT_ASSERT_EQ(test, cache_alloc(cache, 0), 0);
	KUNIT_ASSERT_EQ(test, buddy_tag_take_back(buddy_core_tag(core, 0)), 0);
	buddy_cache_close(cache);
	return cache;
}

static void a_late_push_changes_the_mark(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 0, 64 });
	struct buddy_cache *cache = close_during_free(test, core);
	unsigned long mark = buddy_cache_drain(cache);

	KUNIT_ASSERT_EQ(test, buddy_cache_drain(cache), mark);
	buddy_bin_push(cache->bins, 0);

	/* Neither a pop nor another stack's need for room may take it unnoticed. */
	KUNIT_ASSERT_EQ(test, cache_alloc(cache, 0), -ENOMEM);
	KUNIT_ASSERT_EQ(test, cache_alloc(cache, 1), -ENOMEM);
	KUNIT_ASSERT_EQ(test, cache_alloc(cache, 2), -ENOMEM);
	KUNIT_ASSERT_EQ(test, buddy_cache_frames(cache), 1);

	KUNIT_ASSERT_EQ(test, buddy_cache_drain(cache), mark + 1);
	assert_whole(test, core);
}

static void a_late_push_is_kept_after_the_open(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 0, 64 });
	struct buddy_cache *cache = close_during_free(test, core);

	buddy_bin_push(cache->bins, 0);
	buddy_cache_open(cache);
	KUNIT_ASSERT_EQ(test, cache_alloc(cache, 0), 0);
	KUNIT_ASSERT_EQ(test, core->free_frames, 63);
}

static void a_burst_fits_the_second_time(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 0, 2048 });
	struct buddy_cache *cache = new_cache(test, core, 1024);
	u64 changes;

	burst(test, cache, 0, 1024);
	changes = core->changes;
	burst(test, cache, 0, 1024);
	KUNIT_ASSERT_EQ(test, core->changes, changes);
	burst(test, cache, 0, 2048);
	KUNIT_ASSERT_EQ(test, buddy_cache_frames(cache), 1024);
	buddy_cache_close(cache);
	assert_whole(test, core);
}

static void stacks_stay_shallow_in_a_full_core(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 0, 8192 });
	struct buddy_cache *cache = new_cache(test, core, 1024);

	KUNIT_ASSERT_EQ(test, alloc_run(core, 7168, 0), 0);
	burst(test, cache, 0, 1024);
	KUNIT_ASSERT_EQ(test, buddy_cache_frames(cache), 256);
}

/* Free @nr frames, every other one from @frame on, and allocate as many. */
static void replace_some(struct kunit *test, struct buddy_cache *cache, unsigned long frame,
			 unsigned int nr)
{
	unsigned int i;

	for (i = 0; i < nr; i++)
		KUNIT_ASSERT_EQ(test, buddy_cache_free(cache, frame + 2 * i), 0);
	for (i = 0; i < nr; i++)
		KUNIT_ASSERT_LE(test, 0, cache_alloc(cache, 0));
}

static void a_fragmented_core_gets_a_shallow_stack(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 0, 16384 });
	struct buddy_cache *cache = new_cache(test, core, 2048);
	unsigned long frame;

	for (frame = 0; frame < 12288; frame++)
		KUNIT_ASSERT_EQ(test, cache_alloc(cache, 0), frame);
	burst(test, cache, 1, 64);

	/* A burst of frees alone does not count. */
	for (frame = 0; frame < 12288; frame += 2)
		KUNIT_ASSERT_EQ(test, buddy_cache_free(cache, frame), 0);
	KUNIT_ASSERT_LE(test, 1024, cache->bins[0].depth);

	replace_some(test, cache, 12287, 1);
	replace_some(test, cache, 10001, 1000);
	KUNIT_ASSERT_LE(test, cache->bins[0].depth, cache->bins[0].step);
	KUNIT_ASSERT_EQ(test, cache->bins[1].depth, 0);
	KUNIT_ASSERT_EQ(test, buddy_tag_state(*buddy_core_tag(core, 0)), BUDDY_KERNEL);
	KUNIT_ASSERT_STREQ(test, verdict(core), "sound");
}

static void an_idle_stack_gives_up_its_room(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 0, 2048 });
	struct buddy_cache *cache = new_cache(test, core, 256);

	burst(test, cache, 0, 256);
	KUNIT_ASSERT_EQ(test, cache->bins[0].depth, 256);
	burst(test, cache, 2, 256);
	KUNIT_ASSERT_EQ(test, cache->bins[0].depth, 0);
	KUNIT_ASSERT_EQ(test, cache->bins[2].depth, 64);
}

static void a_busy_stack_shares_its_room(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 0, 2048 });
	struct buddy_cache *cache = new_cache(test, core, 256);
	unsigned int i;

	burst(test, cache, 0, 256);
	for (i = 0; i < 16; i++) {
		KUNIT_ASSERT_LE(test, 0, cache_alloc(cache, 0));
		KUNIT_ASSERT_LE(test, 0, cache_alloc(cache, 6));
		KUNIT_ASSERT_EQ(test, cache->bins[0].depth, 128);
		KUNIT_ASSERT_EQ(test, cache->bins[6].depth, 2);
	}

	/* Three in use: each keeps some. */
	for (i = 0; i < 16; i++) {
		burst(test, cache, 0, 1);
		burst(test, cache, 6, 1);
		burst(test, cache, 1, 1);
	}
	KUNIT_ASSERT_TRUE(test, cache->bins[0].depth && cache->bins[1].depth);
}

static void flushes_reach_the_whole_stack(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 0, 4096 });
	struct buddy_cache *cache = new_cache(test, core, 512);
	unsigned int frame;

	burst(test, cache, 0, 4096);
	for (frame = 0; frame < 2048; frame++)
		KUNIT_ASSERT_TRUE(test,
				  buddy_tag_state(*buddy_core_tag(core, frame)) != BUDDY_CACHED);
}

static void scattered_blocks_merge_back_whole(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 3, 700 }, { 705, 1 }, { 1001, 1299 });
	struct buddy_cache *cache = new_cache(test, core, 1024);
	unsigned long *frames = kunit_kmalloc(test, 2000 * sizeof(*frames), GFP_KERNEL);
	unsigned int i, other;
	u64 seed = 1;

	KUNIT_ASSERT_TRUE(test, frames);
	for (i = 0; i < 2000; i++) {
		other = random_below(&seed, i + 1);
		frames[i] = frames[other];
		KUNIT_ASSERT_TRUE(test, buddy_cache_alloc(cache, 0, &frames[other]));
	}
	for (i = 0; i < 2000; i++) {
		KUNIT_ASSERT_EQ(test, buddy_cache_free(cache, frames[i]), 0);
		KUNIT_ASSERT_EQ(test, core->free_frames + buddy_cache_frames(cache), i + 1);
		if (i % 64 == 0)
			KUNIT_ASSERT_STREQ(test, verdict(core), "sound");
	}
	buddy_cache_close(cache);
	assert_whole(test, core);
}

static void stays_empty_until_the_last_open(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 0, 64 });
	struct buddy_cache *cache = new_cache(test, core, 32);

	KUNIT_ASSERT_EQ(test, cache_alloc(cache, 0), 0);
	KUNIT_ASSERT_EQ(test, cache_alloc(cache, 0), 1);
	buddy_cache_close(cache);
	buddy_cache_close(cache);
	KUNIT_ASSERT_EQ(test, core->free_frames, 62);
	buddy_cache_open(cache);
	KUNIT_ASSERT_EQ(test, cache_alloc(cache, 0), -ENOMEM);
	KUNIT_ASSERT_EQ(test, buddy_cache_free(cache, 0), 0);
	KUNIT_ASSERT_EQ(test, core->free_frames, 63);
	buddy_cache_open(cache);
	KUNIT_ASSERT_EQ(test, buddy_cache_free(cache, 1), 0);
	KUNIT_ASSERT_EQ(test, buddy_cache_frames(cache), 1);
	KUNIT_ASSERT_EQ(test, cache_alloc(cache, BUDDY_CACHE_ORDERS), -ENOMEM);
}

static void a_closed_cache_passes_every_free_on(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 0, 64 });
	struct buddy_cache *cache = new_cache(test, core, 8);
	unsigned int i;

	for (i = 0; i < 64; i++)
		KUNIT_ASSERT_EQ(test, cache_alloc(cache, 0), i);
	buddy_cache_close(cache);
	for (i = 0; i < 64; i++) {
		KUNIT_ASSERT_EQ(test, buddy_cache_free(cache, i), 0);
		KUNIT_ASSERT_EQ(test, core->free_frames, i + 1);
	}
	assert_whole(test, core);
}

static void an_order_beyond_the_budget_goes_to_the_core(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 0, 64 });
	struct buddy_cache *cache = new_cache(test, core, 8);
	unsigned long frame;

	KUNIT_ASSERT_EQ(test, cache_alloc(cache, 4), -ENOMEM);
	KUNIT_ASSERT_EQ(test, buddy_core_alloc(core, 4, BUDDY_KERNEL, &frame), 0);
	KUNIT_ASSERT_EQ(test, buddy_cache_free(cache, frame), 4);
	assert_whole(test, core);
}

static void is_bounded_by_any_budget(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 0, 2 * BUDDY_CACHE_FRAMES });
	struct buddy_cache *cache = new_cache(test, core, BIT(24));
	unsigned long budget;

	for (budget = 0; budget < BIT(24); budget += 1 + budget) {
		unsigned long limit = min_t(unsigned long, budget, BUDDY_CACHE_FRAMES), frame;
		struct buddy_bin *last = &cache->bins[BUDDY_CACHE_ORDERS - 1];
		unsigned int order;

		buddy_cache_init(cache, core, cache->core_lock, budget);
		buddy_cache_open(cache);
		KUNIT_ASSERT_TRUE(test, (void *)(last->slots + last->length) ==
				  (void *)cache + buddy_cache_size(budget));

		/* Free the whole core into it, in blocks of each order. */
		for (order = 0; order <= BUDDY_CACHE_ORDERS; order++) {
			while (!buddy_core_alloc(core, order, BUDDY_KERNEL, &frame))
				;
			for (frame = 0; frame < core->frames; frame += BIT(order))
				if (buddy_cache_free(cache, frame) >= 0)
					KUNIT_ASSERT_LE(test, buddy_cache_frames(cache), limit);
		}
		buddy_cache_close(cache);
		assert_whole(test, core);
	}
}

static void never_hands_a_frame_out_twice(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 3, 150 }, { 154, 1 }, { 201, 300 });
	struct buddy_cache *caches[] = { new_cache(test, core, 64), new_cache(test, core, 128) };
	struct model *model = kunit_kmalloc(test, sizeof(*model), GFP_KERNEL);
	unsigned long held = 0;
	unsigned int step, i;
	u64 seed = 1;

	KUNIT_ASSERT_TRUE(test, model);
	model_init(model, core);
	for (step = 0; step <= 600; step++) {
		struct buddy_cache *cache = caches[random_below(&seed, 2)];
		unsigned int order = random_below(&seed, 3), first = random_below(&seed, 512);
		unsigned int span = step < 600 ? random_below(&seed, 100) : MODEL_FRAMES;

		for (i = 0; i < 16; i++) {
			long frame = cache_alloc(cache, order);

			if (frame < 0)
				break;
			KUNIT_ASSERT_EQ(test, frame % BIT(order), 0);
			KUNIT_ASSERT_TRUE(test, model_is_free(model, frame, BIT(order)));
			model_mark(model, frame, BIT(order), false);
			held += BIT(order);
		}

		/* Free by rising or falling address, so that flushes meet both kinds of run. */
		for (i = 0; i < span; i++) {
			unsigned int frame = (step % 2 ? first + i : first - i) % MODEL_FRAMES;
			unsigned int length = model->length[frame];

			KUNIT_ASSERT_EQ(test, buddy_cache_free(cache, frame),
					length ? (int)__ffs(length) : -EINVAL);
			model_mark(model, frame, length, true);
			held -= length;
		}
		if (step % 7 == 0) {
			buddy_cache_close(cache);
			buddy_cache_open(cache);
		}
		KUNIT_ASSERT_STREQ(test, verdict(core), "sound");
		KUNIT_ASSERT_EQ(test, core->frames - core->free_frames - held,
				buddy_cache_frames(caches[0]) + buddy_cache_frames(caches[1]));
	}
	buddy_cache_close(caches[0]);
	buddy_cache_close(caches[1]);
	assert_whole(test, core);
}

static struct kunit_case cache_cases[] = {
	KUNIT_CASE(catches_bad_frees),
	KUNIT_CASE(an_interrupt_leaves_a_busy_cache_alone),
	KUNIT_CASE(a_pop_that_meets_a_close_is_settled),
	KUNIT_CASE(a_late_push_changes_the_mark),
	KUNIT_CASE(a_late_push_is_kept_after_the_open),
	KUNIT_CASE(a_burst_fits_the_second_time),
	KUNIT_CASE(stacks_stay_shallow_in_a_full_core),
	KUNIT_CASE(a_fragmented_core_gets_a_shallow_stack),
	KUNIT_CASE(an_idle_stack_gives_up_its_room),
	KUNIT_CASE(a_busy_stack_shares_its_room),
	KUNIT_CASE(flushes_reach_the_whole_stack),
	KUNIT_CASE(scattered_blocks_merge_back_whole),
	KUNIT_CASE(stays_empty_until_the_last_open),
	KUNIT_CASE(a_closed_cache_passes_every_free_on),
	KUNIT_CASE(an_order_beyond_the_budget_goes_to_the_core),
	KUNIT_CASE(is_bounded_by_any_budget),
	KUNIT_CASE(never_hands_a_frame_out_twice),
	{}
};

static struct kunit_suite cache_suite = { .name = "buddy_cache", .test_cases = cache_cases };

kunit_test_suite(cache_suite);
