/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The blocks of a heap as bars, a list or a tree, on standard output. */
#ifndef BUDDYCTL_DRAW_HEAP_H
#define BUDDYCTL_DRAW_HEAP_H

#include "libbuddy.h"
#include "labels.h"

#define DUMP_BYTES	16

struct heap_view {
	struct buddy_heap *heap;
	u32 policy;
	struct owners owners;
	bool tree;		/* a tree, not a list */
	bool dump;		/* with each block's first bytes */
};

void draw_heap_bars(const struct heap_view *view);
void draw_heap_blocks(const struct heap_view *view);

#endif /* BUDDYCTL_DRAW_HEAP_H */
