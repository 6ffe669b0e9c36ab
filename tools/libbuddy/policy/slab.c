// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Slabs of equal objects. A slab is a range of whole pages, given back as soon as
 * it is empty, so that any size can have them. A request that fits no class
 * takes a range of its own.
 */

#include "slab.h"

#define DEFAULT_LARGEST	8192
#define DEFAULT_OBJECTS	8
#define DEFAULT_SLABS	64
#define DEFAULT_BYTES	16384
#define MAX_NEAR	BIT(16)

/* Stands in for a stack or a table that has no memory. It is never written. */
static struct slab *const nothing;
#define no_slab		((struct slab **)&nothing)

static size_t slabs_size(unsigned int nr_classes)
{
	return sizeof(struct slabs) + nr_classes * sizeof(struct class);
}

static unsigned int default_classes(const struct arena *arena, struct buddy_slab_class *classes)
{
	size_t last = min_t(size_t, DEFAULT_LARGEST, arena->chunk_size);
	size_t step = arena->min_block > 16 ? arena->min_block : 16;
	unsigned int nr = 0;

	for (size_t size = step; size <= last; size += max(step, BIT(__fls(size)) / 4))
		classes[nr++] = (struct buddy_slab_class){ .size = size };
	return nr;
}

static bool set_class(const struct arena *arena, struct class *class,
		      const struct buddy_slab_class *wanted)
{
	u64 size = ALIGN((u64)wanted->size, arena->min_block);
	u64 limit = min_t(u64, arena->chunk_size, SLOT_LIVE - page_size());
	u64 bytes = (u64)wanted->pages * page_size();

	/* Fewer slabs mean fewer cache lines of metadata, so large chunks get larger ones. */
	if (!bytes) {
		bytes = min_t(u64, arena->chunk_size / DEFAULT_SLABS, DEFAULT_BYTES);
		bytes = min(ALIGN(max(bytes, size * DEFAULT_OBJECTS), page_size()), limit);
	}
	class->top = no_slab;
	class->size = size;
	class->slab_size = bytes;
	if (!size || size > bytes || bytes > limit)
		return false;
	/* Each of Newton's steps doubles the number of right bits, which starts at three. */
	size >>= __ffs(size);
	for (class->inverse = size; (size_t)(class->inverse * size) != 1;)
		class->inverse *= 2 - class->inverse * size;
	return true;
}

static int by_size(const void *a, const void *b)
{
	const struct class *x = a, *y = b;

	return (x->size > y->size) - (x->size < y->size);
}

static void slab_exit(struct arena *arena)
{
	struct slabs *slabs = arena->state;

	meta_free(&arena->meta, slabs, slabs_size(slabs->nr_classes));
}

static int slab_init(struct arena *arena, const struct buddy_heap_options *options)
{
	struct buddy_slab_class defaults[BUDDY_SLAB_CLASSES_MAX];
	const struct buddy_slab_class *wanted = options->nr_classes ? options->classes : defaults;
	unsigned int nr = options->nr_classes ?: default_classes(arena, defaults);
	size_t page = max(page_size(), arena->min_block);
	struct slabs *slabs;

	if (!wanted || nr > BUDDY_SLAB_CLASSES_MAX)
		return fail(EINVAL);
	slabs = meta_alloc(&arena->meta, slabs_size(nr));
	if (!slabs)
		return -1;
	arena->state = slabs;
	ranges_init(&slabs->pages, BUDDY_POLICY_FIRST_FIT, page, &arena->meta);
	slabs->page_shift = __ffs(page);
	slabs->unit_shift = __ffs(arena->min_block);
	slabs->nr_classes = nr;
	slabs->near = no_slab;
	for (unsigned int i = 0; i < nr; i++) {
		if (!set_class(arena, &slabs->classes[i], &wanted[i])) {
			slab_exit(arena);
			return fail(EINVAL);
		}
	}
	qsort(slabs->classes, nr, sizeof(struct class), by_size);
	for (unsigned int units = 0, i = 0; units < QUICK_UNITS; units++) {
		while (i < nr && slabs->classes[i].size / arena->min_block <= units)
			i++;
		slabs->quick[units] = i;
		if (i < nr)
			slabs->quick_limit += arena->min_block;
	}
	return 0;
}

static size_t zone_size(const struct slabs *slabs, const struct chunk *chunk)
{
	size_t pages = (chunk->start + chunk->size) >> slabs->page_shift;

	return sizeof(struct zone) + pages * sizeof(struct slab *);
}

static size_t slab_meta_size(u32 count)
{
	return sizeof(struct slab) + count * sizeof(u32);
}

/* A bad free on another thread may be looking at both tables. */
static void set_owner(const struct slabs *slabs, const struct slab *slab, struct slab *value)
{
	struct slab **owner = slab_owner(slabs, slab->chunk, slab->data);
	size_t size = slab->class ? slab->range->node.size : 0;

	for (size_t pages = size >> slabs->page_shift ?: 1; pages--;)
		smp_store_release(&owner[pages], value);
	for (size_t at = 0; at < size; at += BIT(NEAR_SHIFT))
		smp_store_release(slab_near(slabs, slab->data + at), value);
}

/* Give the table of near slabs twice the entries that @held bytes have pages, or free it. */
static bool resize_near(struct arena *arena, size_t held)
{
	struct slabs *slabs = arena->state;
	size_t old_size = slabs->near_mask + 1, size = 0;
	struct slab **old = slabs->near, **near = no_slab;

	if (held) {
		size = min(BIT(ceil_log2(held >> NEAR_SHIFT) + 1), MAX_NEAR);
		if (size <= old_size)
			return true;
		near = meta_alloc(&arena->meta, size * sizeof(*near));
		if (!near)
			return false;
	}
	for (size_t i = 0; i < size; i++) {
		struct slab *slab = old[i % old_size];

		if (slab && ((i - ((uintptr_t)slab->data >> NEAR_SHIFT)) & (size - 1)) <
			    slab->range->node.size >> NEAR_SHIFT)
			near[i] = slab;
	}
	slabs->near = near;
	slabs->near_mask = (size ?: 1) - 1;
	if (old != no_slab)
		meta_free(&arena->meta, old, old_size * sizeof(*old));
	return true;
}

static bool resize_stack(struct meta *meta, struct class *class, size_t capacity)
{
	struct slab **stack = NULL;

	if (capacity) {
		stack = meta_alloc(meta, capacity * sizeof(*stack));
		if (!stack)
			return false;
	}
	meta_free(meta, class->stack, class->capacity * sizeof(*stack));
	class->stack = stack;
	class->top = stack ?: no_slab;
	class->capacity = capacity;
	return true;
}

/* Make a slab of @class, whose stack is empty, or with no class one for @size bytes. */
static struct slab *new_slab(struct slabs *slabs, struct class *class, size_t size, size_t align)
{
	u32 count = class ? class->slab_size / class->size : 0;
	struct range *range = ranges_take(&slabs->pages, size, align);
	struct slab *slab;

	if (!range)
		return NULL;
	slab = meta_alloc(slabs->pages.meta, slab_meta_size(count));
	if (!slab || (class && class->nr_slabs + 2 >= class->capacity &&
		      !resize_stack(slabs->pages.meta, class, 2 * class->capacity ?: 4))) {
		meta_free(slabs->pages.meta, slab, slab_meta_size(count));
		ranges_give(&slabs->pages, range);
		return NULL;
	}
	slab->class = class;
	slab->range = range;
	slab->chunk = range->chunk;
	slab->data = range->chunk->origin + range->node.offset;
	slab->count = count;
	slab->gives = slabs->gives;
	if (class) {
		slab->size = class->size;
		slab->class_number = class - slabs->classes;
		slab->inverse = class->inverse;
		slab->zeros = __ffs(class->size);
		slab->place = ++class->top;
		*slab->place = slab;
		class->nr_slabs++;
	}
	set_owner(slabs, slab, slab);
	return slab;
}

/* @slab is in no stack. */
static void forget_slab(struct arena *arena, struct slab *slab)
{
	if (slab->class && !--slab->class->nr_slabs)
		resize_stack(&arena->meta, slab->class, 0);
	set_owner(arena->state, slab, NULL);
	if (arena->gate.page->seats)
		meta_retire(&arena->meta, slab, slab_meta_size(slab->count));
	else
		meta_free(&arena->meta, slab, slab_meta_size(slab->count));
}

static noinline void free_slab(struct arena *arena, struct slab *slab)
{
	struct slabs *slabs = arena->state;
	struct range *range = slab->range;

	forget_slab(arena, slab);
	ranges_give(&slabs->pages, range);
	slabs->gives++;
}

void slab_give_back_idle(struct arena *arena)
{
	struct slabs *slabs = arena->state;

	while (slabs->nr_idle)
		free_slab(arena, slabs->idle[--slabs->nr_idle]);
}

/* Give a class whose stack is empty a slab, if a chunk has room. */
bool slab_provide(struct arena *arena, struct class *class)
{
	if (slab_revive(arena->state, class))
		return true;
	slab_give_back_idle(arena);
	return new_slab(arena->state, class, class->slab_size, 1);
}

static int slab_add_chunk(struct arena *arena, struct chunk *chunk)
{
	struct slabs *slabs = arena->state;
	struct zone *zone = meta_alloc(&arena->meta, zone_size(slabs, chunk));

	if (!zone)
		return -1;
	zone->first = ranges_add_chunk(&slabs->pages, chunk);
	if (zone->first && resize_near(arena, slabs->held + chunk->size)) {
		slabs->held += chunk->size;
		chunk->state = zone;
		return 0;
	}
	ranges_drop_chunk(&slabs->pages, zone->first);
	meta_free(&arena->meta, zone, zone_size(slabs, chunk));
	return -1;
}

static void slab_drop_chunk(struct arena *arena, struct chunk *chunk)
{
	struct slabs *slabs = arena->state;
	struct zone *zone = chunk->state;

	slab_give_back_idle(arena);
	for (const struct range *range = zone->first; range; range = range->next) {
		struct slab *slab = *slab_owner(slabs, chunk, chunk->origin + range->node.offset);

		if (!slab)
			continue;
		slab_unlist(slab);
		forget_slab(arena, slab);
	}
	ranges_drop_chunk(&slabs->pages, zone->first);
	meta_free(&arena->meta, zone, zone_size(slabs, chunk));
	slabs->held -= chunk->size;
	if (!slabs->held)
		resize_near(arena, 0);
}

/*
 * The number of the class, or nr_classes if there is none. Slabs start on a page, so up to a page
 * an object is aligned as its size is.
 */
unsigned int slab_class_for(const struct slabs *slabs, size_t size, size_t align)
{
	size_t units = min_t(size_t, (size - 1) >> slabs->unit_shift, QUICK_UNITS - 1);
	unsigned int i = align > BIT(slabs->page_shift) ? slabs->nr_classes : slabs->quick[units];

	while (i < slabs->nr_classes &&
	       (slabs->classes[i].size < size || !IS_ALIGNED(slabs->classes[i].size, align)))
		i++;
	return i;
}

static struct block object_block(const struct slab *slab, u32 i, u32 slot)
{
	return (struct block){
		slab->chunk, slab->data - slab->chunk->origin + i * slab->size, slab->size,
		slot & SLOT_LIVE ? slab_requested(slab, slot) : 0, slab->used > 1
	};
}

static bool slab_alloc(struct arena *arena, size_t size, size_t align, struct block *block)
{
	struct slabs *slabs = arena->state;
	unsigned int number = slab_class_for(slabs, size, align);
	struct class *class = &slabs->classes[number];
	struct slab *slab;
	u32 i;

	if (number == slabs->nr_classes) {
		slab_give_back_idle(arena);
		slab = new_slab(slabs, NULL, size, align);
		if (slab)
			*block = range_block(slab->range);
		return slab;
	}
	if (!*class->top && !slab_provide(arena, class))
		return false;
	slab = slab_take(class, &i);
	WRITE_ONCE(slab->slots[i], SLOT_LIVE | size);
	*block = object_block(slab, i, SLOT_LIVE | size);
	return true;
}

/* The slab in which a block starts at @block's place, be it free or not; and its number there. */
static __always_inline struct slab *lookup(const struct slabs *slabs, const struct block *block,
					   u32 *i)
{
	const char *ptr = block->chunk->origin + block->offset;
	struct slab *slab = *slab_owner(slabs, block->chunk, ptr);

	return slab && (slab_has_object(slab, ptr, i) || ptr == slab->data) ? slab : NULL;
}

static bool slab_find(struct arena *arena, struct block *block)
{
	u32 i;
	const struct slab *slab = lookup(arena->state, block, &i);

	if (!slab)
		return false;
	*block = slab->class ? object_block(slab, i, READ_ONCE(slab->slots[i])) :
			       range_block(slab->range);
	return block->requested;
}

static void put_object(struct arena *arena, struct slab *slab, u32 i)
{
	struct slabs *slabs = arena->state;

	if (likely(slab->used > 1)) {
		slab_put(slab, i);
		return;
	}
	if (slabs->nr_idle == MAX_IDLE)
		slab_give_back_idle(arena);
	slab_put_last(slabs, slab, i);
}

/* The slot of a block that was found, or NULL if it has no class. */
u32 *slab_slot(const struct arena *arena, const struct block *block)
{
	u32 i = 0;
	struct slab *slab = lookup(arena->state, block, &i);

	return slab && slab->class ? &slab->slots[i] : NULL;
}

/* Free an object whose slot is claimed, and describe it. */
void slab_release(struct arena *arena, struct block *block)
{
	u32 i = 0;
	struct slab *slab = lookup(arena->state, block, &i);

	*block = object_block(slab, i, 0);
	put_object(arena, slab, i);
}

static bool slab_free(struct arena *arena, struct block *block)
{
	u32 i;
	struct slab *slab = lookup(arena->state, block, &i);

	if (unlikely(!slab))
		return false;
	if (!slab->class) {
		*block = range_block(slab->range);
		free_slab(arena, slab);
		return true;
	}
	*block = object_block(slab, i, gate_claim(&arena->gate, &slab->slots[i]));
	if (block->requested)
		put_object(arena, slab, i);
	return block->requested;
}

static bool slab_resize(struct arena *arena, struct block *block, size_t size)
{
	struct slabs *slabs = arena->state;
	u32 i = 0, slot;
	struct slab *slab = lookup(slabs, block, &i);

	if (!slab->class) {
		slab_give_back_idle(arena);
		slabs->gives++;
		return ranges_resize(&slabs->pages, slab->range, size) && slab_find(arena, block);
	}
	slot = size <= slab->size ? gate_claim(&arena->gate, &slab->slots[i]) : 0;
	if (!slot)
		return false;
	WRITE_ONCE(slab->slots[i], slot - slab_requested(slab, slot) + size);
	block->requested = size;
	return true;
}

/* The objects, and then any bytes too few for another as a free block. */
static void walk_objects(const struct slab *slab, struct walk *walk)
{
	struct block block;

	for (u32 i = 0; i < slab->count; i++) {
		block = object_block(slab, i, slab->slots[i]);
		walk->visit(walk, &block);
	}
	block = object_block(slab, slab->count, 0);
	block.size = slab->range->node.size - slab->count * slab->size;
	if (block.size)
		walk->visit(walk, &block);
}

/* An idle slab shows as one whose objects are all free. */
static void slab_walk(struct arena *arena, struct chunk *chunk, struct walk *walk)
{
	const struct zone *zone = chunk->state;

	for (const struct range *range = zone->first; range; range = range->next) {
		struct block block = range_block(range);
		const struct slab *slab = *slab_owner(arena->state, chunk,
						      chunk->origin + block.offset);
		bool has_objects = slab && slab->class;

		walk->group_offset = has_objects ? block.offset : 0;
		walk->group_size = has_objects ? block.size : 0;
		if (has_objects)
			walk_objects(slab, walk);
		else
			walk->visit(walk, &block);
	}
}

const struct policy policy_slab = {
	.init = slab_init,
	.exit = slab_exit,
	.add_chunk = slab_add_chunk,
	.drop_chunk = slab_drop_chunk,
	.alloc = slab_alloc,
	.find = slab_find,
	.free = slab_free,
	.resize = slab_resize,
	.walk = slab_walk,
};
