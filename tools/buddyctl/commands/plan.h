/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * What the lines of a configuration file share. The file is run twice. In the first pass a
 * command only checks its line, against the earlier ones and against what holds on any machine.
 */
#ifndef BUDDYCTL_PLAN_H
#define BUDDYCTL_PLAN_H

#include "command.h"

#define MAX_ADDED_POOLS	64
#define NO_POOL		UINT32_MAX

/* An add-pool line. */
struct pool_line {
	size_t line;
	struct buddy_pool_request req;	/* has NO_POOL until the second pass has a pool */
	u64 taken;			/* the least that its "--pool last" buffers take */
	char buffer[BUDDY_NAME_MAX + 1];	/* the name of one of those, or "" */
};

/* What the first line about a buffer, a device or a heap asks for. */
struct wish {
	size_t line;
	const struct pool_line *in_pool;	/* with "--pool last" */
	union {
		struct {
			u64 size;
			struct buddy_buf_options options;
		};
		struct {
			unsigned int dma_bits;
			bool reset;
		};
		struct buddy_dma_heap heap;
	};
};

/* A configuration file. */
struct setup {
	bool checking;			/* this is the first pass */
	bool check_only;		/* there will be no second */
	size_t line;			/* the number of the current one */
	u64 quota;			/* the user_quota to check against, or zero */
	u64 charged;			/* the least that the buffers so far take */
	/* Its add-pool lines; in the second pass all of them, and then one numbered zero. */
	struct pool_line pools[MAX_ADDED_POOLS + 1];
	size_t nr_pools;		/* how many this pass has seen */
	struct symbols subjects;	/* the buffers, devices and heaps that it names */
	struct wish *wishes;		/* for each of those */
};

static inline bool is_checking(const struct args *args)
{
	return args->setup && args->setup->checking;
}

const struct wish *earlier_wish(struct setup *setup, const char *subject, struct wish wish);
struct pool_line *last_pool(const struct args *args, const char *pool);
bool lacks_pool(const struct pool_line *last, const char *name);

#endif /* BUDDYCTL_PLAN_H */
