// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Other tests rely on the audit, so each kind of damage must be seen to trip it. */

#include "fixture.h"

#define TAG(core, frame)	(*buddy_core_tag(core, frame))
#define INDEX(core, frame)	buddy_index((core)->extents, frame)
#define LINK(core, frame)	(*buddy_link(core, INDEX(core, frame)))

/* Frames 16-19 and 24-26 are used; 20-23, 27, 28-31 and 32-39 are free. */
static struct buddy_core *sample(struct kunit *test)
{
	struct buddy_core *core = NEW_CORE(test, { 16, 24 });

	buddy_core_claim(core, 16, 4);
	buddy_core_claim(core, 24, 3);
	KUNIT_ASSERT_STREQ(test, verdict(core), "sound");
	return core;
}

#define EXPECT_FAULT(damage, text) do {				\
	struct buddy_core *core = sample(test);			\
								\
	(void)(damage);						\
	KUNIT_ASSERT_STREQ(test, verdict(core), text);		\
} while (0)

static void finds_damaged_tags(struct kunit *test)
{
	struct buddy_core *low = NEW_CORE(test, { 0, 1 });

	EXPECT_FAULT(TAG(core, 16) = 0, "a block has no valid state");
	EXPECT_FAULT(TAG(core, 20) = 0, "a frame is in no block");
	EXPECT_FAULT(TAG(core, 17) = buddy_tag(BUDDY_USED, 0), "two blocks overlap");
	EXPECT_FAULT(TAG(core, 16) = buddy_tag(BUDDY_USED, 5),
		     "a block is misaligned or leaves its extent");
	EXPECT_FAULT(TAG(core, 26) = buddy_tag(BUDDY_USED, 2),
		     "a block is misaligned or leaves its extent");
	EXPECT_FAULT(TAG(core, 16) = buddy_tag(BUDDY_FREE, 2), "two free buddies are not merged");
	EXPECT_FAULT(TAG(core, 16) = buddy_tag(BUDDY_MORE, 2), "a run has no first block");
	EXPECT_FAULT(TAG(core, 24) = buddy_tag(BUDDY_MORE, 1), "a run has no first block");

	TAG(low, 0) = buddy_tag(BUDDY_MORE, 0);
	KUNIT_ASSERT_STREQ(test, verdict(low), "a run has no first block");
	TAG(low, 0) = 0;
	KUNIT_ASSERT_STREQ(test, verdict(low), "a block has no valid state");
}

/* Close the links of the block at frame 20 on themselves, and its list without it. */
static int detach(struct buddy_core *core)
{
	LINK(core, 20) = (struct buddy_link){ INDEX(core, 20), INDEX(core, 20) };
	LINK(core, 28) = (struct buddy_link){ BUDDY_HEAD(2), BUDDY_HEAD(2) };
	core->links[2] = (struct buddy_link){ INDEX(core, 28), INDEX(core, 28) };
	return 0;
}

static void finds_damaged_links(struct kunit *test)
{
	EXPECT_FAULT(LINK(core, 27).next = UINT_MAX, "a link leaves its list");
	EXPECT_FAULT(LINK(core, 27).prev = INDEX(core, 20), "a link leaves its list");
	EXPECT_FAULT(LINK(core, 27).next = INDEX(core, 27), "a link is not returned");
	EXPECT_FAULT(LINK(core, 27).prev = INDEX(core, 27), "a link is not returned");
	EXPECT_FAULT(core->links[9].next = UINT_MAX, "a list's head is damaged");
	EXPECT_FAULT(core->links[9].prev = 0, "a list's head is damaged");
	EXPECT_FAULT(detach(core), "a free block is not on its list");
}

/* Bring the range tree up to date, and return the number of the group at frame 24. */
static u32 fresh_group(struct buddy_core *core)
{
	longest_free(core);
	return INDEX(core, 32) / (BUDDY_GROUP_FRAMES / 2);
}

static void finds_a_damaged_range_tree(struct kunit *test)
{
	const char *wrong = "a node of the range tree is wrong";
	const char *missed = "a refill would miss a fragment";

	EXPECT_FAULT(core->nodes[fresh_group(core)].prefix++, wrong);
	EXPECT_FAULT(core->nodes[fresh_group(core)].suffix--, wrong);
	EXPECT_FAULT(core->nodes[fresh_group(core) - 1].longest[0]++, wrong);
	EXPECT_FAULT(core->node_flags[fresh_group(core)] |= BUDDY_NODE_STALE(0),
		     "a stale node has a parent that is not stale");
	EXPECT_FAULT(core->node_flags[fresh_group(core)] &= ~BUDDY_NODE_FRAGMENTS, missed);
	EXPECT_FAULT(core->fragment_cursor = 24, missed);
}

static void finds_wrong_sums(struct kunit *test)
{
	EXPECT_FAULT(core->nr_free[2]++, "a list's count is wrong");
	EXPECT_FAULT(core->free_frames--, "the count of free frames is wrong");
	EXPECT_FAULT(core->free_mask ^= 2, "the mask of free orders is wrong");
	EXPECT_FAULT(core->splits++, "splits and merges do not add up");
}

static void a_change_between_slices_is_no_fault(struct kunit *test)
{
	unsigned int pause;

	for (pause = 1; pause < 40; pause++) {
		struct buddy_core *core = sample(test);
		struct buddy_audit quiet = {}, busy = {};

		KUNIT_ASSERT_EQ(test, buddy_audit(core, &quiet, pause), -EAGAIN);
		KUNIT_ASSERT_EQ(test, buddy_audit(core, &quiet, UINT_MAX), 0);
		KUNIT_ASSERT_TRUE(test, !quiet.torn && quiet.used == 7);

		KUNIT_ASSERT_EQ(test, buddy_audit(core, &busy, pause), -EAGAIN);
		free_run(core, 16);
		buddy_core_claim(core, 33, 5);
		KUNIT_ASSERT_EQ(test, buddy_audit(core, &busy, UINT_MAX), 0);
		KUNIT_ASSERT_TRUE(test, busy.torn);
	}
}

static struct kunit_case audit_cases[] = {
	KUNIT_CASE(finds_damaged_tags),
	KUNIT_CASE(finds_damaged_links),
	KUNIT_CASE(finds_a_damaged_range_tree),
	KUNIT_CASE(finds_wrong_sums),
	KUNIT_CASE(a_change_between_slices_is_no_fault),
	{}
};

static struct kunit_suite audit_suite = { .name = "buddy_audit", .test_cases = audit_cases };

kunit_test_suite(audit_suite);
