// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include "tree.h"

static bool is_after(const struct tree *tree, const struct node *a, const struct node *b)
{
	if (tree->by_size && a->size != b->size)
		return a->size > b->size;
	return a->serial != b->serial ? a->serial > b->serial : a->offset > b->offset;
}

static int height(const struct node *node)
{
	return node ? node->height : 0;
}

static size_t largest(const struct node *node)
{
	return node ? node->largest : 0;
}

static struct node *refresh(struct node *node)
{
	size_t below = max(largest(node->child[0]), largest(node->child[1]));

	node->largest = max(node->size, below);
	node->height = 1 + max(height(node->child[0]), height(node->child[1]));
	return node;
}

/* Lift the child on @side above @node. */
static struct node *rotate(struct node *node, bool side)
{
	struct node *top = node->child[side];

	node->child[side] = top->child[!side];
	top->child[!side] = refresh(node);
	return refresh(top);
}

static struct node *balance(struct node *node)
{
	int tilt = height(node->child[1]) - height(node->child[0]);
	bool side = tilt > 0;
	struct node *tall = node->child[side];

	if (tilt >= -1 && tilt <= 1)
		return refresh(node);
	if (height(tall->child[!side]) > height(tall->child[side]))
		node->child[side] = rotate(tall, !side);
	return rotate(node, side);
}

static struct node *insert(const struct tree *tree, struct node *top, struct node *node)
{
	bool side;

	if (!top)
		return refresh(node);
	side = is_after(tree, node, top);
	top->child[side] = insert(tree, top->child[side], node);
	return balance(top);
}

void tree_insert(struct tree *tree, struct node *node)
{
	node->child[0] = NULL;
	node->child[1] = NULL;
	tree->root = insert(tree, tree->root, node);
}

static struct node *erase(const struct tree *tree, struct node *top, const struct node *node)
{
	struct node *heir = top->child[1];

	if (top != node) {
		bool side = is_after(tree, node, top);

		top->child[side] = erase(tree, top->child[side], node);
		return balance(top);
	}
	if (!heir)
		return top->child[0];
	while (heir->child[0])
		heir = heir->child[0];
	heir->child[1] = erase(tree, top->child[1], heir);
	heir->child[0] = top->child[0];
	return balance(heir);
}

void tree_remove(struct tree *tree, struct node *node)
{
	tree->root = erase(tree, tree->root, node);
}

struct node *tree_find(const struct tree *tree, const struct node *key)
{
	struct node *top = tree->root;

	while (top && (is_after(tree, key, top) || is_after(tree, top, key)))
		top = top->child[is_after(tree, key, top)];
	return top;
}

static struct node *first(const struct tree *tree, struct node *top, size_t size,
			  const struct node *after)
{
	for (; largest(top) >= size; top = top->child[1]) {
		struct node *found;

		if (after && !is_after(tree, top, after))
			continue;
		found = first(tree, top->child[0], size, after);
		if (found)
			return found;
		if (top->size >= size)
			return top;
	}
	return NULL;
}

/* The first node of at least @size, which is not zero, past the key @after if there is one. */
struct node *tree_first(const struct tree *tree, size_t size, const struct node *after)
{
	return first(tree, tree->root, size, after);
}
