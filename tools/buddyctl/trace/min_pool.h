/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The smallest pool for a trace, found by running it on the module's own allocator. */
#ifndef BUDDYCTL_SIZING_H
#define BUDDYCTL_SIZING_H

#include "trace.h"

/**
 * struct sizing - the answer, in bytes
 * @peak: the most that is granted at once
 * @pool_size: the smallest pool found in which no step fails
 * @stride: no smaller multiple of this will do; zero if no smaller size at all will
 * @power_of_two: the smallest power of two that will
 */
struct sizing {
	u64 peak;
	u64 pool_size;
	u64 stride;
	u64 power_of_two;
};

/* On any machine. */
#define SMALLEST_PAGE		4096
#define SMALLEST_HUGE_PAGE	(2 << 20)

u64 granted_size(u64 size, u64 min_block, bool exact);
bool size_pool(const struct trace *trace, u64 min_block, bool exact, struct sizing *sizing);

#endif /* BUDDYCTL_SIZING_H */
