// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Every layout of a small pool, against every operation. A layout is a division
 * of the frames into free ones and runs; exact allocation can reach each.
 */

#include "../../kunit/fixture.h"
#include "../../kunit/model.h"

#define MAX_END		32
#define META_SIZE	(5 * (BUDDY_FIRST_INDEX + MAX_END))
#define RANGES_SIZE	((BUDDY_FIRST_INDEX + MAX_END) * (sizeof(u32) + sizeof(struct buddy_node)))

struct state {
	struct buddy_core core;
	u64 meta[META_SIZE / sizeof(u64)];
};

static struct state now;
static u32 range_tree[RANGES_SIZE / sizeof(u32)];
static struct model model;
static unsigned long layouts, operations;

/*
 * After an operation and its inverse, restore the order of the lists too. The range tree is left
 * as it is, so later operations meet it with all kinds of stale nodes.
 */
static void undo(const struct state *before)
{
	unsigned long cursor = now.core.fragment_cursor;

	now = *before;
	now.core.fragment_cursor = cursor;
}

static u32 frame_mask(unsigned int frame, unsigned int count)
{
	return (BIT(count) - 1) << frame;
}

/* The lists must hold exactly the frames in @free, fully merged. Quicker than an audit. */
static void check_lists(u32 free)
{
	const struct buddy_core *core = &now.core;
	u32 listed = 0, orders = 0;
	unsigned int order;

	for (order = 0; order <= core->top_order; order++) {
		u32 prev = BUDDY_HEAD(order), index, blocks = 0;

		for (; (index = buddy_link(core, prev)->next) != BUDDY_HEAD(order); prev = index) {
			const struct buddy_extent *ext = core->extents + core->nr_extents - 1;
			unsigned int frame;

			while (ext->index > index)
				ext--;
			frame = index - ext->index + ext->base;
			CHECK(buddy_link(core, index)->prev == prev);
			CHECK(core->tags[index] == buddy_tag(BUDDY_FREE, order));
			CHECK(IS_ALIGNED(frame, BIT(order)));
			CHECK(~free & frame_mask(frame ^ BIT(order), BIT(order)));
			CHECK(!(listed & frame_mask(frame, BIT(order))));
			listed |= frame_mask(frame, BIT(order));
			orders |= BIT(order);
			blocks++;
		}
		CHECK(core->links[order].prev == prev && blocks == core->nr_free[order]);
	}
	CHECK(listed == free && orders == core->free_mask);
	CHECK(core->free_frames == (u32)__builtin_popcount(free));
}

static void check_alloc(const struct state *before, u32 free, long frame, unsigned int count,
			unsigned int align)
{
	operations++;
	if (frame < 0) {
		CHECK(frame == -ENOMEM && model_lowest(&model, 0, count, align, MAX_END) < 0);
		CHECK(now.core.changes == before->core.changes);
		return;
	}
	CHECK(frame % align == 0 && model_is_free(&model, frame, count));
	check_lists(free & ~frame_mask(frame, count));

	/* Freeing it must give back the very tags that were there. */
	CHECK(free_run(&now.core, frame) == count);
	CHECK(!memcmp(now.meta, before->meta, (u8 *)now.core.links - now.core.tags));
	undo(before);
}

/* A refill of one frame takes the lowest that is alone in its group, if there is one. */
static void check_refill(const struct state *before, u32 free)
{
	u32 alone = 0;
	unsigned long frame;

	for (frame = 0; frame < model.end; frame++)
		if (model.free[frame] && !model.free[frame ^ 1] &&
		    buddy_core_extent(&now.core, frame ^ 1))
			alone |= BIT(frame);
	CHECK(buddy_core_alloc_bulk(&now.core, 0, &frame, 1) == !!free);
	if (!free)
		return;
	CHECK(!alone || frame == __ffs(alone));
	check_lists(free & ~BIT(frame));
	buddy_core_free_bulk(&now.core, 0, &frame, 1);
	CHECK(!strcmp(verdict(&now.core), "sound"));
	undo(before);
}

static void try_everything(void)
{
	const struct state before = now;
	unsigned int frame, count, order;
	u32 free = 0;

	layouts++;
	CHECK(!strcmp(verdict(&now.core), "sound") && model_agrees(&model, &now.core));
	for (frame = 0; frame < model.end; frame++)
		free |= (u32)model.free[frame] << frame;

	for (order = 0; order <= now.core.top_order + 1; order++) {
		check_alloc(&before, free, alloc_block(&now.core, order), BIT(order), BIT(order));
		for (count = 1; count <= now.core.frames + 1; count++) {
			long place = alloc_run(&now.core, count, order);

			CHECK(place < 0 ||
			      place == model_exact(&model, count, BIT(order), MAX_END));
			check_alloc(&before, free, place, count, BIT(order));
		}
	}
	check_refill(&before, free);
	CHECK(longest_free(&now.core) == model_longest(&model));

	for (frame = 0; frame <= model.end; frame++, operations++) {
		CHECK(free_run(&now.core, frame) == model.length[frame]);
		if (!model.length[frame]) {
			CHECK(now.core.changes == before.core.changes);
			continue;
		}
		check_lists(free | frame_mask(frame, model.length[frame]));
		count = model.length[frame];
		model_mark(&model, frame, count, true);
		CHECK(longest_free(&now.core) == model_longest(&model));
		model_mark(&model, frame, count, false);
		buddy_core_claim(&now.core, frame, count);
		undo(&before);
	}
	CHECK(!memcmp(now.meta, before.meta, sizeof(now.meta)));
}

/* Try the layout so far, and all that add runs to it from @first on. */
static void enumerate(unsigned int first)
{
	const struct state before = now;
	unsigned int frame, count;

	try_everything();
	for (frame = first; frame < model.end; frame++) {
		for (count = 1; model_is_free(&model, frame, count); count++) {
			buddy_core_claim(&now.core, frame, count);
			model_mark(&model, frame, count, false);
			enumerate(frame + count);
			model_mark(&model, frame, count, true);
			CHECK(free_run(&now.core, frame) == count);
			undo(&before);
		}
	}
}

static void explore(struct buddy_extent *extents, unsigned int nr)
{
	CHECK(buddy_core_meta_size(extents, nr) <= sizeof(now.meta));
	buddy_core_init(&now.core, extents, nr, now.meta);
	CHECK(buddy_ranges_size(&now.core) <= sizeof(range_tree));
	buddy_ranges_init(&now.core, range_tree);
	model_init(&model, &now.core);
	enumerate(0);
}

static void report(void)
{
	printf("# %lu layouts, %lu operations\n", layouts, operations);
	layouts = 0;
	operations = 0;
}

static void sixteen_frames(struct kunit *test)
{
	explore(&(struct buddy_extent){ 0, 16 }, 1);
	/* The 33rd Fibonacci number counts the ways to lay runs and gaps on 16 frames. */
	CHECK(layouts == 3524578);
	report();
}

static void odd_extents(struct kunit *test)
{
	unsigned long base, frames;

	for (base = 0; base < 16; base++)
		for (frames = 1; frames <= 11; frames++)
			explore(&(struct buddy_extent){ base, frames }, 1);
	report();
}

static void two_extents(struct kunit *test)
{
	unsigned long base, low, gap;

	for (base = 0; base < 4; base++)
		for (low = 1; low < 10; low++)
			for (gap = 1; gap <= 2; gap++)
				explore((struct buddy_extent[]){
					{ base, low }, { base + low + gap, 10 - low } }, 2);
	report();
}

static const struct kunit_case cases[] = {
	KUNIT_CASE(odd_extents),
	KUNIT_CASE(two_extents),
	KUNIT_CASE(sixteen_frames),
	{}
};

static const struct kunit_suite suite = { .name = "exhaustive", .test_cases = cases };

kunit_test_suite(suite);
