// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Seeded random runs of the core against the model. */

#include "fixture.h"
#include "model.h"

#define SEEDS	8
#define STEPS	1500

struct trial {
	struct buddy_core *core;
	struct model model;
	int freed_at[MODEL_FRAMES];	/* when the block at each frame last went on a list */
	int step;
	u64 seed;
};

/* The rule of placement: the smallest block that fits and, of those, the newest. */
static long predict(const struct trial *t, unsigned int order)
{
	unsigned int size, frame;
	long best = -ENOMEM;

	for (size = BIT(order); best < 0 && size <= MODEL_FRAMES; size *= 2)
		for (frame = 0; frame < MODEL_FRAMES; frame += size)
			if (model_is_block(&t->model, frame, size) &&
			    (best < 0 || t->freed_at[frame] > t->freed_at[best]))
				best = frame;
	return best;
}

/* Every block that holds @frame, or is a buddy of one that does, and is new, is dated now. */
static void mark(struct trial *t, unsigned int frame, unsigned int count, bool free)
{
	unsigned int size, was = 0;

	for (size = 1; size <= MODEL_FRAMES; size *= 2)
		if (model_is_block(&t->model, frame - frame % size, size))
			was = size;
	model_mark(&t->model, frame, count, free);

	for (size = count; size <= MODEL_FRAMES; size *= 2) {
		if (size < was)
			t->freed_at[frame + size] = t->step;
		if (model_is_block(&t->model, frame - frame % size, size))
			t->freed_at[frame - frame % size] = t->step;
	}
}

static void step_block(struct kunit *test, struct trial *t)
{
	unsigned int order = random_below(&t->seed, 1 + random_below(&t->seed, 8));
	long frame = alloc_block(t->core, order);

	KUNIT_ASSERT_EQ(test, frame, predict(t, order));
	if (frame >= 0)
		mark(t, frame, BIT(order), false);
}

static void step_run(struct kunit *test, struct trial *t)
{
	unsigned int count = 1 + random_below(&t->seed, 1 + random_below(&t->seed, 60));
	unsigned int align_order = random_below(&t->seed, 1 + random_below(&t->seed, 8));
	unsigned int limit = random_below(&t->seed, 4 * MODEL_FRAMES);
	struct buddy_search search = search_for(count, align_order);
	enum buddy_placement placement = BUDDY_PLACE_EXACT;
	long frame = model_exact(&t->model, count, BIT(align_order), limit);

	if (!random_below(&t->seed, 4)) {
		placement = BUDDY_PLACE_LOWEST;
		frame = model_lowest(&t->model, 0, count, BIT(align_order), limit);
	}
	search.limit = limit;
	search.budget = 1 + random_below(&t->seed, 40);
	KUNIT_ASSERT_EQ(test, place_run(t->core, search, placement), frame);
	if (frame >= 0)
		model_mark(&t->model, frame, count, false);
}

/* Runs, blocks and a cache's batches, each of which must keep the tree right for the others. */
static void step_anything(struct kunit *test, struct trial *t)
{
	unsigned int i, nr, order = random_below(&t->seed, 1 + random_below(&t->seed, 6));
	unsigned long frames[16], *batch;
	long frame;

	switch (random_below(&t->seed, 5)) {
	case 0:
		frame = alloc_block(t->core, order);
		if (frame >= 0)
			model_mark(&t->model, frame, BIT(order), false);
		break;
	case 1:
		nr = buddy_core_alloc_bulk(t->core, order, frames, ARRAY_SIZE(frames));
		batch = frames + ARRAY_SIZE(frames) - nr;
		for (i = 0; i < nr; i++)
			model_mark(&t->model, batch[i], BIT(order), false);
		KUNIT_ASSERT_EQ(test, longest_free(t->core), model_longest(&t->model));
		for (i = 0; i < nr; i++)
			model_mark(&t->model, batch[i], BIT(order), true);
		buddy_core_free_bulk(t->core, order, batch, nr);
		break;
	case 2:
		KUNIT_ASSERT_EQ(test, longest_free(t->core), model_longest(&t->model));
		break;
	default:
		step_run(test, t);
	}
}

/* Most of these frames start no allocation, and freeing them must do nothing. */
static void free_some(struct kunit *test, struct trial *t, unsigned int frame, unsigned int end)
{
	for (; frame < end; frame++) {
		unsigned int length = t->model.length[frame];

		KUNIT_ASSERT_EQ(test, free_run(t->core, frame), length);
		if (length) {
			t->step++;
			mark(t, frame, length, true);
		}
	}
}

static void run_trials(struct kunit *test, void (*alloc)(struct kunit *test, struct trial *t))
{
	struct trial *t = kunit_kmalloc(test, sizeof(*t), GFP_KERNEL);
	unsigned int seed, i;

	KUNIT_ASSERT_TRUE(test, t);
	for (seed = 0; seed < SEEDS; seed++) {
		t->core = seed % 2 ? NEW_CORE(test, { 3, 150 }, { 154, 1 }, { 201, 300 }) :
				     NEW_CORE(test, { 0, 256 });
		t->seed = seed;
		t->step = 0;
		model_init(&t->model, t->core);
		for (i = 0; i < MODEL_FRAMES; i++)
			t->freed_at[i] = -i;

		for (i = 0; i < STEPS; i++) {
			unsigned int frame = random_below(&t->seed, MODEL_FRAMES - 16);

			t->step++;
			alloc(test, t);
			free_some(test, t, frame, frame + 10);
			KUNIT_ASSERT_TRUE(test, model_agrees(&t->model, t->core));
			KUNIT_ASSERT_STREQ(test, verdict(t->core), "sound");
		}
		free_some(test, t, 0, MODEL_FRAMES);
		assert_whole(test, t->core);
	}
}

static void blocks_land_where_the_model_says(struct kunit *test)
{
	run_trials(test, step_block);
}

static void runs_land_where_the_model_says(struct kunit *test)
{
	run_trials(test, step_run);
}

static void the_range_tree_follows_every_change(struct kunit *test)
{
	run_trials(test, step_anything);
}

static struct kunit_case model_cases[] = {
	KUNIT_CASE(blocks_land_where_the_model_says),
	KUNIT_CASE(runs_land_where_the_model_says),
	KUNIT_CASE(the_range_tree_follows_every_change),
	{}
};

static struct kunit_suite model_suite = { .name = "buddy_model", .test_cases = model_cases };

kunit_test_suite(model_suite);
