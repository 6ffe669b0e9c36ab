// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* First, next, best and worst fit: holes in a tree, and allocated blocks in buckets by offset. */

#include "policy.h"

#define BUCKET_UNITS	16
#define MIN_BUCKET	128UL
#define NEARBY		8
#define REFRESH_NODES	32
#define REFRESH_HEIGHT	6	/* a lower tree can be refreshed whole in one call */
#define BATCH_RECORDS	16

/* Ranges tile their chunk, and no two holes are neighbours. Only holes are in the tree. */
struct range {
	struct node node;	/* first, so that the two pointers convert */
	struct chunk *chunk;
	struct range *prev;
	struct range *next;
	struct range *link;	/* in a bucket if it is allocated, or among the unused records */
	size_t requested;	/* zero in a hole */
};

/* Records come in batches that stay with the chunk, so a steady load does not call malloc(). */
struct batch {
	struct batch *next;
	struct range records[BATCH_RECORDS];
};

/* The state of one chunk. */
struct fit_chunk {
	struct range head;	/* of the circular list of ranges; it looks allocated */
	struct range first;	/* the record that an empty chunk needs */
	struct range *unused;
	struct batch *batches;
	struct range *buckets[];
};

static __always_inline struct block range_block(const struct fit *fit, const struct range *range)
{
	size_t offset = range->node.start & ((1ULL << fit->offset_bits) - 1);

	return (struct block){ range->chunk, offset, range->node.size, range->requested, false };
}

void fit_setup(struct arena *arena, const struct buddy_heap_options *options, size_t unit)
{
	unsigned long bucket = min_t(size_t, unit, SIZE_LIMIT / BUCKET_UNITS) * BUCKET_UNITS;
	struct fit *fit = arena->state;

	*fit = (struct fit){
		.policy = options->policy,
		.unit = unit,
		.bucket_shift = __ffs(max(bucket, MIN_BUCKET)),
		.refresh_below = options->flags & BUDDY_HEAP_FIXED ? arena->chunk_size / 8 : 0,
		/* A chunk may start up to its own size past its origin. */
		.offset_bits = ceil_log2(arena->chunk_size) + 1,
	};
	tree_init(&fit->holes, options->policy == BUDDY_POLICY_BEST_FIT, unit);
}

static int fit_init(struct arena *arena, const struct buddy_heap_options *options)
{
	arena->state = meta_alloc(&arena->meta, sizeof(struct fit));
	if (!arena->state)
		return -1;
	fit_setup(arena, options, arena->min_block);
	return 0;
}

static void put_record(struct range *range)
{
	struct fit_chunk *state = range->chunk->state;

	range->link = state->unused;
	state->unused = range;
}

static noinline bool add_batch(struct arena *arena, struct chunk *chunk)
{
	struct batch *batch = meta_alloc(&arena->meta, sizeof(*batch));
	struct fit_chunk *state = chunk->state;

	if (!batch)
		return false;
	batch->next = state->batches;
	state->batches = batch;
	for (unsigned int i = BATCH_RECORDS; i--;) {
		batch->records[i].chunk = chunk;
		put_record(&batch->records[i]);
	}
	return true;
}

/* Make a range just before @next, in no tree and no bucket. */
static __always_inline struct range *add_range(struct arena *arena, struct range *next, u64 start,
					       size_t size)
{
	struct fit_chunk *state = next->chunk->state;
	struct range *range;

	if (unlikely(!state->unused) && !add_batch(arena, next->chunk))
		return NULL;
	range = state->unused;
	state->unused = range->link;
	range->node.start = start;
	range->node.size = size;
	range->prev = next->prev;
	range->next = next;
	range->prev->next = range;
	next->prev = range;
	return range;
}

static __always_inline void delete_range(struct range *range)
{
	range->prev->next = range->next;
	range->next->prev = range->prev;
	put_record(range);
}

/* The hole that precedes an allocated range in the tree, if a few steps find it; or NULL. */
static __always_inline struct node *nearby_hole_before(const struct fit *fit, struct range *range)
{
	const struct fit_chunk *state = range->chunk->state;

	for (int steps = fit->holes.by_size ? 0 : NEARBY; steps && range != &state->head; steps--) {
		range = range->prev;
		if (!range->requested)
			return &range->node;
	}
	return NULL;
}

/* Make a range that is in no tree and no bucket a hole, joined with any beside it. */
static __always_inline void make_hole(struct fit *fit, struct range *range)
{
	struct range *prev = range->prev, *next = range->next;
	size_t size = range->node.size;

	if (prev->requested && next->requested) {
		range->requested = 0;
		tree_insert(&fit->holes, &range->node, nearby_hole_before(fit, prev));
		return;
	}
	delete_range(range);
	if (prev->requested) {
		tree_change(&fit->holes, &next->node, next->node.start - size,
			    next->node.size + size);
		return;
	}
	if (!next->requested) {
		size += next->node.size;
		tree_remove(&fit->holes, &next->node);
		delete_range(next);
	}
	tree_change(&fit->holes, &prev->node, prev->node.start, prev->node.size + size);
}

/* Cut @size bytes from the front of @hole, and return them as an allocated range in no bucket. */
static __always_inline struct range *cut_hole(struct arena *arena, struct range *hole, size_t size)
{
	struct fit *fit = arena->state;
	struct range *range = hole;

	if (size == hole->node.size) {
		tree_remove(&fit->holes, &hole->node);
	} else {
		range = add_range(arena, hole, hole->node.start, size);
		if (!range)
			return NULL;
		tree_change(&fit->holes, &hole->node, hole->node.start + size,
			    hole->node.size - size);
	}
	range->requested = size;
	return range;
}

static noinline struct range *cut_padded(struct arena *arena, struct range *hole, size_t size,
					 size_t align)
{
	struct range *padding = cut_hole(arena, hole, -hole->node.start & (align - 1)), *range;

	if (!padding)
		return NULL;
	range = cut_hole(arena, hole, size);
	make_hole(arena->state, padding);
	return range;
}

static __always_inline struct node *choose_hole(const struct fit *fit, size_t size)
{
	struct node *hole = NULL;

	if (fit->policy == BUDDY_POLICY_WORST_FIT)
		size = max(size, tree_root(&fit->holes)->largest);
	else if (fit->policy == BUDDY_POLICY_NEXT_FIT)
		hole = tree_first_from(&fit->holes, size, fit->rover + 1);
	return hole ?: subtree_first(tree_root(&fit->holes), size);
}

/* The policy's choice among the holes that suit at any offset, or else any hole that does. */
static noinline struct node *choose_aligned_hole(struct fit *fit, size_t size, size_t align)
{
	struct node *hole = choose_hole(fit, size + align - fit->unit);

	if (hole)
		return hole;
	fit->refresh_below = SIZE_MAX;
	return tree_find_aligned(&fit->holes, size, align);
}

/*
 * That last resort needs the tree's aligned sizes. Few heaps ever get there, so those are kept up
 * to date only after the first time, or in a fixed heap that is running out of large holes.
 */
static __always_inline void prepare_aligned_search(struct fit *fit)
{
	const struct node *root = tree_root(&fit->holes);

	if (unlikely(root->largest < fit->refresh_below) && root->height > REFRESH_HEIGHT)
		tree_refresh(&fit->holes, REFRESH_NODES);
}

static __always_inline struct range **bucket_of(const struct fit *fit, const struct block *block)
{
	struct fit_chunk *state = block->chunk->state;

	return &state->buckets[block->offset >> fit->bucket_shift];
}

static bool fit_alloc(struct arena *arena, size_t requested, size_t align, struct block *block)
{
	struct fit *fit = arena->state;
	size_t size = ALIGN(requested, fit->unit);
	struct node *hole = choose_hole(fit, size);
	struct range *range, **bucket;

	if (hole && unlikely(hole->start & (align - 1)) && aligned_size(hole, align) < size)
		hole = choose_aligned_hole(fit, size, align);
	if (!hole)
		return false;
	if (unlikely(hole->start & (align - 1)))
		range = cut_padded(arena, (struct range *)hole, size, align);
	else
		range = cut_hole(arena, (struct range *)hole, size);
	if (!range)
		return false;
	range->requested = requested;
	*block = range_block(fit, range);
	bucket = bucket_of(fit, block);
	range->link = *bucket;
	*bucket = range;
	fit->rover = range->node.start;
	prepare_aligned_search(fit);
	return true;
}

/* The link to the range that starts at @block's place, which it describes; or NULL. */
static __always_inline struct range **lookup(const struct fit *fit, struct block *block)
{
	struct range **link = bucket_of(fit, block);
	u64 start = block->chunk->serial << fit->offset_bits | block->offset;

	for (; *link; link = &(*link)->link) {
		if ((*link)->node.start == start) {
			block->size = (*link)->node.size;
			block->requested = (*link)->requested;
			block->shares_slab = false;
			return link;
		}
	}
	return NULL;
}

static bool fit_find(struct arena *arena, struct block *block)
{
	return lookup(arena->state, block);
}

static bool fit_free(struct arena *arena, struct block *block)
{
	struct range **link = lookup(arena->state, block), *range;

	if (!link)
		return false;
	range = *link;
	*link = range->link;
	make_hole(arena->state, range);
	prepare_aligned_search(arena->state);
	return true;
}

static bool fit_resize(struct arena *arena, struct block *block, size_t requested)
{
	struct fit *fit = arena->state;
	struct range *range = *lookup(fit, block), *next = range->next, *rest;
	size_t size = ALIGN(requested, fit->unit), old = range->node.size;

	if (size > old) {
		if (next->requested || next->node.size < size - old)
			return false;
		if (next->node.size == size - old) {
			tree_remove(&fit->holes, &next->node);
			delete_range(next);
		} else {
			tree_change(&fit->holes, &next->node, range->node.start + size,
				    next->node.size - (size - old));
		}
	} else if (size < old) {
		rest = add_range(arena, next, range->node.start + size, old - size);
		if (!rest)
			return false;
		make_hole(fit, rest);
	}
	range->node.size = size;
	range->requested = requested;
	*block = range_block(fit, range);
	return true;
}

static size_t fit_chunk_size(const struct fit *fit, const struct chunk *chunk)
{
	size_t buckets = ((chunk->start + chunk->size) >> fit->bucket_shift) + 1;

	return sizeof(struct fit_chunk) + buckets * sizeof(struct range *);
}

/* Make the chunk one hole. It has no ranges, and its buckets are empty. */
static void init_ranges(struct fit *fit, struct chunk *chunk)
{
	struct fit_chunk *state = chunk->state;

	state->head = (struct range){ .chunk = chunk, .requested = 1 };
	state->head.prev = &state->first;
	state->head.next = &state->first;
	state->first = (struct range){ .chunk = chunk, .prev = &state->head, .next = &state->head };
	state->first.node.start = chunk->serial << fit->offset_bits | chunk->start;
	state->first.node.size = chunk->size;
	tree_insert(&fit->holes, &state->first.node, NULL);
}

static void free_ranges(struct arena *arena, struct fit_chunk *state)
{
	struct fit *fit = arena->state;

	for (struct range *range = state->head.next; range != &state->head; range = range->next)
		if (!range->requested)
			tree_remove(&fit->holes, &range->node);
	for (struct batch *batch; (batch = state->batches);) {
		state->batches = batch->next;
		meta_free(&arena->meta, batch, sizeof(*batch));
	}
	state->unused = NULL;
}

static int fit_add_chunk(struct arena *arena, struct chunk *chunk)
{
	chunk->state = meta_alloc(&arena->meta, fit_chunk_size(arena->state, chunk));
	if (!chunk->state)
		return -1;
	init_ranges(arena->state, chunk);
	return 0;
}

static void fit_drop_chunk(struct arena *arena, struct chunk *chunk)
{
	free_ranges(arena, chunk->state);
	meta_free(&arena->meta, chunk->state, fit_chunk_size(arena->state, chunk));
}

static void fit_trim(struct arena *arena, struct chunk *chunk)
{
	if (!chunk)
		return;
	free_ranges(arena, chunk->state);
	init_ranges(arena->state, chunk);
}

static void fit_walk(struct arena *arena, struct chunk *chunk, struct walk *walk)
{
	const struct fit_chunk *state = chunk->state;

	for (const struct range *at = state->head.next; at != &state->head; at = at->next) {
		struct block block = range_block(arena->state, at);

		walk->visit(walk, &block);
	}
}

const struct policy policy_fit = {
	.init = fit_init,
	.add_chunk = fit_add_chunk,
	.drop_chunk = fit_drop_chunk,
	.trim = fit_trim,
	.alloc = fit_alloc,
	.find = fit_find,
	.free = fit_free,
	.resize = fit_resize,
	.walk = fit_walk,
};
