/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * A tree of holes that can also be searched by alignment in logarithmic time.
 *
 * That takes an index for each alignment: a second tree, of what is left of each
 * hole from its first aligned offset on. Few heaps need one, so it is built by
 * the first search, and dropped with the last hole or when memory runs out.
 */
#ifndef LIBBUDDY_HOLES_H
#define LIBBUDDY_HOLES_H

#include "util/meta.h"
#include "util/tree.h"

struct holes {
	struct tree tree;
	struct index *indexes;
};

/* The bytes of @hole from its first multiple of @align on. */
static inline size_t aligned_room(const struct node *hole, size_t align)
{
	return hole->size - min(hole->size, -hole->offset & (align - 1));
}

void holes_insert(struct holes *holes, struct meta *meta, struct node *hole);
void holes_remove(struct holes *holes, struct meta *meta, struct node *hole);
struct node *holes_first_aligned(struct holes *holes, struct meta *meta, size_t size, size_t align);

#endif /* LIBBUDDY_HOLES_H */
