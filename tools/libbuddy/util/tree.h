/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * An AVL tree of address ranges, in which each node knows the largest range below it.
 * "The first range of at least this size" then takes logarithmic time.
 */
#ifndef LIBBUDDY_TREE_H
#define LIBBUDDY_TREE_H

#include "common.h"

#define NR_ALIGNMENTS	16

struct node {
	u64 start;
	size_t size;
	size_t largest;		/* size in its subtree */
	struct node *child[2];	/* left and right, or TREE_NIL */
	struct node *parent;	/* the tree's head for the root */
	int height;
	bool is_dirty;		/* @aligned is out of date, here and in all ancestors */
	/* For alignments of 2, 4, 8... units, the subtree's largest aligned_size() in units. */
	u16 aligned[NR_ALIGNMENTS];	/* they saturate */
};

struct tree {
	struct node head;	/* the root is its left child, and it ends each climb */
	unsigned int unit_shift;	/* all starts and sizes are multiples of this unit */
	bool by_size;		/* order by size first, and only then by start */
};

/* The empty subtree. It is never written. */
extern const struct node tree_nil __attribute__((__visibility__("hidden")));
#define TREE_NIL	((struct node *)&tree_nil)

static inline struct node *tree_root(const struct tree *tree)
{
	return tree->head.child[0];
}

/* The bytes of @node from its first multiple of @align on. */
static inline size_t aligned_size(const struct node *node, size_t align)
{
	return node->size - min_t(size_t, node->size, -node->start & (align - 1));
}

/* The first node below @node of at least @size, which is not zero; or NULL. */
static inline struct node *subtree_first(struct node *node, size_t size)
{
	if (node->largest < size)
		return NULL;
	for (;;) {
		if (node->child[0]->largest >= size)
			node = node->child[0];
		else if (node->size < size)
			node = node->child[1];
		else
			return node;
	}
}

void tree_init(struct tree *tree, bool by_size, size_t unit);
void tree_insert(struct tree *tree, struct node *node, struct node *prev);
void tree_remove(struct tree *tree, struct node *node);
void tree_change(struct tree *tree, struct node *node, u64 start, size_t size);
struct node *tree_first_from(const struct tree *tree, size_t size, u64 start);
struct node *tree_find_aligned(struct tree *tree, size_t size, size_t align);
void tree_refresh(struct tree *tree, unsigned int budget);

#endif /* LIBBUDDY_TREE_H */
