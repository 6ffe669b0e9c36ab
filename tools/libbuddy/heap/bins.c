// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Moves blocks between the threads' bins, the depots and the slabs.
 *
 * A class has one depth, which its depot's limit tells. It grows while threads come for blocks, and
 * shrinks with the heap's use, since each block that stays in a bin may keep a chunk.
 */

#include <string.h>

#include "heap.h"
#include "policy/slab.h"

#define MIN_DEPTH	4
#define MAX_DEPTH	128
#define MAX_BYTES	(512 * 1024)
#define DEPOT_BINS	4
#define BIN_SHARE	8	/* of the allocated blocks, to which a depth shrinks */

_Static_assert(MAX_BYTES / MIN_DEPTH <= SLOT_BYTES, "a slot must have room for a seat's number");

static size_t length_of(const struct slabs *slabs, unsigned int number)
{
	return min_t(size_t, MAX_BYTES / slabs->classes[number].size, MAX_DEPTH);
}

static size_t depth_of(const struct bin *depot)
{
	return (depot->limit - depot->base) / DEPOT_BINS;
}

static size_t count_of(const struct bin *bin)
{
	return bin->top - bin->base;
}

static bool prepare_bin(struct meta *meta, struct bin *bin, size_t length)
{
	if (!bin->base) {
		bin->base = meta_alloc(meta, length * sizeof(*bin->base));
		bin->top = bin->base;
		bin->limit = bin->base;
	}
	return bin->base;
}

/* Returns the class's depot, or NULL if it cannot have bins. */
static struct bin *prepare(struct buddy_heap *heap, struct local *local, unsigned int number)
{
	struct bin *depot = &heap->arena.gate.seats->depots[number];
	size_t length = length_of(heap->arena.state, number);

	if (length < MIN_DEPTH || !prepare_bin(&heap->arena.meta, depot, DEPOT_BINS * length) ||
	    !prepare_bin(&heap->arena.meta, &local->bins[number], length))
		return NULL;
	return depot;
}

static void set_depth(struct bin *depot, struct bin *bin, size_t depth)
{
	depth = max_t(size_t, depth, MIN_DEPTH);
	depot->limit = depot->base + DEPOT_BINS * depth;
	bin->limit = bin->base + depth;
}

static void move(struct bin *to, struct bin *from, size_t count)
{
	from->top -= count;
	memcpy(to->top, from->top, count * sizeof(*to->top));
	to->top += count;
}

static void take_from_slabs(struct buddy_heap *heap, struct bin *bin, struct class *class,
			    size_t count)
{
	while (count-- && (*class->top || slab_provide(&heap->arena, class))) {
		u32 i;
		struct slab *slab = slab_take(class, &i);

		*bin->top++ = (struct cached){ slab->data + i * slab->size, &slab->slots[i] };
		heap_account_alloc(heap, &(struct block){
			.chunk = slab->chunk, .size = slab->size, .has_company = slab->used > 1
		});
	}
}

static void give_to_slabs(struct buddy_heap *heap, struct bin *bin, size_t keep)
{
	while (count_of(bin) > keep) {
		const char *ptr = (--bin->top)->ptr;
		struct block block = { .chunk = chunks_find(&heap->chunks, ptr) };

		block.offset = ptr - block.chunk->origin;
		slab_release(&heap->arena, &block);
		heap_account_free(heap, &block);
	}
}

/* Tell whether the caller's bin has a block, after a refill if need be. That takes no new chunk. */
bool bins_refill(struct buddy_heap *heap, struct local *local, unsigned int number)
{
	struct bin *bin = &local->bins[number], *depot = prepare(heap, local, number);
	struct slabs *slabs = heap->arena.state;

	if (!depot || count_of(bin))
		return depot;
	set_depth(depot, bin, min(2 * depth_of(depot), length_of(slabs, number)));
	if (count_of(depot))
		move(bin, depot, min(count_of(depot), depth_of(depot) / 2));
	else
		take_from_slabs(heap, bin, &slabs->classes[number], depth_of(depot) / 2);
	return count_of(bin);
}

/* Tell whether the caller's bin has room, after passing on half of it if need be. */
bool bins_make_room(struct buddy_heap *heap, struct local *local, unsigned int number)
{
	struct bin *bin = &local->bins[number], *depot = prepare(heap, local, number);
	size_t excess;

	if (!depot)
		return false;
	set_depth(depot, bin, depth_of(depot));
	if (bin->top < bin->limit)
		return true;
	excess = count_of(bin) - depth_of(depot) / 2;
	if (excess <= (size_t)(depot->limit - depot->top)) {
		move(depot, bin, excess);
		return true;
	}
	set_depth(depot, bin, min(depth_of(depot), heap->blocks / BIN_SHARE));
	give_to_slabs(heap, bin, depth_of(depot) / 2);
	give_to_slabs(heap, depot, depth_of(depot) * DEPOT_BINS / 2);
	return true;
}

/* Empty a thread's bins or the depots, and free their memory. Nobody else may be using them. */
void bins_free(struct buddy_heap *heap, struct bin *bins)
{
	size_t factor = bins == heap->arena.gate.seats->depots ? DEPOT_BINS : 1;
	const struct slabs *slabs = heap->arena.state;

	for (unsigned int i = 0; i < slabs->nr_classes; i++) {
		give_to_slabs(heap, &bins[i], 0);
		meta_free(&heap->arena.meta, bins[i].base,
			  factor * length_of(slabs, i) * sizeof(*bins->base));
		bins[i] = (struct bin){};
	}
}

/* Make the slabs and the counts exact, while the caller has the lock. Tell if they were not. */
bool bins_drain(struct buddy_heap *heap)
{
	struct gate *gate = &heap->arena.gate;

	if (!gate->seats)
		return false;
	gate_hold(gate);
	if (!gate->has_cached)
		return false;
	for (unsigned int i = 0; i < NR_SEATS; i++) {
		struct local *local = gate->seats->at[i].local;

		if (!local)
			continue;
		bins_free(heap, local->bins);
		heap->requested += local->requested;
		local->requested = 0;
	}
	bins_free(heap, gate->seats->depots);
	gate->has_cached = false;
	return true;
}
