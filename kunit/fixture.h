/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_KUNIT_FIXTURE_H
#define BUDDY_KUNIT_FIXTURE_H

#include <kunit/test.h>

#include "../module/core/audit.h"
#include "../module/core/ranges.h"

/* A core with a range tree on the given { base, frames } pairs, freed when the test ends. */
#define NEW_CORE(test, ...) ({						\
	const struct buddy_extent list[] = { __VA_ARGS__ };		\
	new_core(test, list, ARRAY_SIZE(list));				\
})

static inline struct buddy_core *new_core(struct kunit *test, const struct buddy_extent *list,
					  unsigned int nr)
{
	size_t size = buddy_core_meta_size(list, nr);
	struct buddy_extent *extents = kunit_kmalloc(test, nr * sizeof(*list), GFP_KERNEL);
	struct buddy_core *core = kunit_kmalloc(test, sizeof(*core), GFP_KERNEL);
	void *meta = kunit_kmalloc(test, size, GFP_KERNEL);

	KUNIT_ASSERT_TRUE(test, size && extents && core && meta);
	memcpy(extents, list, nr * sizeof(*list));
	memset(meta, 0xa5, size);
	buddy_core_init(core, extents, nr, meta);

	meta = kunit_kmalloc(test, buddy_ranges_size(core), GFP_KERNEL);
	KUNIT_ASSERT_TRUE(test, meta);
	memset(meta, 0xa5, buddy_ranges_size(core));
	buddy_ranges_init(core, meta);
	return core;
}

/* What is wrong with @core, or "sound". */
static inline const char *verdict(const struct buddy_core *core)
{
	struct buddy_audit audit = {};

	return buddy_audit(core, &audit, UINT_MAX) ? audit.fault : "sound";
}

static inline void assert_whole(struct kunit *test, const struct buddy_core *core)
{
	KUNIT_ASSERT_STREQ(test, verdict(core), "sound");
	KUNIT_ASSERT_EQ(test, core->free_frames, core->frames);
	KUNIT_ASSERT_EQ(test, core->splits, core->merges);
}

/* The first frame of a new block, or an error. */
static inline long alloc_block(struct buddy_core *core, unsigned int order)
{
	unsigned long frame;
	int err = buddy_core_alloc(core, order, BUDDY_USED, &frame);

	return err ? err : (long)frame;
}

static inline void yield_to_nobody(struct buddy_core *core)
{
}

/* A search that yields as often as it can. */
static inline struct buddy_search search_for(unsigned long count, unsigned int align_order)
{
	return (struct buddy_search){
		.count = count, .align_order = align_order, .limit = ULONG_MAX,
		.budget = 1, .yield = yield_to_nobody,
	};
}

/* The first frame of a new run, or an error. */
static inline long place_run(struct buddy_core *core, struct buddy_search search,
			     enum buddy_placement placement)
{
	int err = buddy_core_alloc_run(core, &search, placement);

	return err ? err : (long)search.frame;
}

static inline long alloc_run(struct buddy_core *core, unsigned long count, unsigned int align_order)
{
	return place_run(core, search_for(count, align_order), BUDDY_PLACE_EXACT);
}

static inline long longest_free(struct buddy_core *core)
{
	struct buddy_search search = search_for(0, 0);

	return buddy_core_longest(core, &search);
}

static inline long free_run(struct buddy_core *core, unsigned long frame)
{
	return buddy_core_free(core, frame, BUDDY_USED);
}

/* Seeded, so that a failure repeats. */
static inline u32 random_below(u64 *seed, u32 bound)
{
	*seed = *seed * 6364136223846793005ULL + 1442695040888963407ULL;
	return (u32)(*seed >> 33) % bound;
}

#endif /* BUDDY_KUNIT_FIXTURE_H */
