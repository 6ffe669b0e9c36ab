// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include "holes.h"

struct index {
	struct index *next;
	size_t align;
	struct tree entries;	/* one for each hole that has room at this alignment */
};

struct entry {
	struct node node;	/* first, so that the two pointers convert */
	struct node *hole;
};

static struct node key_of(const struct index *index, const struct node *hole)
{
	return (struct node){
		.serial = hole->serial,
		.offset = hole->offset,
		.size = aligned_room(hole, index->align),
	};
}

static bool add_entry(struct index *index, struct meta *meta, struct node *hole)
{
	struct entry *entry;

	if (!aligned_room(hole, index->align))
		return true;
	entry = meta_alloc(meta, sizeof(*entry));
	if (!entry)
		return false;
	*entry = (struct entry){ key_of(index, hole), hole };
	tree_insert(&index->entries, &entry->node);
	return true;
}

static bool add_entries(struct index *index, struct meta *meta, struct node *top)
{
	return !top || (add_entries(index, meta, top->child[0]) && add_entry(index, meta, top) &&
			add_entries(index, meta, top->child[1]));
}

static void free_entries(struct meta *meta, struct node *top)
{
	if (!top)
		return;
	free_entries(meta, top->child[0]);
	free_entries(meta, top->child[1]);
	meta_free(meta, top, sizeof(struct entry));
}

static void drop_indexes(struct holes *holes, struct meta *meta)
{
	while (holes->indexes) {
		struct index *index = holes->indexes;

		holes->indexes = index->next;
		free_entries(meta, index->entries.root);
		meta_free(meta, index, sizeof(*index));
	}
}

static noinline void index_hole(struct holes *holes, struct meta *meta, struct node *hole)
{
	struct index *index = holes->indexes;

	while (index && add_entry(index, meta, hole))
		index = index->next;
	if (index)
		drop_indexes(holes, meta);
}

static noinline void unindex_hole(struct holes *holes, struct meta *meta, const struct node *hole)
{
	if (!holes->tree.root->child[0] && !holes->tree.root->child[1])
		drop_indexes(holes, meta);
	for (struct index *index = holes->indexes; index; index = index->next) {
		const struct node key = key_of(index, hole);
		struct node *node;

		if (!key.size)
			continue;
		node = tree_find(&index->entries, &key);
		tree_remove(&index->entries, node);
		meta_free(meta, node, sizeof(struct entry));
	}
}

void holes_insert(struct holes *holes, struct meta *meta, struct node *hole)
{
	if (unlikely(holes->indexes))
		index_hole(holes, meta, hole);
	tree_insert(&holes->tree, hole);
}

void holes_remove(struct holes *holes, struct meta *meta, struct node *hole)
{
	if (unlikely(holes->indexes))
		unindex_hole(holes, meta, hole);
	tree_remove(&holes->tree, hole);
}

static struct index *get_index(struct holes *holes, struct meta *meta, size_t align)
{
	struct index *index;

	for (index = holes->indexes; index; index = index->next)
		if (index->align == align)
			return index;
	index = meta_alloc(meta, sizeof(*index));
	if (!index)
		return NULL;
	*index = (struct index){ holes->indexes, align, { .by_size = holes->tree.by_size } };
	holes->indexes = index;
	if (!add_entries(index, meta, holes->tree.root))
		drop_indexes(holes, meta);
	return holes->indexes;
}

/* The first hole with room for @size bytes at @align. There is at least one hole. */
struct node *holes_first_aligned(struct holes *holes, struct meta *meta, size_t size, size_t align)
{
	const struct index *index = get_index(holes, meta, align);
	struct node *node = NULL;

	if (index) {
		node = tree_first(&index->entries, size, NULL);
		return node ? ((struct entry *)node)->hole : NULL;
	}

	/* With no memory for an index, be slow rather than fail. */
	do {
		node = tree_first(&holes->tree, size, node);
	} while (node && aligned_room(node, align) < size);
	return node;
}
