// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Every layout of a small pool, against every operation. A layout is a division
 * of the frames into free ones and runs; exact allocation can reach each.
 */

#include "../../kunit/fixture.h"
#include "../../kunit/model.h"

#define MAX_END		32
#define META_SIZE	(5 * (BUDDY_FIRST_INDEX + MAX_END))

/* A core and its metadata: copying one over the original undoes an operation. */
struct state {
	struct buddy_core core;
	u32 meta[META_SIZE / sizeof(u32)];
};

static struct state now;
static struct model model;
static unsigned long layouts, operations;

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
		CHECK(frame == -ENOMEM && !model_fits(&model, count, align));
		CHECK(now.core.changes == before->core.changes);
		return;
	}
	CHECK(frame % align == 0 && model_is_free(&model, frame, count));
	check_lists(free & ~frame_mask(frame, count));

	/* Freeing it must give back the very tags that were there. */
	CHECK(free_run(&now.core, frame) == count);
	CHECK(!memcmp(now.meta, before->meta, (u8 *)now.core.links - now.core.tags));
	now = *before;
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
		for (count = 1; count <= now.core.frames + 1; count++)
			check_alloc(&before, free, alloc_run(&now.core, count, order), count,
				    BIT(order));
	}

	for (frame = 0; frame <= model.end; frame++, operations++) {
		CHECK(free_run(&now.core, frame) == model.length[frame]);
		if (!model.length[frame]) {
			CHECK(now.core.changes == before.core.changes);
			continue;
		}
		check_lists(free | frame_mask(frame, model.length[frame]));
		now = before;
	}
	CHECK(!memcmp(&now, &before, sizeof(now)));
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
			now = before;
		}
	}
}

static void explore(struct buddy_extent *extents, unsigned int nr)
{
	CHECK(buddy_core_meta_size(extents, nr) <= sizeof(now.meta));
	buddy_core_init(&now.core, extents, nr, now.meta);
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
