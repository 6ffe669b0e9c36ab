// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include "../module/core/cache.h"
#include "fixture.h"
#include "model.h"

static struct buddy_cache *new_cache(struct kunit *test, struct buddy_core *core,
				     unsigned long budget)
{
	struct {
		struct buddy_cache cache;
		raw_spinlock_t core_lock;
	} *both = kunit_kmalloc(test, sizeof(*both), GFP_KERNEL);

	KUNIT_ASSERT_TRUE(test, both);
	raw_spin_lock_init(&both->core_lock);
	buddy_cache_init(&both->cache, core, &both->core_lock, budget);
	buddy_cache_open(&both->cache);
	return &both->cache;
}

static long cache_alloc(struct buddy_cache *cache, unsigned int order)
{
	unsigned long frame;

	return buddy_cache_alloc(cache, order, &frame) ? (long)frame : -ENOMEM;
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
	struct buddy_core *core = NEW_CORE(test, { 0, 64 });
	struct buddy_cache *cache = new_cache(test, core, 32);

	KUNIT_ASSERT_EQ(test, cache_alloc(cache, 0), 0);
	KUNIT_ASSERT_TRUE(test, buddy_cache_enter(cache));
	KUNIT_ASSERT_EQ(test, cache_alloc(cache, 0), -ENOMEM);
	KUNIT_ASSERT_EQ(test, buddy_cache_free(cache, 0), -EBUSY);

	/* It can still drain it, though the owner has swapped out the top block, frame 1. */
	cache->bins[0].slots[cache->bins[0].count - 1] = BUDDY_NO_FRAME;
	buddy_cache_close(cache);
	KUNIT_ASSERT_EQ(test, core->free_frames, 62);
	cache->bins[0].count--;
	buddy_cache_leave(cache);
	KUNIT_ASSERT_EQ(test, buddy_cache_frames(cache), 0);

	/* A push that is drained before it has raised the count. */
	cache->bins[0].floor++;
	KUNIT_ASSERT_EQ(test, buddy_cache_frames(cache), 0);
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
	struct buddy_core *core = NEW_CORE(test, { 0, 1 });
	struct buddy_cache *cache = new_cache(test, core, 0);
	unsigned long budget;

	for (budget = 0; budget < BIT(24); budget += 1 + budget / 8) {
		unsigned long frames = 0, slots = 0;
		unsigned int order;

		buddy_cache_init(cache, core, cache->core_lock, budget);
		for (order = 0; order < BUDDY_ORDERS; order++) {
			frames += (unsigned long)cache->bins[order].depth << order;
			slots += cache->bins[order].depth;
			KUNIT_ASSERT_LE(test, cache->bins[order].depth, 2 * BUDDY_BULK_MAX);
		}
		KUNIT_ASSERT_LE(test, frames, budget);
		KUNIT_ASSERT_LE(test, slots, BUDDY_CACHE_SLOTS);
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
