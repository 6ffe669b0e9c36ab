/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Pictures of pools and heaps, on standard output. */
#ifndef BUDDYCTL_DRAW_H
#define BUDDYCTL_DRAW_H

#include "pool/pool.h"
#include "trace/trace.h"

void draw_bar(const struct layout *layout);
void draw_grid(const struct layout *layout);
void draw_svg(const struct layout *layouts, size_t count);
void draw_branch(const char *indent, u64 start, u64 size, u64 root_size);

struct labels {
	const struct trace *trace;
	u64 *addresses;		/* for each block */
	void *tree;		/* tsearch() tree of the live ones among them */
};

struct labels labels_start(const struct trace *trace);
void labels_follow(struct labels *labels, const struct step *step, u64 address);
const char *labels_name_at(const struct labels *labels, u64 address);
void labels_end(struct labels *labels);

#define DUMP_BYTES	16

struct heap_view {
	struct buddy_heap *heap;
	u32 policy;
	struct labels labels;
	bool tree;		/* a tree, not a list */
	bool dump;		/* with each block's first bytes */
};

void draw_heap_bars(const struct heap_view *view);
void draw_heap_blocks(const struct heap_view *view);

#endif /* BUDDYCTL_DRAW_H */
