// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Sizes the thread caches, and moves blocks between their bins, the depot and the slabs. */

#include <string.h>

#include "cache.h"

#define MAX_DEPTH	128
#define CACHE_BYTES	(1024 * 1024)
#define FIXED_SHARE	16	/* a cache holds at most this fraction of a fixed heap */
#define DEPOT_DEPTHS	4	/* the depot holds this many full bins of a class */
#define MAX_TO_SLABS	16	/* blocks in one flush, each of which may free a slab */

_Static_assert(MAX_DEPTH < UINT8_MAX, "a drain must be able to raise the floor above any top");

/* All bins of a cache have one depth, which is its budget divided by @class_bytes. */
struct cache {
	size_t class_bytes;	/* the sum of the sizes of the classes in use */
	unsigned int depth;
	struct bin bins[];
};

/* What the caches share: for each class, blocks on their way from one thread to another. */
struct depot {
	size_t bytes;		/* in its stacks */
	size_t peak;		/* the highest bytes_in_use(); each refill lowers it */
	size_t drained_at;	/* bytes_in_use() when a shrinking heap last drained, or zero */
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

static size_t class_size(const struct buddy_heap *heap, unsigned int number)
{
	return heap->slabs->classes[number].size;
}

/* The first table also turns the caches on, for good. */
static bool grow_table(struct buddy_heap *heap, u32 size)
{
	struct cache_table *table, *old = heap->caches;

	table = meta_alloc(&heap->arena.meta, flex_size(*table, *table->bins, size));
	if (!table)
		return false;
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
	unsigned int nr_classes = heap->slabs->nr_classes;
	struct meta *meta = &heap->arena.meta;
	struct bin *bins = own_bins(heap);
	struct cache *cache;
	u32 index;

	if (likely(bins) || !thread_get_index())
		return bins;
	index = this_thread.index;
	if (!heap->depot)
		heap->depot = meta_alloc(meta, flex_size(struct depot, struct stack, nr_classes));
	if (!heap->depot)
		return NULL;
	if ((!heap->caches || index >= heap->caches->size) && !grow_table(heap, 2 * index + 2))
		return NULL;
	if (!heap->caches->bins[index]) {
		cache = meta_alloc(meta, flex_size(*cache, *cache->bins, nr_classes));
		heap->caches->bins[index] = cache ? cache->bins : NULL;
	}
	if (index < NR_FAST_INDEXES)
		heap->chunks.page->bins[index] = heap->caches->bins[index];
	return heap->caches->bins[index];
}

static void give_to_slabs(struct buddy_heap *heap, const struct cached *blocks, size_t count)
{
	struct object object;

	for (size_t i = 0; i < count; i++)
		if (find_object(heap, blocks[i].ptr, &object))
			block_put_object(heap, &object);
}

/*
 * Take @count blocks, plus the rest of the last slab if the total fits in @limit. Threads that
 * share a slab contend for the cache lines of its record.
 */
static size_t take_from_slabs(struct buddy_heap *heap, unsigned int number, struct cached *blocks,
			      size_t count, size_t limit)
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
		if (taken == count && count + slab->count - slab->used <= limit)
			count += slab->count - slab->used;
	}
	return taken;
}

/* The drainer's half of the protocol in cache.h. Returns how many blocks it took. */
static size_t drain_bin(struct buddy_heap *heap, struct bin *bin, size_t limit)
{
	unsigned int floor = bin->floor, top;
	size_t count;

	if (top_of(READ_ONCE(bin->state)) <= floor)
		return 0;
	smp_store_mb(bin->floor, UINT8_MAX);
	top = max(top_of(__atomic_load_n(&bin->state, __ATOMIC_SEQ_CST)), floor);
	count = min_t(size_t, top - floor, limit);
	give_to_slabs(heap, bin->blocks + floor, count);
	smp_store_release(&bin->floor, floor + count);
	return count;
}

/* Take @count blocks off a stack of the depot. Returns the first of their entries. */
static const struct cached *depot_pop(struct buddy_heap *heap, unsigned int number, size_t count)
{
	struct stack *stack = &heap->depot->stacks[number];

	stack->count -= count;
	heap->depot->bytes -= count * class_size(heap, number);
	return stack->blocks + stack->count;
}

/* Return up to @limit cached blocks of one class to their slabs, and tell how many. */
size_t caches_drain_class(struct buddy_heap *heap, unsigned int number, size_t limit)
{
	const struct cache_table *table = heap->caches;
	size_t count = min(heap->depot->stacks[number].count, limit);

	if (count)
		give_to_slabs(heap, depot_pop(heap, number, count), count);
	for (u32 index = 0; index < table->size && count < limit; index++)
		if (table->bins[index])
			count += drain_bin(heap, &table->bins[index][number], limit - count);
	return count;
}

/* Drain up to @limit blocks of any class. Large ones come first, since few of them fill a slab. */
size_t caches_drain(struct buddy_heap *heap, size_t limit)
{
	unsigned int number = heap->caches ? heap->slabs->nr_classes : 0;
	size_t count = 0;

	while (number-- && count < limit)
		count += caches_drain_class(heap, number, limit - count);
	return count;
}

/* Drain a cache, and make its owner's next free of each class take the lock. */
static void disable_cache(struct buddy_heap *heap, struct bin *bins)
{
	for (unsigned int number = 0; bins && number < heap->slabs->nr_classes; number++) {
		if (bins[number].limit)
			WRITE_ONCE(bins[number].limit, 0);
		drain_bin(heap, &bins[number], SIZE_MAX);
	}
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

/* Move the @count oldest blocks of a compacted bin to the depot; if it is full, a few to slabs. */
static void flush_bin(struct buddy_heap *heap, struct bin *bins, unsigned int number, size_t count)
{
	struct depot *depot = heap->depot;
	struct stack *stack = &depot->stacks[number];
	struct bin *bin = &bins[number];

	if (!stack->blocks)
		stack->blocks = meta_alloc(&heap->arena.meta, DEPOT_DEPTHS * BIN_SIZE);
	if (stack->blocks && stack->count + count <= DEPOT_DEPTHS * cache_of(bins)->depth) {
		memcpy(stack->blocks + stack->count, bin->blocks, count * sizeof(*bin->blocks));
		stack->count += count;
		depot->bytes += count * class_size(heap, number);
	} else {
		count = min_t(size_t, count, MAX_TO_SLABS);
		give_to_slabs(heap, bin->blocks, count);
	}
	WRITE_ONCE(bin->floor, count);
	compact_bin(bin);
}

/* Make one of the caller's bins usable, at the cost of the others' depth; or fail. */
static bool enable_bin(struct buddy_heap *heap, struct bin *bins, unsigned int number)
{
	struct cache *cache = cache_of(bins);

	if (!bins[number].blocks) {
		size_t class_bytes = cache->class_bytes + class_size(heap, number);
		size_t depth = CACHE_BYTES / class_bytes;

		if (heap->flags & BUDDY_HEAP_FIXED)
			depth = min(depth, heap->arena.chunk_size / FIXED_SHARE / class_bytes);
		bins[number].blocks = depth < 2 ? NULL : meta_alloc(&heap->arena.meta, BIN_SIZE);
		if (!bins[number].blocks)
			return false;
		cache->class_bytes = class_bytes;
		cache->depth = min_t(size_t, depth, MAX_DEPTH);
		for (unsigned int other = 0; other < heap->slabs->nr_classes; other++) {
			struct bin *bin = &bins[other];

			WRITE_ONCE(bin->limit, min(bin->limit, cache->depth));
			while (compact_bin(bin) > cache->depth)
				flush_bin(heap, bins, other, bin_count(bin) - cache->depth);
		}
	}
	WRITE_ONCE(bins[number].limit, cache->depth);
	return true;
}

/* Bytes that are allocated or in a bin. */
static size_t bytes_in_use(const struct buddy_heap *heap)
{
	return heap->granted - heap->depot->bytes;
}

/* Refill an empty bin of the caller's with half its depth, or @wanted. This takes no new chunk. */
void cache_refill(struct buddy_heap *heap, struct bin *bins, unsigned int number, size_t wanted)
{
	struct depot *depot = heap->depot;
	struct bin *bin = &bins[number];
	size_t count, bytes;

	if (!enable_bin(heap, bins, number) || compact_bin(bin))
		return;
	count = min_t(size_t, max_t(size_t, bin->limit / 2, wanted), bin->limit);
	if (depot->stacks[number].count) {
		count = min(count, depot->stacks[number].count);
		memcpy(bin->blocks, depot_pop(heap, number, count), count * sizeof(*bin->blocks));
	} else {
		count = take_from_slabs(heap, number, bin->blocks, count, bin->limit);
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
	struct depot *depot = heap->depot;
	size_t in_use = bytes_in_use(heap);

	depot->peak = max(depot->peak, in_use);
	if (heap->chunks.count <= heap->spare_chunks || in_use >= depot->peak / 2) {
		depot->drained_at = 0;
		return false;
	}
	if (!depot->drained_at || in_use < depot->drained_at / 2) {
		depot->drained_at = in_use;
		for (u32 index = 0; index < heap->caches->size; index++)
			disable_cache(heap, heap->caches->bins[index]);
		caches_drain(heap, SIZE_MAX);
	} else {
		disable_cache(heap, bins);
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
	size_t blocks = 0, bytes = heap->depot->bytes;

	for (unsigned int number = 0; number < heap->slabs->nr_classes; number++)
		blocks += heap->depot->stacks[number].count;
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

/* The heap is being destroyed. The caller drops its chunks, and with them the cached blocks. */
void caches_exit(struct buddy_heap *heap)
{
	struct cache_table *table = heap->caches;

	for (u32 index = 0; table && index < table->size; index++) {
		if (!table->bins[index])
			continue;
		for (unsigned int number = 0; number < heap->slabs->nr_classes; number++)
			free(table->bins[index][number].blocks);
		free(cache_of(table->bins[index]));
	}
	for (unsigned int number = 0; heap->depot && number < heap->slabs->nr_classes; number++)
		free(heap->depot->stacks[number].blocks);
	free(heap->depot);
	while ((table = heap->caches)) {
		heap->caches = table->older;
		free(table);
	}
}
