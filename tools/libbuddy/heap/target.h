/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* What a heap's chunks are for: their kind of memory, and the device that they are mapped for. */
#ifndef LIBBUDDY_TARGET_H
#define LIBBUDDY_TARGET_H

#include "policy/policy.h"

struct target {
	u32 buf_flags;
	u64 below;
	char *device;	/* or NULL */
};

int target_init(struct target *target, const struct buddy_dev *dev, struct buddy_heap_options *opt);
void target_exit(struct target *target);

#endif /* LIBBUDDY_TARGET_H */
