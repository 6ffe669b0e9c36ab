// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <kunit/test.h>

#include "../module/core/layout.h"

static void assert_extent(struct kunit *test, const struct buddy_extent *ext, unsigned long base,
			  unsigned long frames)
{
	KUNIT_ASSERT_EQ(test, ext->base, base);
	KUNIT_ASSERT_EQ(test, ext->frames, frames);
}

static void prefers_the_run_with_the_largest_block(struct kunit *test)
{
	struct buddy_extent runs[] = { { 1, 100 }, { 250, 72 }, { 400, 8 } };

	KUNIT_ASSERT_EQ(test, buddy_layout(runs, 3, 64), 1);
	assert_extent(test, runs, 256, 64);
}

static void starts_at_the_largest_block_if_it_can(struct kunit *test)
{
	struct buddy_extent runs[] = { { 10, 60 }, { 128, 48 } }, late[] = { { 10, 60 } };

	KUNIT_ASSERT_EQ(test, buddy_layout(runs, 2, 48), 1);
	assert_extent(test, runs, 128, 48);
	KUNIT_ASSERT_EQ(test, buddy_layout(late, 1, 48), 1);
	assert_extent(test, late, 22, 48);
}

static void falls_back_on_the_fewest_pieces(struct kunit *test)
{
	struct buddy_extent runs[] = { { 0, 4 }, { 13, 20 }, { 40, 2 }, { 64, 48 } };

	KUNIT_ASSERT_EQ(test, buddy_layout(runs, 4, 64), 2);
	assert_extent(test, &runs[0], 16, 16);
	assert_extent(test, &runs[1], 64, 48);
}

static void fails_with_too_little(struct kunit *test)
{
	struct buddy_extent runs[] = { { 0, 4 }, { 8, 4 } };

	KUNIT_ASSERT_EQ(test, buddy_layout(runs, 2, 9), 0);
	KUNIT_ASSERT_EQ(test, buddy_layout(runs, 0, 1), 0);
	KUNIT_ASSERT_EQ(test, buddy_layout(runs, 2, 8), 2);
}

static struct kunit_case layout_cases[] = {
	KUNIT_CASE(prefers_the_run_with_the_largest_block),
	KUNIT_CASE(starts_at_the_largest_block_if_it_can),
	KUNIT_CASE(falls_back_on_the_fewest_pieces),
	KUNIT_CASE(fails_with_too_little),
	{}
};

static struct kunit_suite layout_suite = { .name = "buddy_layout", .test_cases = layout_cases };

kunit_test_suite(layout_suite);
