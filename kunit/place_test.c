// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Where runs and single frames are placed, and what finding the place costs. */

#include "fixture.h"

#define GROUP	((long)BUDDY_GROUP_FRAMES)

static void exact_runs_pack(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 0, 65536 });
	long i;

	for (i = 0; i < 7; i++)
		KUNIT_ASSERT_EQ(test, alloc_run(core, 8748, 0), i * 8748);
	KUNIT_ASSERT_EQ(test, longest_free(core), 4300);
	KUNIT_ASSERT_EQ(test, alloc_run(core, 4301, 0), -ENOMEM);
	KUNIT_ASSERT_EQ(test, alloc_run(core, 4300, 0), 7 * 8748);
	for (i = 0; i < 8; i++)
		KUNIT_ASSERT_EQ(test, free_run(core, i * 8748), i < 7 ? 8748 : 4300);
	assert_whole(test, core);
}

static void the_longest_range_is_cut_last(struct kunit *test)
{
	/* Free are 0-29, 31-39 and 41-63. */
	struct buddy_core *core = NEW_CORE(test, { 0, 64 });

	buddy_core_claim(core, 30, 1);
	buddy_core_claim(core, 40, 1);
	KUNIT_ASSERT_EQ(test, alloc_run(core, 5, 0), 31);
	KUNIT_ASSERT_EQ(test, alloc_run(core, 5, 0), 41);
	KUNIT_ASSERT_EQ(test, longest_free(core), 30);
	KUNIT_ASSERT_EQ(test, place_run(core, search_for(5, 0), BUDDY_PLACE_LOWEST), 0);
	KUNIT_ASSERT_EQ(test, alloc_run(core, 19, 0), 5);
}

static void a_run_does_not_steer_blocks_upwards(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 0, 64 });

	buddy_core_claim(core, 0, 4);
	/* This leaves a newer block of order 2 at frame 28. */
	buddy_core_claim(core, 8, 20);
	KUNIT_ASSERT_EQ(test, alloc_block(core, 2), 4);
	KUNIT_ASSERT_EQ(test, free_run(core, 4), 4);

	/* And this frees one at frame 40. */
	buddy_core_claim(core, 32, 12);
	buddy_core_claim(core, 44, 12);
	KUNIT_ASSERT_EQ(test, free_run(core, 32), 12);
	KUNIT_ASSERT_EQ(test, alloc_block(core, 2), 4);
}

static void a_block_keeps_the_textbook_place(struct kunit *test)
{
	/* Free are the blocks 0-15, 16-23, 24-27 and 30-31. */
	struct buddy_core *core = NEW_CORE(test, { 0, 32 });
	struct buddy_search limited = search_for(2, 1);

	buddy_core_claim(core, 28, 2);
	KUNIT_ASSERT_EQ(test, place_run(core, search_for(2, 1), BUDDY_PLACE_BLOCK), 30);
	KUNIT_ASSERT_EQ(test, place_run(core, search_for(2, 3), BUDDY_PLACE_BLOCK), 16);
	limited.limit = 31;
	KUNIT_ASSERT_EQ(test, place_run(core, limited, BUDDY_PLACE_BLOCK), 0);

	/* No block of order 4 is left, but one of order 1 can start at a multiple of 16. */
	KUNIT_ASSERT_EQ(test, place_run(core, search_for(2, 4), BUDDY_PLACE_BLOCK), -ENOMEM);
	KUNIT_ASSERT_EQ(test, free_run(core, 16), 2);
	KUNIT_ASSERT_EQ(test, place_run(core, search_for(2, 4), BUDDY_PLACE_BLOCK), 16);
}

static long alloc_below(struct buddy_core *core, unsigned long count, unsigned int align_order,
			unsigned long limit)
{
	struct buddy_search search = search_for(count, align_order);

	search.limit = limit;
	return place_run(core, search, BUDDY_PLACE_LOWEST);
}

static void a_limit_takes_the_lowest_place_and_none_past_it(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 8, 8 }, { 32, 9 });

	KUNIT_ASSERT_EQ(test, alloc_below(core, 1, 0, 8), -ENOMEM);
	KUNIT_ASSERT_EQ(test, alloc_below(core, 1, 0, 9), 8);
	KUNIT_ASSERT_EQ(test, alloc_below(core, 4, 2, 15), -ENOMEM);
	KUNIT_ASSERT_EQ(test, alloc_below(core, 4, 2, 16), 12);
	KUNIT_ASSERT_EQ(test, alloc_below(core, 5, 0, 36), -ENOMEM);
	KUNIT_ASSERT_EQ(test, alloc_below(core, 5, 0, 37), 32);
	KUNIT_ASSERT_STREQ(test, verdict(core), "sound");
}

static void an_alignment_beyond_the_tree_is_kept(struct kunit *test)
{
	const long last = BIT(BUDDY_NODE_ALIGNS - 1);
	struct buddy_core *core = NEW_CORE(test, { last - 64, 128 }, { 4 * last - 64, 128 });

	buddy_core_claim(core, last + 5, 1);
	buddy_core_claim(core, 4 * last + 5, 1);
	KUNIT_ASSERT_EQ(test, alloc_run(core, 6, BUDDY_NODE_ALIGNS), -ENOMEM);
	KUNIT_ASSERT_EQ(test, alloc_run(core, 5, BUDDY_NODE_ALIGNS + 2), -ENOMEM);
	KUNIT_ASSERT_EQ(test, alloc_run(core, 5, BUDDY_NODE_ALIGNS + 1), 4 * last);
	KUNIT_ASSERT_STREQ(test, verdict(core), "sound");
}

/* What a search costs, in the units of its budget. */
static unsigned int cost_of_run(struct buddy_core *core, unsigned long count,
				unsigned int align_order, int *err)
{
	struct buddy_search search = search_for(count, align_order);

	search.yield = NULL;
	*err = buddy_core_alloc_run(core, &search, BUDDY_PLACE_EXACT);
	return search.cost;
}

/* Each run leaves a hole that is long enough for the next, but is not aligned. */
static void the_cost_is_logarithmic(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 0, 65536 });
	unsigned int i;
	int err;

	for (i = 0; i < 4096; i++) {
		KUNIT_ASSERT_LE(test, cost_of_run(core, 3, 4, &err), 64);
		KUNIT_ASSERT_EQ(test, err, 0);
	}
	KUNIT_ASSERT_LE(test, cost_of_run(core, 3, 4, &err), 64);
	KUNIT_ASSERT_EQ(test, err, -ENOMEM);
	KUNIT_ASSERT_EQ(test, longest_free(core), 13);

	/* The root alone tells that nothing fits. */
	KUNIT_ASSERT_EQ(test, cost_of_run(core, 3, 4, &err), 1);
	KUNIT_ASSERT_EQ(test, cost_of_run(core, 14, 0, &err), 1);
	KUNIT_ASSERT_EQ(test, err, -ENOMEM);
}

/* Other callers, for the tests of yields. */
static unsigned int yields;

static void free_frame_0_late(struct buddy_core *core)
{
	if (++yields == 3)
		free_run(core, 0);
}

static void keep_changing(struct buddy_core *core)
{
	yields++;
	free_run(core, alloc_block(core, 0));
}

static void take_frame_1(struct buddy_core *core)
{
	if (!yields++)
		buddy_core_claim(core, 1, 1);
}

static void take_everything(struct buddy_core *core)
{
	while (alloc_block(core, 0) >= 0)
		;
}

/* The first frame of every group is used. */
static struct buddy_core *comb(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 0, 8 * GROUP });
	long frame;

	for (frame = 0; frame < 8 * GROUP; frame += GROUP)
		buddy_core_claim(core, frame, 1);
	yields = 0;
	return core;
}

static long run_beside(struct kunit *test, unsigned long count,
		       void (*yield)(struct buddy_core *core))
{
	struct buddy_search search = search_for(count, 0);

	search.yield = yield;
	return place_run(comb(test), search, BUDDY_PLACE_EXACT);
}

static void a_search_survives_changes_during_its_yields(struct kunit *test)
{
	KUNIT_ASSERT_EQ(test, run_beside(test, GROUP, free_frame_0_late), 0);
	KUNIT_ASSERT_EQ(test, run_beside(test, GROUP, keep_changing), -ENOMEM);
	KUNIT_ASSERT_LE(test, yields, 3 * 8);
	KUNIT_ASSERT_LE(test, 0, run_beside(test, 2, keep_changing));
	KUNIT_ASSERT_EQ(test, run_beside(test, 2, take_frame_1), 2);
	KUNIT_ASSERT_EQ(test, run_beside(test, 2, take_everything), -ENOMEM);
}

/* The first frame of a refill's batch, which is then freed again. */
static long refill_start(struct buddy_core *core)
{
	unsigned long frames[2], first;
	unsigned int nr = buddy_core_alloc_bulk(core, 0, frames, 2);

	first = frames[1];
	buddy_core_free_bulk(core, 0, frames + 2 - nr, nr);
	return first;
}

static void a_refill_takes_the_lowest_fragment(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 0, 4 * GROUP });

	/* The free group 0 stays whole, though it is lower, and frame 1 of group 3 is smaller. */
	buddy_core_claim(core, GROUP, GROUP / 2);
	buddy_core_claim(core, 3 * GROUP, 1);
	KUNIT_ASSERT_EQ(test, refill_start(core), GROUP + GROUP / 2);
	KUNIT_ASSERT_STREQ(test, verdict(core), "sound");

	/* Without a tree, the smallest block goes first. */
	buddy_core_init(core, (struct buddy_extent *)core->extents, 1, core->tags);
	buddy_core_claim(core, GROUP, GROUP / 2);
	buddy_core_claim(core, 3 * GROUP, 1);
	KUNIT_ASSERT_EQ(test, refill_start(core), 3 * GROUP + 1);
}

static void a_refill_looks_only_so_far(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 0, 1024 * GROUP });
	unsigned int tries = 0;

	buddy_core_claim(core, 900 * GROUP, GROUP / 2);
	buddy_core_claim(core, 1000 * GROUP, 1);
	while (refill_start(core) == 1000 * GROUP + 1)
		KUNIT_ASSERT_LE(test, ++tries, 8);
	KUNIT_ASSERT_LE(test, 1, tries);
	KUNIT_ASSERT_EQ(test, refill_start(core), 900 * GROUP + GROUP / 2);
}

static struct kunit_case place_cases[] = {
	KUNIT_CASE(exact_runs_pack),
	KUNIT_CASE(the_longest_range_is_cut_last),
	KUNIT_CASE(a_run_does_not_steer_blocks_upwards),
	KUNIT_CASE(a_block_keeps_the_textbook_place),
	KUNIT_CASE(a_limit_takes_the_lowest_place_and_none_past_it),
	KUNIT_CASE(an_alignment_beyond_the_tree_is_kept),
	KUNIT_CASE(the_cost_is_logarithmic),
	KUNIT_CASE(a_search_survives_changes_during_its_yields),
	KUNIT_CASE(a_refill_takes_the_lowest_fragment),
	KUNIT_CASE(a_refill_looks_only_so_far),
	{}
};

static struct kunit_suite place_suite = { .name = "buddy_place", .test_cases = place_cases };

kunit_test_suite(place_suite);
