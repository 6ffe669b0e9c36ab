// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include "tree.h"

#define SMALL_HEIGHT	13
#define MAX_CANDIDATES	8

const struct node tree_nil;

static __always_inline size_t largest_of(const struct node *node)
{
	return max(node->size, max(node->child[0]->largest, node->child[1]->largest));
}

/* A size in the subtree of @node has changed from @old to @new. */
static __always_inline void propagate(struct node *node, size_t old, size_t new)
{
	for (struct node *at = node; !at->is_dirty; at = at->parent)
		at->is_dirty = true;
	if (new > old) {
		for (; node->largest < new; node = node->parent)
			node->largest = new;
		return;
	}
	for (; node->largest == old; node = node->parent) {
		node->largest = largest_of(node);
		if (node->largest == old)
			break;
	}
}

static __always_inline void set_child(struct node *parent, bool side, struct node *child)
{
	parent->child[side] = child;
	if (child != TREE_NIL)
		child->parent = parent;
}

/* Replace @old with @new in its parent. */
static __always_inline void replace(const struct node *old, struct node *new)
{
	set_child(old->parent, old->parent->child[1] == old, new);
}

static __always_inline int height_of(const struct node *node)
{
	return 1 + max(node->child[0]->height, node->child[1]->height);
}

/* Lift the child on @side above @node, and return it. */
static __always_inline struct node *rotate(struct node *node, bool side)
{
	struct node *top = node->child[side];

	replace(node, top);
	set_child(node, side, top->child[!side]);
	top->child[!side] = node;
	node->parent = top;
	top->largest = node->largest;
	node->largest = largest_of(node);
	top->is_dirty = true;
	node->is_dirty = true;
	node->height = height_of(node);
	top->height = height_of(top);
	return top;
}

static noinline struct node *rotate_taller_side(struct node *node)
{
	bool side = node->child[1]->height > node->child[0]->height;
	struct node *tall = node->child[side];

	if (tall->child[!side]->height > tall->child[side]->height)
		rotate(tall, !side);
	return rotate(node, side);
}

/* Restore the balance from @node up, as far as heights change. The sizes are right already. */
static __always_inline void rebalance(const struct tree *tree, struct node *node)
{
	for (; node != &tree->head; node = node->parent) {
		int left = node->child[0]->height, right = node->child[1]->height;
		int old = node->height;

		if ((unsigned int)(left - right + 1) > 2)
			node = rotate_taller_side(node);
		else
			node->height = 1 + max(left, right);
		if (node->height == old)
			return;
	}
}

void tree_init(struct tree *tree, bool by_size, size_t unit)
{
	*tree = (struct tree){
		.head = { .largest = SIZE_MAX, .child = { TREE_NIL, TREE_NIL }, .is_dirty = true },
		.unit_shift = __ffs(unit),
		.by_size = by_size,
	};
}

static __always_inline void link_node(struct tree *tree, struct node *node, struct node *parent,
				      bool side)
{
	parent->child[side] = node;
	node->parent = parent;
	node->child[0] = TREE_NIL;
	node->child[1] = TREE_NIL;
	node->height = 1;
	node->is_dirty = true;
	node->largest = node->size;
	propagate(parent, 0, node->size);
	rebalance(tree, parent);
}

/* @prev is the node that comes just before @node, which spares the search; or NULL. */
void tree_insert(struct tree *tree, struct node *node, struct node *prev)
{
	struct node *parent = prev ?: &tree->head, *at;
	size_t side = !!prev;

	if (tree->by_size) {
		for (at = parent->child[side]; at != TREE_NIL; at = at->child[side]) {
			parent = at;
			side = node->size == at->size ? node->start > at->start :
							node->size > at->size;
		}
	} else {
		for (at = parent->child[side]; at != TREE_NIL; at = at->child[side]) {
			parent = at;
			side = node->start > at->start;
		}
	}
	link_node(tree, node, parent, side);
}

/* @node has at most one child. */
static __always_inline void unlink_node(struct tree *tree, struct node *node)
{
	replace(node, node->child[node->child[0] == TREE_NIL]);
	propagate(node->parent, node->size, 0);
	rebalance(tree, node->parent);
}

void tree_remove(struct tree *tree, struct node *node)
{
	struct node *next = node->child[1];

	if (next == TREE_NIL || node->child[0] == TREE_NIL) {
		unlink_node(tree, node);
		return;
	}

	/* The successor has at most one child, so take it out and put it in the node's place. */
	while (next->child[0] != TREE_NIL)
		next = next->child[0];
	unlink_node(tree, next);
	replace(node, next);
	set_child(next, 0, node->child[0]);
	set_child(next, 1, node->child[1]);
	next->height = node->height;
	next->largest = node->largest;
	next->is_dirty = false;
	propagate(next, node->size, next->size);
}

/* Give a node in the tree a new range. Its start must not pass that of another node. */
void tree_change(struct tree *tree, struct node *node, u64 start, size_t size)
{
	size_t old_size = node->size;

	if (tree->by_size) {
		tree_remove(tree, node);
		node->start = start;
		node->size = size;
		tree_insert(tree, node, NULL);
		return;
	}
	node->start = start;
	node->size = size;
	propagate(node, old_size, size);
}

/* In a tree that is ordered by start: the first node of at least @size from @start on. */
struct node *tree_first_from(const struct tree *tree, size_t size, u64 start)
{
	struct node *node = tree_root(tree), *last = NULL;

	/* The answer is the last node on this path that suits, or lies in its right subtree. */
	while (node->largest >= size) {
		if (node->start < start) {
			node = node->child[1];
			continue;
		}
		if (node->size >= size || node->child[1]->largest >= size)
			last = node;
		node = node->child[0];
	}
	return !last || last->size >= size ? last : subtree_first(last->child[1], size);
}

static u16 saturated_units(const struct tree *tree, size_t size)
{
	return min_t(size_t, size >> tree->unit_shift, UINT16_MAX);
}

/* Bring up to @budget dirty nodes below @node up to date, and return what is left of that. */
static unsigned int refresh(const struct tree *tree, struct node *node, unsigned int budget)
{
	u32 size = min_t(size_t, node->size >> tree->unit_shift, 2 * UINT16_MAX);
	u32 gap = -node->start >> tree->unit_shift;

	for (int side = 0; side < 2; side++)
		if (budget && node->child[side]->is_dirty)
			budget = refresh(tree, node->child[side], budget);
	if (!budget)
		return 0;
	for (unsigned int i = 0; i < NR_ALIGNMENTS; i++) {
		u16 own = min_t(u32, size - min(size, gap & ((2U << i) - 1)), UINT16_MAX);
		u16 below = max(node->child[0]->aligned[i], node->child[1]->aligned[i]);

		node->aligned[i] = max(own, below);
	}
	node->is_dirty = false;
	return budget - 1;
}

/* Do some of the work that tree_find_aligned() would otherwise have to do first. */
void tree_refresh(struct tree *tree, unsigned int budget)
{
	if (tree_root(tree)->is_dirty)
		refresh(tree, tree_root(tree), budget);
}

struct aligned_search {
	size_t size;
	size_t align;
	unsigned int index;		/* of the largest tracked alignment that divides @align */
	u16 units;
	unsigned int candidates;	/* how many more to compare */
	struct node *best;
};

static bool is_tighter(const struct node *a, const struct node *b, size_t align)
{
	if (aligned_size(a, align) == aligned_size(b, align))
		return a->start < b->start;
	return aligned_size(a, align) < aligned_size(b, align);
}

static void search_aligned(struct node *node, struct aligned_search *search)
{
	for (; search->candidates; node = node->child[1]) {
		if (node->largest < search->size || node->aligned[search->index] < search->units)
			return;
		search_aligned(node->child[0], search);
		if (!search->candidates || aligned_size(node, search->align) < search->size)
			continue;
		search->candidates--;
		if (!search->best || is_tighter(node, search->best, search->align))
			search->best = node;
	}
}

/*
 * Find a node with @size bytes from a multiple of @align on, which is more than the unit. That is
 * the first such node. In a tree that is ordered by size it is the tightest: of all if the tree is
 * small, and otherwise, to bound the time, of the first MAX_CANDIDATES.
 */
struct node *tree_find_aligned(struct tree *tree, size_t size, size_t align)
{
	struct node *root = tree_root(tree);
	struct aligned_search search = {
		.size = size,
		.align = align,
		.index = min_t(size_t, __ffs(align) - tree->unit_shift, NR_ALIGNMENTS) - 1,
		.units = saturated_units(tree, size),
		.candidates = 1,
	};

	tree_refresh(tree, UINT_MAX);
	if (tree->by_size)
		search.candidates = root->height <= SMALL_HEIGHT ? UINT_MAX : MAX_CANDIDATES;
	search_aligned(root, &search);
	return search.best;
}
