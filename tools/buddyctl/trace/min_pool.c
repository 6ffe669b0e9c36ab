// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * The smallest pool for a trace, found by running it on the module's own allocator.
 * A trace that fits one pool may fail in a larger one, where its blocks land otherwise,
 * so bisection will not do. This tries all sizes up from the peak, at ever finer strides.
 */

#include "ranges.h"
#include "trace.h"

#define MAX_FRAMES	(1UL << 30)

/* The search ends after this much work, which is counted in steps, so that it repeats. */
#define BUDGET		(1ULL << 27)
#define FRAMES_PER_STEP	256	/* that take as long to set up as a step does to run */
#define STEPS_PER_SEARCH	8	/* the cost of one search for an exact place */

struct run {
	u32 frame;
	u32 frames;
};

/* A trace and a pool to run it in. */
struct model {
	const struct trace *trace;
	u64 min_block;		/* the module's parameter */
	bool exact;		/* every request is exact */
	/*
	 * Bytes in a frame: the largest power of two that divides every block. No block could use
	 * the rest of a pool that is no multiple of it.
	 */
	u64 unit;
	struct run *runs;	/* for each block */
	void *meta;		/* room for the metadata of the largest pool so far */
	void *ranges;		/* the range tree of the pool */
	struct buddy_core core;	/* the pool */
	u64 work;		/* done so far */
};

/* What the module grants for @size, which is from 1 to INT64_MAX. */
u64 granted_size(u64 size, u64 min_block, bool exact)
{
	size = ALIGN(size, min_block);
	return exact ? size : 1ULL << (63 - __builtin_clzll(2 * size - 1));
}

static u64 bytes_for(const struct model *model, const struct step *step)
{
	return granted_size(step->size, model->min_block, model->exact || step->exact);
}

static u64 frames_for(const struct model *model, const struct step *step)
{
	return step->size ? bytes_for(model, step) / model->unit : 0;
}

static u64 find_unit(const struct model *model)
{
	u64 bits = 0;

	for_each_step(step, &model->trace->steps)
		bits |= step.size ? bytes_for(model, &step) : 0;
	return bits & -bits;
}

/* As on the device, a realloc to another size holds both blocks for a moment. */
static u64 find_peak(const struct model *model)
{
	u64 held = 0, peak = 0;

	for_each_step(step, &model->trace->steps) {
		u64 frames = frames_for(model, &step);
		u64 old = step.kind == STEP_ALLOC ? 0 : model->runs[step.old].frames;

		peak = max(peak, held + (frames == old ? 0 : frames));
		if (peak > MAX_FRAMES)
			break;
		held += frames - old;
		model->runs[step.block].frames = frames;
	}
	return peak;
}

static bool place(struct model *model, const struct step *step, struct run *run)
{
	struct buddy_search search = { .count = run->frames, .limit = ULONG_MAX };
	enum buddy_placement placement = BUDDY_PLACE_EXACT;

	if (model->exact || step->exact) {
		model->work += STEPS_PER_SEARCH;
	} else {
		placement = BUDDY_PLACE_BLOCK;
		search.align_order = __fls(run->frames);
	}
	if (buddy_core_alloc_run(&model->core, &search, placement))
		return false;
	run->frame = search.frame;
	return true;
}

/* The module aligns a pool to its size, rounded down to a power of two, as frame zero is. */
static bool fits(struct model *model, unsigned long frames)
{
	struct buddy_extent extent = { .frames = frames };

	buddy_core_init(&model->core, &extent, 1, model->meta);
	model->ranges = must(realloc(model->ranges, buddy_ranges_size(&model->core)));
	buddy_ranges_init(&model->core, model->ranges);
	model->work += frames / FRAMES_PER_STEP;
	for_each_step(step, &model->trace->steps) {
		struct run old = step.kind == STEP_ALLOC ? (struct run){} : model->runs[step.old];
		struct run new = { old.frame, frames_for(model, &step) };

		progress_update(++model->work);
		if (new.frames != old.frames) {
			if (new.frames && !place(model, &step, &new))
				return false;
			if (old.frames)
				buddy_core_free(&model->core, old.frame, BUDDY_USED);
		}
		model->runs[step.block] = new;
	}
	return true;
}

/* The least power of two from @peak up that fits, or zero. */
static unsigned long find_bound(struct model *model, u64 peak)
{
	if (peak > MAX_FRAMES)
		return 0;
	for (unsigned long frames = BIT(__fls(2 * peak - 1)); frames <= MAX_FRAMES; frames *= 2) {
		const struct buddy_extent extent = { .frames = frames };

		if (frames > INT64_MAX / model->unit)
			break;
		free(model->meta);
		model->meta = must(malloc(buddy_core_meta_size(&extent, 1)));
		if (fits(model, frames))
			return frames;
	}
	return 0;
}

/* Lower @best to the least odd multiple of @stride that fits. False if the budget ends first. */
static bool refine(struct model *model, unsigned long peak, unsigned long stride,
		   unsigned long *best)
{
	for (unsigned long frames = ALIGN(peak, stride) | stride; frames < *best;
	     frames += 2 * stride) {
		if (model->work >= BUDGET)
			return false;
		if (fits(model, frames))
			*best = frames;
	}
	return true;
}

/* Returns false if no pool could hold the trace. */
bool size_pool(const struct trace *trace, u64 min_block, bool exact, struct sizing *sizing)
{
	struct model model = { .trace = trace, .min_block = min_block, .exact = exact };
	unsigned long bound, best, stride;
	u64 peak;

	model.runs = must(calloc(trace->steps.nr_blocks, sizeof(*model.runs)));
	model.unit = find_unit(&model);
	peak = find_peak(&model);

	progress_start("searching", BUDGET);
	bound = find_bound(&model, peak);
	best = bound;
	for (stride = bound / 2; stride && refine(&model, peak, stride, &best);)
		stride /= 2;
	progress_end();

	*sizing = (struct sizing){
		.peak = peak * model.unit,
		.pool_size = best * model.unit,
		.stride = 2 * stride * model.unit,
		.power_of_two = bound * model.unit,
	};
	free(model.ranges);
	free(model.meta);
	free(model.runs);
	return bound;
}
