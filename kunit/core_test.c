// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Scenarios for the core, many of them faults that buddy allocators have shipped with. */

#include "fixture.h"

static void keeps_the_left_half_and_merges_at_once(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 0, 16 });

	KUNIT_ASSERT_EQ(test, alloc_block(core, 1), 0);
	KUNIT_ASSERT_EQ(test, core->free_mask, 0b1110);
	KUNIT_ASSERT_EQ(test, alloc_block(core, 0), 2);
	KUNIT_ASSERT_EQ(test, alloc_block(core, 1), 4);
	KUNIT_ASSERT_EQ(test, free_run(core, 0), 2);
	KUNIT_ASSERT_EQ(test, core->nr_free[1], 2);
	KUNIT_ASSERT_EQ(test, alloc_block(core, 0), 3);
	KUNIT_ASSERT_EQ(test, free_run(core, 2), 1);
	KUNIT_ASSERT_EQ(test, free_run(core, 3), 1);
	KUNIT_ASSERT_EQ(test, core->free_mask, 0b1110);
	KUNIT_ASSERT_EQ(test, free_run(core, 4), 2);
	KUNIT_ASSERT_EQ(test, core->free_mask, 0b10000);
	assert_whole(test, core);
}

static void stops_merging_at_the_top_order(struct kunit *test)
{
	/* Frames 8 to 23: two blocks of order 3 that adjoin but are not buddies. */
	struct buddy_core *core = NEW_CORE(test, { 8, 16 });

	KUNIT_ASSERT_EQ(test, core->top_order, 3);
	KUNIT_ASSERT_EQ(test, alloc_block(core, 0), 8);
	KUNIT_ASSERT_EQ(test, alloc_block(core, 3), 16);
	KUNIT_ASSERT_EQ(test, free_run(core, 16), 8);
	KUNIT_ASSERT_EQ(test, free_run(core, 8), 1);
	KUNIT_ASSERT_EQ(test, core->nr_free[3], 2);
	KUNIT_ASSERT_EQ(test, alloc_block(core, 4), -ENOMEM);
	assert_whole(test, core);
}

static void eight_frames_serve_order_three(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 0, 8 });

	KUNIT_ASSERT_EQ(test, alloc_block(core, 3), 0);
	KUNIT_ASSERT_EQ(test, alloc_block(core, 0), -ENOMEM);
	KUNIT_ASSERT_EQ(test, free_run(core, 0), 8);
	assert_whole(test, core);
}

static void check_odd_extents(struct kunit *test, struct buddy_core *core, u32 total)
{
	const struct buddy_extent *ext;
	struct buddy_leaf leaf;
	unsigned long frame;
	u32 seen = 0;

	KUNIT_ASSERT_EQ(test, core->frames, total);
	while (alloc_block(core, 0) >= 0)
		seen++;
	KUNIT_ASSERT_EQ(test, seen, total);
	for (ext = core->extents; ext < core->extents + core->nr_extents; ext++)
		for (frame = ext->base; frame < ext->base + ext->frames; frame++)
			KUNIT_ASSERT_EQ(test, free_run(core, frame), 1);
	assert_whole(test, core);

	for (frame = 0; buddy_core_leaf(core, frame, &leaf); frame = buddy_leaf_end(&leaf)) {
		ext = buddy_core_extent(core, leaf.frame);
		KUNIT_ASSERT_EQ(test, leaf.frame % BIT(leaf.order), 0);
		KUNIT_ASSERT_LE(test, buddy_leaf_end(&leaf), ext->base + ext->frames);
		KUNIT_ASSERT_EQ(test, leaf.order, leaf.root_order);
		seen -= BIT(leaf.order);
	}
	KUNIT_ASSERT_EQ(test, seen, 0);
}

static void every_base_and_length_up_to_64(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 1, 256 });
	unsigned long base, frames;

	for (base = 0; base <= 64; base++) {
		for (frames = 1; frames <= 64; frames++) {
			/* The second extent lies one frame on, where a wrong merge would reach. */
			struct buddy_extent two[] = {
				{ base, frames }, { base + frames + 1, frames }
			};

			buddy_core_init(core, two, 1, core->tags);
			check_odd_extents(test, core, frames);
			buddy_core_init(core, two, 2, core->tags);
			check_odd_extents(test, core, 2 * frames);
		}
	}
}

static void refuses_inner_foreign_and_double_frees(struct kunit *test)
{
	static const unsigned long bad[] = { 0, 15, 17, 19, 20, 22, 23, 24, 32, 63, 72, ULONG_MAX };
	struct buddy_core *core = NEW_CORE(test, { 16, 16 }, { 64, 4 });
	unsigned int i;

	KUNIT_ASSERT_EQ(test, alloc_run(core, 7, 0), 16);
	for (i = 0; i < ARRAY_SIZE(bad); i++)
		KUNIT_ASSERT_EQ(test, free_run(core, bad[i]), 0);
	KUNIT_ASSERT_EQ(test, buddy_core_free(core, 16, BUDDY_KERNEL), 0);
	KUNIT_ASSERT_EQ(test, core->free_frames, 13);
	KUNIT_ASSERT_EQ(test, free_run(core, 16), 7);
	KUNIT_ASSERT_EQ(test, free_run(core, 16), 0);
	assert_whole(test, core);
}

static void refuses_more_than_the_pool(struct kunit *test)
{
	static const unsigned int orders[] = { 5, 31, 32, 36, 63, 64, UINT_MAX };
	struct buddy_core *core = NEW_CORE(test, { 16, 16 });
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(orders); i++) {
		KUNIT_ASSERT_EQ(test, alloc_block(core, orders[i]), -ENOMEM);
		KUNIT_ASSERT_EQ(test, alloc_run(core, 1, orders[i]), -ENOMEM);
	}
	KUNIT_ASSERT_EQ(test, alloc_run(core, 17, 0), -ENOMEM);
	KUNIT_ASSERT_EQ(test, alloc_run(core, ULONG_MAX, 0), -ENOMEM);
	assert_whole(test, core);
}

static void refuses_bad_extents(struct kunit *test)
{
	static const struct buddy_extent bad[][2] = {
		{ { 0, 0 }, { 8, 1 } },
		{ { 0, 8 }, { 8, 8 } },
		{ { 0, 8 }, { 4, 8 } },
		{ { 16, 8 }, { 0, 8 } },
		{ { 0, 1 }, { ULONG_MAX, 1 } },
		{ { 0, 1 }, { 2, ULONG_MAX } },
		{ { 0, 1 }, { 2, S32_MAX } },
	};
	unsigned int i;

	KUNIT_ASSERT_EQ(test, buddy_core_meta_size(bad[0], 0), 0);
	for (i = 0; i < ARRAY_SIZE(bad); i++)
		KUNIT_ASSERT_EQ(test, buddy_core_meta_size(bad[i], 2), 0);
}

static void metadata_is_five_bytes_a_frame(struct kunit *test)
{
	static const struct buddy_extent far[] = { { 0, BIT(20) }, { BIT(28), BIT(20) } };

	KUNIT_ASSERT_EQ(test, buddy_core_meta_size(far, 1), 5 * BIT(20) + 320);
	KUNIT_ASSERT_EQ(test, buddy_core_meta_size(far, 2), 10 * BIT(20) + 320);
}

static void nothing_merges_across_a_retired_frame(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 0, 16 });

	buddy_core_retire(core, 5);
	KUNIT_ASSERT_EQ(test, free_run(core, 5), 0);
	KUNIT_ASSERT_EQ(test, alloc_run(core, 11, 0), -ENOMEM);
	KUNIT_ASSERT_EQ(test, alloc_run(core, 10, 0), 6);
	KUNIT_ASSERT_EQ(test, alloc_run(core, 5, 0), 0);
	KUNIT_ASSERT_EQ(test, free_run(core, 0), 5);
	KUNIT_ASSERT_EQ(test, free_run(core, 6), 10);
	KUNIT_ASSERT_EQ(test, core->free_frames, 15);
	KUNIT_ASSERT_STREQ(test, verdict(core), "sound");
}

static void assert_widens(struct kunit *test, const struct buddy_core *core, unsigned long frame,
			  unsigned long count, unsigned long first, unsigned long frames)
{
	buddy_core_widen(core, &frame, &count);
	KUNIT_ASSERT_EQ(test, frame, first);
	KUNIT_ASSERT_EQ(test, count, frames);
}

static void free_ranges_end_at_blocks_in_use_and_with_their_extent(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 3, 20 }, { 32, 4 });

	assert_widens(test, core, 8, 0, 3, 20);
	buddy_core_claim(core, 5, 2);
	buddy_core_claim(core, 21, 1);
	assert_widens(test, core, 11, 0, 7, 14);
	assert_widens(test, core, 5, 2, 3, 18);
	assert_widens(test, core, 21, 1, 7, 16);
	KUNIT_ASSERT_TRUE(test, buddy_core_is_free(core, 7, 14) && buddy_core_is_free(core, 9, 1));
	KUNIT_ASSERT_FALSE(test, buddy_core_is_free(core, 6, 2) || buddy_core_is_free(core, 7, 15));
	KUNIT_ASSERT_FALSE(test, buddy_core_is_free(core, 22, 2) || buddy_core_is_free(core, 2, 2));

	while (alloc_block(core, 0) >= 0)
		;
	assert_widens(test, core, 8, 0, 8, 0);
}

static struct kunit_case core_cases[] = {
	KUNIT_CASE(keeps_the_left_half_and_merges_at_once),
	KUNIT_CASE(stops_merging_at_the_top_order),
	KUNIT_CASE(eight_frames_serve_order_three),
	KUNIT_CASE(every_base_and_length_up_to_64),
	KUNIT_CASE(refuses_inner_foreign_and_double_frees),
	KUNIT_CASE(refuses_more_than_the_pool),
	KUNIT_CASE(refuses_bad_extents),
	KUNIT_CASE(metadata_is_five_bytes_a_frame),
	KUNIT_CASE(nothing_merges_across_a_retired_frame),
	KUNIT_CASE(free_ranges_end_at_blocks_in_use_and_with_their_extent),
	{}
};

static struct kunit_suite core_suite = { .name = "buddy_core", .test_cases = core_cases };

kunit_test_suite(core_suite);
