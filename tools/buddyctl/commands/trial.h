/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* A trace running on a heap that the command line describes. */
#ifndef BUDDYCTL_TRIAL_H
#define BUDDYCTL_TRIAL_H

#include "command.h"

#define TRACE_CHUNK_SIZE	(1024 * 1024)

/* The options that heap and compare share. */
struct heap_config {
	const char *chunk, *min_block, *slab_pages, *slab_sizes;
	bool by_address, fixed;
};

extern struct heap_config heap_config;
extern const struct option_spec heap_options[MAX_OPTIONS];

struct trial {
	struct buddy_heap *heap;
	const struct trace *trace;
	void **blocks;	/* by number; NULL unless it lives */
};

struct trial trial_start(const struct args *args, struct buddy_heap_options options,
			 const struct trace *trace);
bool trial_step(struct trial *trial, const struct step *step);
void trial_stats(const struct trial *trial, struct buddy_heap_stats *stats);
void trial_clear(struct trial *trial);
void trial_end(struct trial *trial);

#endif /* BUDDYCTL_TRIAL_H */
