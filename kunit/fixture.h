/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_KUNIT_FIXTURE_H
#define BUDDY_KUNIT_FIXTURE_H

#include <kunit/test.h>

#include "../module/core/audit.h"

/* A core on the given { base, frames } pairs, freed when the test ends. */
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

/* The same for a run, searched for in the smallest possible steps. */
static inline long alloc_run(struct buddy_core *core, unsigned long count, unsigned int align_order)
{
	unsigned long frame = 0;
	int err;

	do {
		err = buddy_core_alloc_run(core, count, align_order, &frame, 1);
	} while (err == -EAGAIN);
	return err ? err : (long)frame;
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
