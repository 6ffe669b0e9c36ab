/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The fits, for the slab policy, which takes its pages from a first fit. */
#ifndef LIBBUDDY_FIT_H
#define LIBBUDDY_FIT_H

#include "policy.h"
#include "util/tree.h"

/* The arena's state, or the first member of that. */
struct fit {
	struct tree holes;
	enum buddy_policy policy;	/* any but the four fits acts as first fit */
	size_t unit;		/* a power of two that divides all offsets and sizes */
	unsigned int bucket_shift;
	unsigned int offset_bits;	/* a node's start has the chunk's serial above these */
	size_t refresh_below;	/* see prepare_aligned_search() */
	u64 rover;		/* start of the range last taken */
};

void fit_setup(struct arena *arena, const struct buddy_heap_options *options, size_t unit);

#endif /* LIBBUDDY_FIT_H */
