// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Sizes the thread caches, and moves blocks between their bins, the depot and the slabs. */

#include <string.h>

#include "cache.h"

#define MAX_DEPTH	128
#define CACHE_BYTES	(1024 * 1024)
#define FIXED_SHARE	16	/* a cache holds at most this fraction of a fixed heap */
#define MAX_TO_SLABS	16	/* blocks in one flush, each of which may free a slab */
#define DEPOT_DEPTHS	4	/* the depot holds this many full bins of a class */

_Static_assert(MAX_DEPTH < UINT8_MAX, "a drain must be able to raise the floor above any top");

/* All bins of a cache have one depth, which is its budget divided by @class_bytes. */
struct cache {
	size_t class_bytes;	/* the sum of the sizes of the classes in use */
	unsigned int depth;
	struct bin bins[];
};

/**
 * struct depot - what the caches share
 * @bytes: in its stacks
 * @peak: the highest recent use of the heap. Each refill lowers it by the bytes that it takes.
 * @drained_at: the use at which a shrinking heap last drained all caches, or zero
 * @stacks: for each class, blocks on their way from one thread to another
 */
struct depot {
	size_t bytes;
	size_t peak;
	size_t drained_at;
	struct stack {
		struct cached *blocks;
		size_t count;
	} stacks[];
};

#define BIN_SIZE	(MAX_DEPTH * sizeof(struct cached))

static struct cache *cache_of(const struct bin *bins)
{
	return (void *)bins - offsetof(struct cache, bins);
}

static size_t cache_size(const struct buddy_heap *heap)
{
	return sizeof(struct cache) + heap->slabs->nr_classes * sizeof(struct bin);
}

static size_t depot_size(const struct buddy_heap *heap)
{
	return sizeof(struct depot) + heap->slabs->nr_classes * sizeof(struct stack);
}

static size_t table_size(u32 size)
{
	return sizeof(struct cache_table) + size * sizeof(struct bin *);
}

static size_t class_size(const struct buddy_heap *heap, unsigned int number)
{
	return heap->slabs->classes[number].size;
}

/* The first table also turns the caches on, for good. */
static bool grow_table(struct buddy_heap *heap, u32 size)
{
	struct cache_table *table = meta_alloc(&heap->arena.meta, table_size(size));
	struct cache_table *old = heap->caches;

	if (!table)
		return false;
	table->depot = old ? old->depot : meta_alloc(&heap->arena.meta, depot_size(heap));
	if (!table->depot) {
		meta_free(&heap->arena.meta, table, table_size(size));
		return false;
	}
	table->older = old;
	table->size = size;
	if (old)
		memcpy(table->bins, old->bins, old->size * sizeof(struct bin *));
	heap->arena.is_type_stable = true;
	heap->chunks.index->has_readers = true;
	smp_store_release(&heap->caches, table);
	return true;
}

/* Returns the caller's bins, or NULL without memory. They may be those of a thread that ended. */
struct bin *cache_get(struct buddy_heap *heap)
{
	struct bin *bins = own_bins(heap);
	struct cache *cache;
	u32 index;

	if (likely(bins) || !thread_get_index())
		return bins;
	index = this_thread.index;
	if ((!heap->caches || index >= heap->caches->size) && !grow_table(heap, 2 * index + 2))
		return NULL;
	bins = heap->caches->bins[index];
	if (!bins) {
		cache = meta_alloc(&heap->arena.meta, cache_size(heap));
		if (!cache)
			return NULL;
		bins = cache->bins;
		heap->caches->bins[index] = bins;
	}
	if (index < NR_FAST_INDEXES)
		heap->chunks.page->bins[index] = bins;
	return bins;
}

static void give_to_slabs(struct buddy_heap *heap, const struct cached *blocks, size_t count)
{
	struct object object;

	for (size_t i = 0; i < count; i++)
		if (find_object(heap, blocks[i].ptr, &object))
			block_put_object(heap, &object);
}

static size_t take_from_slabs(struct buddy_heap *heap, unsigned int number, struct cached *blocks,
			      size_t count)
{
	struct class *class = &heap->slabs->classes[number];
	size_t taken = 0;

	while (taken < count && (!class_is_empty(class) || class_grow(&heap->arena, class))) {
		u32 i;
		struct slab *slab = slab_take(class, &i);

		blocks[taken++] = (struct cached){ slab->data + i * slab->size, &slab->slots[i] };
		account_alloc(heap, &(struct block){
			.chunk = slab->chunk, .size = slab->size, .shares_slab = slab->used > 1
		});
	}
	return taken;
}

/* The drainer's half of the protocol in cache.h. */
static void drain_bin(struct buddy_heap *heap, struct bin *bin)
{
	unsigned int floor = bin->floor, top;

	if (top_of(READ_ONCE(bin->state)) <= floor)
		return;
	smp_store_mb(bin->floor, UINT8_MAX);
	top = max(top_of(__atomic_load_n(&bin->state, __ATOMIC_SEQ_CST)), floor);
	give_to_slabs(heap, bin->blocks + floor, top - floor);
	smp_store_release(&bin->floor, top);
}

/* With @disable, the owner's next free of each class takes the lock. */
static void drain_cache(struct buddy_heap *heap, struct bin *bins, bool disable)
{
	for (unsigned int number = 0; bins && number < heap->slabs->nr_classes; number++) {
		if (disable && bins[number].limit)
			WRITE_ONCE(bins[number].limit, 0);
		drain_bin(heap, &bins[number]);
	}
}

static void drain_all(struct buddy_heap *heap, bool disable)
{
	struct depot *depot = heap->caches->depot;

	for (u32 index = 0; index < heap->caches->size; index++)
		drain_cache(heap, heap->caches->bins[index], disable);
	for (unsigned int number = 0; number < heap->slabs->nr_classes; number++) {
		give_to_slabs(heap, depot->stacks[number].blocks, depot->stacks[number].count);
		depot->stacks[number].count = 0;
	}
	depot->bytes = 0;
}

/* Return every cached block to its slab, and tell whether there was one. */
bool caches_drain(struct buddy_heap *heap)
{
	size_t blocks = heap->blocks;

	if (heap->caches)
		drain_all(heap, false);
	return heap->blocks != blocks;
}

/* Move the blocks of the caller's own bin to the start of its stack, and return how many. */
static unsigned int compact_bin(struct bin *bin)
{
	u64 state = smp_load_acquire(&bin->state);
	unsigned int count = top_of(state) - bin->floor;

	if (bin->floor) {
		memmove(bin->blocks, bin->blocks + bin->floor, count * sizeof(*bin->blocks));
		smp_store_release(&bin->state, state - bin->floor);
		WRITE_ONCE(bin->floor, 0);
	}
	return count;
}

/* Pass on the oldest blocks of the caller's own bin, down to @keep or below its limit. */
static void flush_bin(struct buddy_heap *heap, struct bin *bins, unsigned int number,
		      unsigned int keep)
{
	struct depot *depot = heap->caches->depot;
	struct stack *stack = &depot->stacks[number];
	struct bin *bin = &bins[number];
	unsigned int count = compact_bin(bin);

	if (count <= keep)
		return;
	count -= keep;
	if (!stack->blocks)
		stack->blocks = meta_alloc(&heap->arena.meta, DEPOT_DEPTHS * BIN_SIZE);
	if (stack->blocks && stack->count + count <= DEPOT_DEPTHS * cache_of(bins)->depth) {
		memcpy(stack->blocks + stack->count, bin->blocks, count * sizeof(*bin->blocks));
		stack->count += count;
		depot->bytes += count * class_size(heap, number);
	} else {
		if (keep < bin->limit)
			count = min_t(size_t, count, MAX_TO_SLABS);
		give_to_slabs(heap, bin->blocks, count);
	}
	WRITE_ONCE(bin->floor, count);
	compact_bin(bin);
}

static size_t cache_budget(const struct buddy_heap *heap)
{
	if (heap->flags & BUDDY_HEAP_FIXED)
		return min_t(size_t, CACHE_BYTES, heap->arena.chunk_size / FIXED_SHARE);
	return CACHE_BYTES;
}

/* Make one of the caller's bins usable, at the cost of the others' depth; or fail. */
static bool enable_bin(struct buddy_heap *heap, struct bin *bins, unsigned int number)
{
	struct cache *cache = cache_of(bins);
	size_t class_bytes = cache->class_bytes + class_size(heap, number);

	if (!bins[number].blocks) {
		if (class_bytes > cache_budget(heap) / 2)
			return false;
		bins[number].blocks = meta_alloc(&heap->arena.meta, BIN_SIZE);
		if (!bins[number].blocks)
			return false;
		cache->class_bytes = class_bytes;
		cache->depth = min_t(size_t, cache_budget(heap) / class_bytes, MAX_DEPTH);
		for (unsigned int other = 0; other < heap->slabs->nr_classes; other++) {
			if (bins[other].limit > cache->depth) {
				WRITE_ONCE(bins[other].limit, cache->depth);
				flush_bin(heap, bins, other, cache->depth);
			}
		}
	}
	WRITE_ONCE(bins[number].limit, cache->depth);
	return true;
}

/* Bytes that are allocated or in a bin. */
static size_t bytes_in_use(const struct buddy_heap *heap)
{
	return heap->granted - heap->caches->depot->bytes;
}

/* Try to put at least @wanted blocks into an empty bin of the caller's. This takes no new chunk. */
void cache_refill(struct buddy_heap *heap, struct bin *bins, unsigned int number, size_t wanted)
{
	struct depot *depot = heap->caches->depot;
	struct stack *stack = &depot->stacks[number];
	struct bin *bin = &bins[number];
	size_t count, bytes;

	if (!enable_bin(heap, bins, number) || compact_bin(bin))
		return;
	/* Start slowly, so that a thread that needs few blocks takes few. */
	bin->batch = min(2 * bin->batch ?: 2, bin->limit / 2);
	count = min_t(size_t, max_t(size_t, bin->batch, wanted), bin->limit);
	if (stack->count) {
		count = min(count, stack->count);
		stack->count -= count;
		memcpy(bin->blocks, stack->blocks + stack->count, count * sizeof(*bin->blocks));
		depot->bytes -= count * class_size(heap, number);
	} else {
		count = take_from_slabs(heap, number, bin->blocks, count);
	}
	smp_store_release(&bin->state, READ_ONCE(bin->state) + count);
	bytes = count * class_size(heap, number);
	depot->peak = max(depot->peak - min(depot->peak, bytes), bytes_in_use(heap));
}

/*
 * Each cached block can keep a whole chunk from going back. So once the use of a heap with more
 * than its spare chunks has halved, frees bypass the caches, and each halving drains all of them.
 */
static bool bypass_if_shrinking(struct buddy_heap *heap, struct bin *bins)
{
	struct depot *depot = heap->caches->depot;
	size_t in_use = bytes_in_use(heap);

	depot->peak = max(depot->peak, in_use);
	if (heap->chunks.count <= heap->spare_chunks || in_use >= depot->peak / 2) {
		depot->drained_at = 0;
		return false;
	}
	if (!depot->drained_at || in_use < depot->drained_at / 2) {
		depot->drained_at = in_use;
		drain_all(heap, true);
	} else {
		drain_cache(heap, bins, true);
	}
	return true;
}

/* Tell whether the caller's bin should take another block, after making room for it. */
bool cache_make_room(struct buddy_heap *heap, struct bin *bins, unsigned int number)
{
	if (bypass_if_shrinking(heap, bins) || !enable_bin(heap, bins, number))
		return false;
	if (compact_bin(&bins[number]) >= bins[number].limit)
		flush_bin(heap, bins, number, bins[number].limit / 2);
	return true;
}

/*
 * Count cached blocks as free. The owners go on meanwhile, so a block that passes from one thread
 * to another can be counted twice or not at all.
 */
void caches_adjust_stats(const struct buddy_heap *heap, struct buddy_heap_stats *stats)
{
	const struct cache_table *table = heap->caches;
	u64 requested = stats->requested << TOP_BITS;
	size_t blocks = 0, bytes = table->depot->bytes;

	for (unsigned int number = 0; number < heap->slabs->nr_classes; number++)
		blocks += table->depot->stacks[number].count;
	for (u32 index = 0; index < table->size; index++) {
		const struct bin *bins = table->bins[index];

		for (unsigned int number = 0; bins && number < heap->slabs->nr_classes; number++) {
			u64 state = READ_ONCE(bins[number].state);
			size_t count = max_t(int, top_of(state) - bins[number].floor, 0);

			blocks += count;
			bytes += count * class_size(heap, number);
			requested += state - top_of(state);
		}
	}
	stats->blocks -= min_t(u64, stats->blocks, blocks);
	stats->granted -= min_t(u64, stats->granted, bytes);
	stats->requested = (int64_t)requested < 0 ? 0 : min(requested >> TOP_BITS, stats->granted);
}

/* No other thread is using the heap, whose chunks the caller drops with the cached blocks. */
void caches_exit(struct buddy_heap *heap)
{
	struct cache_table *table = heap->caches;
	struct meta *meta = &heap->arena.meta;

	if (!table)
		return;
	for (u32 index = 0; index < table->size; index++) {
		if (!table->bins[index])
			continue;
		for (unsigned int number = 0; number < heap->slabs->nr_classes; number++)
			meta_free(meta, table->bins[index][number].blocks, BIN_SIZE);
		meta_free(meta, cache_of(table->bins[index]), cache_size(heap));
	}
	for (unsigned int number = 0; number < heap->slabs->nr_classes; number++)
		meta_free(meta, table->depot->stacks[number].blocks, DEPOT_DEPTHS * BIN_SIZE);
	meta_free(meta, table->depot, depot_size(heap));
	while ((table = heap->caches)) {
		heap->caches = table->older;
		meta_free(meta, table, table_size(table->size));
	}
}
