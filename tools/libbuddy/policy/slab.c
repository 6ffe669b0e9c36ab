// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Slabs of equal objects. A slab is a range of whole pages from a first fit, given back as soon as
 * it is empty, so that any size can have them. A request that fits no class goes to that fit.
 */

#include "slab.h"

#define DEFAULT_LARGEST	8192
#define DEFAULT_OBJECTS	8
#define DEFAULT_SLABS	64
#define DEFAULT_BYTES	16384

static size_t page_map_size(const struct arena *arena)
{
	const struct slabs *slabs = arena->state;

	return sizeof(struct page_map) + (slabs->map_mask + 1) * sizeof(struct slab *);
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
	u64 limit = min_t(u64, arena->chunk_size, S32_MAX - page_size() + 1);
	u64 bytes = (u64)wanted->pages * page_size();
	struct slabs *slabs = arena->state;

	/* Fewer slabs mean fewer cache lines of metadata, so large chunks get larger ones. */
	if (!bytes) {
		bytes = min_t(u64, arena->chunk_size / DEFAULT_SLABS, DEFAULT_BYTES);
		bytes = min(ALIGN(max(bytes, size * DEFAULT_OBJECTS), page_size()), limit);
	}
	class->bottom = &slabs->bottom;
	class->top = class->bottom;
	class->size = size;
	class->slab_size = bytes;
	return size && size <= bytes && bytes <= limit;
}

static int by_size(const void *a, const void *b)
{
	const struct class *x = a, *y = b;

	return (x->size > y->size) - (x->size < y->size);
}

static void free_unused_records(struct arena *arena)
{
	struct slabs *slabs = arena->state;

	for (struct class *class = slabs->classes; class < slabs->classes + slabs->nr_classes;
	     class++) {
		for (struct slab *slab; (slab = class->unused);) {
			class->unused = (struct slab *)slab->link.below;
			meta_free(&arena->meta, slab, flex_size(*slab, *slab->slots, slab->count));
		}
	}
	for (struct page_map *map; (map = slabs->unused_maps);) {
		slabs->unused_maps = map->next_unused;
		meta_free(&arena->meta, map, page_map_size(arena));
	}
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
	slabs = meta_alloc(&arena->meta, flex_size(*slabs, *slabs->classes, nr));
	if (!slabs)
		return -1;
	arena->state = slabs;
	fit_setup(arena, options, page);
	slabs->chunk_shift = ceil_log2(arena->chunk_size);
	slabs->map_mask = BIT(slabs->chunk_shift - MAP_SHIFT) - 1;
	slabs->unit_shift = __ffs(arena->min_block);
	slabs->nr_classes = nr;
	for (unsigned int i = 0; i < nr; i++)
		if (!set_class(arena, &slabs->classes[i], &wanted[i]))
			return fail(EINVAL);
	qsort(slabs->classes, nr, sizeof(struct class), by_size);
	for (unsigned int units = 0, i = 0; units < TABLE_UNITS; units++) {
		while (i < nr && slabs->classes[i].size / arena->min_block <= units)
			i++;
		slabs->class_table[units] = i;
		if (i < nr)
			slabs->table_limit += arena->min_block;
	}
	return 0;
}

static void set_page_map(const struct slabs *slabs, const struct slab *slab, struct slab *value)
{
	struct page_map *map = slab->chunk->page_map;

	for (size_t at = 0; at < slab->class->slab_size; at += BIT(MAP_SHIFT))
		smp_store_release(&map->slabs[slab_map_index(slabs, slab->data + at)], value);
}

/* A chunk is no larger than the span of one hint, so it touches at most two. */
static void set_hints(struct slabs *slabs, const struct chunk *chunk, struct page_map *value)
{
	for (size_t end = 0; end < 2; end++) {
		u8 index = slab_hint_index(slabs, chunk->data + end * (chunk->size - 1));
		struct page_map **hint = &slabs->map_hints[index];

		if (value || *hint == chunk->page_map)
			smp_store_release(hint, value);
	}
}

static void put_record(struct slab *slab)
{
	slab->link.below = (struct stack_link *)slab->class->unused;
	slab->class->unused = slab;
}

static bool add_record(struct arena *arena, struct class *class)
{
	u32 count = class->slab_size / class->size;
	struct slab *slab = meta_alloc(&arena->meta, flex_size(*slab, *slab->slots, count));
	size_t odd = class->size >> __ffs(class->size);
	const struct slabs *slabs = arena->state;

	if (!slab)
		return false;
	slab->class = class;
	slab->class_number = class - slabs->classes;
	slab->count = count;
	slab->size = class->size;
	slab->size_shift = __ffs(class->size);
	/* Each of Newton's steps doubles the number of right bits, which starts at three. */
	for (slab->inverse = odd; slab->inverse * odd != 1;)
		slab->inverse *= 2 - slab->inverse * odd;
	put_record(slab);
	return true;
}

/* @slab is on no stack. */
static void free_slab(struct arena *arena, struct slab *slab)
{
	struct block pages = { slab->chunk, .offset = slab->data - slab->chunk->origin };
	struct slabs *slabs = arena->state;

	set_page_map(slabs, slab, NULL);
	put_record(slab);
	policy_fit.free(arena, &pages);
	slabs->nr_slabs--;
	slabs->free_seq++;
}

void slab_free_idle(struct arena *arena)
{
	struct slabs *slabs = arena->state;

	while (slabs->nr_idle)
		free_slab(arena, slabs->idle[--slabs->nr_idle]);
}

/* Give an empty class a slab, if a chunk has room. */
bool class_grow(struct arena *arena, struct class *class)
{
	struct slabs *slabs = arena->state;
	struct block pages;
	struct slab *slab;

	if (slab_reuse_idle(slabs, class))
		return true;
	slab_free_idle(arena);
	if ((!class->unused && !add_record(arena, class)) ||
	    !policy_fit.alloc(arena, class->slab_size, 1, &pages))
		return false;
	slab = class->unused;
	class->unused = (struct slab *)slab->link.below;
	slab->chunk = pages.chunk;
	slab->free_seq = slabs->free_seq;
	WRITE_ONCE(slab->data, pages.chunk->origin + pages.offset);
	slabs->nr_slabs++;
	slab_start(slab);
	set_page_map(slabs, slab, slab);
	return true;
}

static int slab_add_chunk(struct arena *arena, struct chunk *chunk)
{
	struct slabs *slabs = arena->state;

	if (!slabs->unused_maps)
		slabs->unused_maps = meta_alloc(&arena->meta, page_map_size(arena));
	if (!slabs->unused_maps || policy_fit.add_chunk(arena, chunk))
		return -1;
	chunk->page_map = slabs->unused_maps;
	slabs->unused_maps = chunk->page_map->next_unused;
	set_hints(slabs, chunk, chunk->page_map);
	return 0;
}

/* Slabs are left in the chunk only when the whole heap is destroyed. */
static void slab_drop_chunk(struct arena *arena, struct chunk *chunk)
{
	struct slabs *slabs = arena->state;

	slab_free_idle(arena);
	for (size_t page = 0; chunk->users && page <= slabs->map_mask; page++)
		if (chunk->page_map->slabs[page])
			free_slab(arena, chunk->page_map->slabs[page]);
	policy_fit.drop_chunk(arena, chunk);
	set_hints(slabs, chunk, NULL);
	chunk->page_map->next_unused = slabs->unused_maps;
	slabs->unused_maps = chunk->page_map;
	if (!arena->is_type_stable)
		free_unused_records(arena);
}

static void slab_trim(struct arena *arena, struct chunk *chunk)
{
	slab_free_idle(arena);
	policy_fit.trim(arena, chunk);
	free_unused_records(arena);
}

/*
 * The number of the class, or nr_classes if there is none. Slabs start on a page, so up to a page
 * an object is aligned as its size is.
 */
unsigned int slab_class_for(const struct slabs *slabs, size_t size, size_t align)
{
	unsigned int i;

	if (align > slabs->pages.unit)
		return slabs->nr_classes;
	i = slabs->class_table[min_t(size_t, (size - 1) >> slabs->unit_shift, TABLE_UNITS - 1)];
	while (i < slabs->nr_classes &&
	       (slabs->classes[i].size < size || !IS_ALIGNED(slabs->classes[i].size, align)))
		i++;
	return i;
}

static struct block object_block(const struct slab *slab, u32 i, s32 slot)
{
	return (struct block){
		.chunk = slab->chunk,
		.offset = slab->data - slab->chunk->origin + i * slab->size,
		.size = slab->size,
		.requested = max(slot, 0),
		.shares_slab = slab->used > 1,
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
		slab_free_idle(arena);
		return policy_fit.alloc(arena, size, align, block);
	}
	if (class_is_empty(class) && !class_grow(arena, class))
		return false;
	slab = slab_take(class, &i);
	smp_store_release(&slab->slots[i], size);
	*block = object_block(slab, i, size);
	return true;
}

/* The slab around @block's place, or NULL. */
static struct slab *slab_at(const struct arena *arena, const struct block *block)
{
	return block->chunk->page_map->slabs[slab_map_index(arena->state, block_data(block))];
}

static bool slab_find(struct arena *arena, struct block *block)
{
	struct slab *slab = slab_at(arena, block);
	struct object object;

	if (!slab)
		return policy_fit.find(arena, block);
	if (!slab_lookup(slab, block_data(block), &object))
		return false;
	*block = object_block(slab, object.number, READ_ONCE(*object_slot(&object)));
	return block->requested;
}

/* Put back an object that is claimed, and describe it as one with no bytes requested. */
void slab_put_object(struct arena *arena, const struct object *object, struct block *block)
{
	struct slabs *slabs = arena->state;

	*block = object_block(object->slab, object->number, 0);
	if (likely(object->slab->used > 1)) {
		slab_put(object->slab, object->number);
		return;
	}
	if (slab_idle_is_full(slabs))
		slab_free_idle(arena);
	slab_put_last(slabs, object->slab, object->number);
}

static bool slab_free(struct arena *arena, struct block *block)
{
	struct slab *slab = slab_at(arena, block);
	struct slabs *slabs = arena->state;
	struct object object;
	s32 requested;

	if (!slab) {
		slabs->free_seq++;
		return policy_fit.free(arena, block);
	}
	if (!slab_lookup(slab, block_data(block), &object) ||
	    !slot_claim(object_slot(&object), &requested))
		return false;
	slab_put_object(arena, &object, block);
	block->requested = requested;
	return true;
}

static bool slab_resize(struct arena *arena, struct block *block, size_t size)
{
	struct slab *slab = slab_at(arena, block);
	struct slabs *slabs = arena->state;
	s32 old = block->requested;
	struct object object;

	if (!slab) {
		slab_free_idle(arena);
		slabs->free_seq++;
		return policy_fit.resize(arena, block, size);
	}
	/* A free that holds no lock may have claimed the object since it was found. */
	if (size > slab->size || !slab_lookup(slab, block_data(block), &object) ||
	    !try_cmpxchg(object_slot(&object), &old, size))
		return false;
	block->requested = size;
	return true;
}

struct slab_walk {
	struct walk pages;	/* first, so that the two pointers convert */
	struct arena *arena;
	struct walk *walk;
};

/* Visit a slab as its objects, and then any bytes too few for another as a free block. */
static void walk_range(struct walk *pages, const struct block *range)
{
	const struct slab_walk *context = (struct slab_walk *)pages;
	const struct slab *slab = slab_at(context->arena, range);
	struct walk *walk = context->walk;
	struct block block = *range;

	walk->group_offset = slab ? range->offset : 0;
	walk->group_size = slab ? range->size : 0;
	if (slab) {
		for (u32 i = 0; i < slab->count; i++) {
			block = object_block(slab, i, READ_ONCE(slab->slots[i]));
			walk->visit(walk, &block);
		}
		block = object_block(slab, slab->count, 0);
		block.size = range->size - slab->count * slab->size;
	}
	if (block.size)
		walk->visit(walk, &block);
}

/* An idle slab shows as one whose objects are all free. */
static void slab_walk(struct arena *arena, struct chunk *chunk, struct walk *walk)
{
	struct slab_walk context = { { .visit = walk_range }, arena, walk };

	policy_fit.walk(arena, chunk, &context.pages);
}

const struct policy policy_slab = {
	.init = slab_init,
	.add_chunk = slab_add_chunk,
	.drop_chunk = slab_drop_chunk,
	.trim = slab_trim,
	.alloc = slab_alloc,
	.find = slab_find,
	.free = slab_free,
	.resize = slab_resize,
	.walk = slab_walk,
};
