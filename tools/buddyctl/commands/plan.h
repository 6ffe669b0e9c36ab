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

/**
 * struct pool_line - an add-pool line
 * @line: its number
 * @req: what it asks for; the pool is NO_POOL until the second pass finds or makes one
 * @taken: the least that the buffers with "--pool last" are granted in it
 * @buffer: the name of one of those, or ""
 */
struct pool_line {
	size_t line;
	struct buddy_pool_request req;
	u64 taken;
	char buffer[BUDDY_NAME_MAX + 1];
};

/* What the first line about a buffer or a device asks for. */
struct wish {
	size_t line;
	union {
		struct {
			u64 size;
			struct buddy_buf_options options;
			const struct pool_line *in_pool;
		};
		struct {
			unsigned int dma_bits;
			bool reset;
		};
	};
};

/**
 * struct setup - a configuration file
 * @checking: this is the first pass
 * @check_only: there will be no second
 * @line: the number of the current one
 * @pools: its add-pool lines; in the second pass all of them, and then one of no bytes
 * @nr_pools: how many this pass has seen
 * @subjects: the buffers and devices that it names
 * @wishes: for each of those
 */
struct setup {
	bool checking;
	bool check_only;
	size_t line;
	struct pool_line pools[MAX_ADDED_POOLS + 1];
	size_t nr_pools;
	struct symbols subjects;
	struct wish *wishes;
};

static inline bool is_checking(const struct args *args)
{
	return args->setup && args->setup->checking;
}

const struct wish *earlier_wish(struct setup *setup, const char *subject, struct wish wish);

#endif /* BUDDYCTL_PLAN_H */
