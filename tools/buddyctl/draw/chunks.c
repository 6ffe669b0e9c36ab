// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The blocks of a heap as bars, a list or a tree, on standard output. */

#include "draw.h"

#define STATE_COLUMNS	20

struct listing {
	const struct heap_view *view;
	void (*show)(struct listing *listing, const struct buddy_heap_block *block);
	struct buddy_heap_block last;	/* not yet shown */
	struct layout chunk;		/* for a bar: the blocks of this chunk so far */
};

/* A run of free objects in a slab becomes one block. */
static int add_block(const struct buddy_heap_block *block, void *arg)
{
	struct listing *listing = arg;

	if (listing->view->policy == BUDDY_POLICY_SLAB && block->group_size && !block->requested &&
	    block->offset != block->group_offset && !listing->last.requested) {
		listing->last.size += block->size;
		return 0;
	}
	if (listing->last.size)
		listing->show(listing, &listing->last);
	listing->last = *block;
	return 0;
}

static void walk(struct listing listing)
{
	if (buddy_heap_walk(listing.view->heap, add_block, &listing))
		must(NULL);
	if (listing.last.size)
		listing.show(&listing, &listing.last);
}

static const char *owner_of(const struct listing *listing, const struct buddy_heap_block *block)
{
	return labels_name_at(&listing->view->labels, (uintptr_t)block->data);
}

static void show_in_bar(struct listing *listing, const struct buddy_heap_block *block)
{
	layout_append(&listing->chunk, (struct span){
		.start = block->offset,
		.size = block->size,
		.state = block->requested ? BUDDY_BLOCK_USED : BUDDY_BLOCK_FREE,
		.label = owner_of(listing, block),
	});
	if (block->offset + block->size < block->chunk_size)
		return;
	if (block->chunk)
		printf("chunk %zu:\n", block->chunk);
	draw_bar(&listing->chunk);
	free(listing->chunk.spans);
	listing->chunk = (struct layout){};
}

void draw_heap_bars(const struct heap_view *view)
{
	walk((struct listing){ .view = view, .show = show_in_bar });
}

static void print_branch(const struct listing *listing, const struct buddy_heap_block *block)
{
	size_t end = block->offset + block->size;
	size_t group_end = block->group_offset + block->group_size;

	if (!block->offset)
		printf("chunk %zu: %s\n", block->chunk, SIZE_TEXT(block->chunk_size));
	if (listing->view->policy == BUDDY_POLICY_BUDDY && block->group_size) {
		/* Buddies pair by address, so count from the aligned one at or below the chunk. */
		size_t start = ((uintptr_t)block->data - block->offset) %
			       BIT(__fls(block->chunk_size));

		draw_branch("  ", start + block->offset, block->size, block->group_size);
		return;
	}
	if (block->group_size && block->offset == block->group_offset)
		printf("  %s at 0x%zx slab\n", SIZE_TEXT(block->group_size), block->offset);
	printf("  %s%s at 0x%zx ", !block->group_size ? "" : end == group_end ? "`-- " : "|-- ",
	       SIZE_TEXT(block->size), block->offset);
}

static void show_in_list(struct listing *listing, const struct buddy_heap_block *block)
{
	const struct heap_view *view = listing->view;
	const char *owner = owner_of(listing, block);
	int width;

	if (view->tree)
		print_branch(listing, block);
	else if (!block->chunk && !block->offset)
		printf("%5s %10s %10s  %s\n", "chunk", "offset", "size", "state");
	if (!view->tree)
		printf("%5zu %10zu %10zu  ", block->chunk, block->offset, block->size);
	if (owner)
		width = printf("used by %s (%s)", owner, SIZE_TEXT(block->requested));
	else
		width = printf("free");
	if (view->dump) {
		printf("%*s", max(STATE_COLUMNS - width, 0), "");
		put_bytes(block->data, min_t(size_t, block->size, DUMP_BYTES), DUMP_BYTES);
	}
	putchar('\n');
}

void draw_heap_blocks(const struct heap_view *view)
{
	walk((struct listing){ .view = view, .show = show_in_list });
}
