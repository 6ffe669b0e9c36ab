// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The module's core on any extents, against its audit and a model with an entry a frame. */

#include <errno.h>

#include "audit.h"
#include "input.h"
#include "ranges.h"

#define MAX_EXTENTS	4
#define MAX_FRAMES	96	/* in an extent */
#define MAX_GAP		40
#define SPAN		(MAX_EXTENTS * (MAX_FRAMES + MAX_GAP))
#define MAX_ORDER	8
#define MAX_BULK	16

struct frame {
	enum buddy_state state;	/* BUDDY_INNER in a gap */
	u32 length;		/* of the allocation that starts here, or zero */
};

struct model {
	struct buddy_core core;
	struct buddy_extent extents[MAX_EXTENTS];
	unsigned long origin;	/* number of the first entry in @frames */
	struct frame frames[SPAN];
	struct input input;
};

static bool is_free(const struct model *model, unsigned long frame, unsigned long count)
{
	for (unsigned long i = frame - model->origin; count--; i++)
		if (i >= SPAN || model->frames[i].state != BUDDY_FREE)
			return false;
	return true;
}

static bool has_fit(const struct model *model, unsigned long count, unsigned long align)
{
	for (unsigned long at = ALIGN(model->origin, align); at < model->origin + SPAN; at += align)
		if (is_free(model, at, count))
			return true;
	return false;
}

static void mark(struct model *model, unsigned long frame, unsigned long count,
		 enum buddy_state state)
{
	for (unsigned long i = 0; i < count; i++)
		model->frames[frame - model->origin + i] = (struct frame){
			state, i || state == BUDDY_FREE ? 0 : count
		};
}

static void take(struct model *model, unsigned long frame, unsigned long count,
		 unsigned long align, enum buddy_state state)
{
	CHECK(IS_ALIGNED(frame, align) && is_free(model, frame, count));
	mark(model, frame, count, state);
}

static void step_alloc(struct model *model)
{
	enum buddy_state state = choose(&model->input, 2) ? BUDDY_USED : BUDDY_KERNEL;
	unsigned int order = choose(&model->input, MAX_ORDER);
	unsigned long frame;

	if (buddy_core_alloc(&model->core, order, state, &frame))
		CHECK(!has_fit(model, BIT(order), BIT(order)));
	else
		take(model, frame, BIT(order), BIT(order), state);
}

static void yield_to_nobody(struct buddy_core *core)
{
	(void)core;
}

static void step_alloc_run(struct model *model)
{
	enum buddy_placement placement = choose(&model->input, BUDDY_PLACE_EXACT + 1);
	struct buddy_search search = { .limit = ULONG_MAX, .yield = yield_to_nobody };

	search.align_order = choose(&model->input, MAX_ORDER);
	search.budget = 1 + choose(&model->input, 32);
	if (placement == BUDDY_PLACE_BLOCK)
		search.count = BIT(choose(&model->input, search.align_order + 1));
	else
		search.count = 1 + choose(&model->input, MAX_FRAMES + 1);
	if (buddy_core_alloc_run(&model->core, &search, placement))
		CHECK(!has_fit(model, search.count, BIT(search.align_order)));
	else
		take(model, search.frame, search.count, BIT(search.align_order), BUDDY_USED);
}

static void step_claim(struct model *model)
{
	unsigned long frame = model->origin + choose(&model->input, SPAN);
	unsigned long count = 1 + choose(&model->input, 16);

	if (is_free(model, frame, count)) {
		buddy_core_claim(&model->core, frame, count);
		mark(model, frame, count, BUDDY_USED);
	}
}

/* Any frame at all, or the next that starts an allocation; in the right state or not. */
static void step_free(struct model *model)
{
	enum buddy_state state = choose(&model->input, 2) ? BUDDY_USED : BUDDY_KERNEL;
	u32 i = choose(&model->input, SPAN), count;

	if (choose(&model->input, 4))
		while (i < SPAN - 1 && !model->frames[i].length)
			i++;
	count = model->frames[i].state == state ? model->frames[i].length : 0;
	CHECK(buddy_core_free(&model->core, model->origin + i, state) == count);
	mark(model, model->origin + i, count, BUDDY_FREE);
}

static void step_alloc_bulk(struct model *model)
{
	unsigned int order = choose(&model->input, 4), nr = 1 + choose(&model->input, MAX_BULK);
	unsigned long frames[MAX_BULK];
	unsigned int got = buddy_core_alloc_bulk(&model->core, order, frames, nr);

	CHECK(got <= nr);
	for (unsigned int i = nr - got; i < nr; i++)
		take(model, frames[i], BIT(order), BIT(order), BUDDY_CACHED);
	CHECK(got || !has_fit(model, BIT(order), BIT(order)));
}

/* Each block goes to any place in the array, so runs rise, fall and break. */
static void step_free_bulk(struct model *model)
{
	unsigned int order = choose(&model->input, 4), nr = 0;
	unsigned long frames[MAX_BULK];

	for (u32 i = choose(&model->input, SPAN); i < SPAN && nr < MAX_BULK; i++) {
		u32 place;

		if (model->frames[i].state != BUDDY_CACHED || model->frames[i].length != BIT(order))
			continue;
		place = nr - choose(&model->input, nr + 1);
		for (u32 j = nr++; j > place; j--)
			frames[j] = frames[j - 1];
		frames[place] = model->origin + i;
		mark(model, frames[place], BIT(order), BUDDY_FREE);
	}
	buddy_core_free_bulk(&model->core, order, frames, nr);
}

static void check_all(const struct model *model)
{
	struct buddy_audit audit = {};
	struct buddy_leaf leaf;
	unsigned long seen = 0, at = 0;
	int err;

	do {
		err = buddy_audit(&model->core, &audit, 100);
	} while (err == -EAGAIN);
	CHECK(!err && !audit.torn);

	for (; buddy_core_leaf(&model->core, at, &leaf); at = buddy_leaf_end(&leaf)) {
		const struct frame *frame = &model->frames[leaf.frame - model->origin];
		enum buddy_state state = leaf.state == BUDDY_MORE ? BUDDY_USED : leaf.state;

		CHECK(!frame->length == (leaf.state == BUDDY_FREE || leaf.state == BUDDY_MORE));
		for (unsigned long i = 0; i < BIT(leaf.order); i++)
			CHECK(frame[i].state == state && !(i && frame[i].length));
		seen += BIT(leaf.order);
	}
	CHECK(seen == model->core.frames);
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	static void (* const steps[])(struct model *model) = {
		step_alloc, step_alloc_run, step_claim, step_free, step_free, step_alloc_bulk,
		step_free_bulk
	};
	struct model model = { .input = { data, size } };
	unsigned int nr = 1 + choose(&model.input, MAX_EXTENTS);
	unsigned long at;
	void *meta, *ranges;

	/* At zero, or across a large power of two. */
	at = BIT(choose(&model.input, __fls(ULONG_MAX) - 2));
	at -= min_t(unsigned long, at, 50);
	model.origin = at;
	for (unsigned int i = 0; i < nr; i++) {
		struct buddy_extent *ext = &model.extents[i];

		ext->base = at + choose(&model.input, MAX_GAP);
		ext->frames = 1 + choose(&model.input, MAX_FRAMES);
		mark(&model, ext->base, ext->frames, BUDDY_FREE);
		at = ext->base + ext->frames + 1;
	}
	meta = malloc(buddy_core_meta_size(model.extents, nr));
	buddy_core_init(&model.core, model.extents, nr, meta);
	ranges = malloc(buddy_ranges_size(&model.core));
	buddy_ranges_init(&model.core, ranges);
	do {
		steps[choose(&model.input, ARRAY_SIZE(steps))](&model);
		check_all(&model);
	} while (model.input.size);
	free(ranges);
	free(meta);
	return 0;
}
