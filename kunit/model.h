/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * A model that shares nothing with the core: it knows only which frames are
 * free, and works everything else out by looking at all of them.
 */
#ifndef BUDDY_KUNIT_MODEL_H
#define BUDDY_KUNIT_MODEL_H

#include "../module/core/core.h"

#define MODEL_FRAMES	512

struct model {
	unsigned int end;		/* no frame from here on is in the pool */
	bool free[MODEL_FRAMES];
	u16 length[MODEL_FRAMES];	/* of the allocation that starts at each frame */
};

static inline void model_mark(struct model *model, unsigned int frame, unsigned int count,
			      bool free)
{
	model->length[frame] = free ? 0 : count;
	while (count--)
		model->free[frame++] = free;
}

static inline void model_init(struct model *model, const struct buddy_core *core)
{
	const struct buddy_extent *ext;

	*model = (struct model){};
	for (ext = core->extents; ext < core->extents + core->nr_extents; ext++) {
		model_mark(model, ext->base, ext->frames, true);
		model->end = ext->base + ext->frames;
	}
}

static inline bool model_is_free(const struct model *model, unsigned int frame, unsigned int count)
{
	for (; count; count--, frame++)
		if (frame >= model->end || !model->free[frame])
			return false;
	return true;
}

/* The lowest place from @frame on that ends by @limit, or -ENOMEM. */
static inline long model_lowest(const struct model *model, unsigned int frame, unsigned int count,
				unsigned int align, unsigned int limit)
{
	for (frame = ALIGN(frame, align); frame + count <= min(limit, model->end); frame += align)
		if (model_is_free(model, frame, count))
			return frame;
	return -ENOMEM;
}

/* The place of an exact run: the lowest, but the next if no range above is as long as its own. */
static inline long model_exact(const struct model *model, unsigned int count, unsigned int align,
			       unsigned int limit)
{
	long next, lowest = model_lowest(model, 0, count, align, limit);
	unsigned int start = lowest, end = lowest;

	if (lowest < 0)
		return lowest;
	while (start && model->free[start - 1])
		start--;
	while (model_is_free(model, end, 1))
		end++;
	next = model_lowest(model, end, count, align, limit);
	return next < 0 || model_lowest(model, end, end - start, 1, limit) >= 0 ? lowest : next;
}

static inline long model_longest(const struct model *model)
{
	unsigned int frame, length = 0, longest = 0;

	for (frame = 0; frame < model->end; frame++) {
		length = model->free[frame] ? length + 1 : 0;
		longest = max(longest, length);
	}
	return longest;
}

/* Whether these frames are a free block that cannot merge any further. */
static inline bool model_is_block(const struct model *model, unsigned int frame, unsigned int size)
{
	return model_is_free(model, frame, size) &&
	       !model_is_free(model, frame - frame % (2 * size), 2 * size);
}

/* Whether the core's lists have the lengths that the free frames imply. */
static inline bool model_agrees(const struct model *model, const struct buddy_core *core)
{
	unsigned int order, frame, size;

	for (order = 0, size = 1; size <= model->end; order++, size *= 2) {
		u32 blocks = 0;

		for (frame = 0; frame < model->end; frame += size)
			blocks += model_is_block(model, frame, size);
		if (blocks != core->nr_free[order])
			return false;
	}
	return true;
}

#endif /* BUDDY_KUNIT_MODEL_H */
