/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * An AVL tree of spaces, in which each node knows the largest space below it.
 * "The first space of at least this size" then takes logarithmic time.
 */
#ifndef LIBBUDDY_TREE_H
#define LIBBUDDY_TREE_H

#include "common.h"

/* The first three members are the key, and must not change inside a tree. */
struct node {
	u64 serial;	/* of the chunk */
	size_t offset;
	size_t size;
	size_t largest;
	struct node *child[2];
	int height;
};

struct tree {
	struct node *root;
	bool by_size;	/* order by size first, and only then by place */
};

void tree_insert(struct tree *tree, struct node *node);
void tree_remove(struct tree *tree, struct node *node);
struct node *tree_find(const struct tree *tree, const struct node *key);
struct node *tree_first(const struct tree *tree, size_t size, const struct node *after);

#endif /* LIBBUDDY_TREE_H */
