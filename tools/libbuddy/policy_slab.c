// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Slabs of equal objects. A slab is a range of whole pages, given back as soon as
 * it is empty, so that any size can have them. A request that fits no class
 * takes a range of its own.
 */

#include "range.h"

#define SLOT_FREE	0x80000000U
#define QUICK_UNITS	512	/* sizes up to this many min_blocks find their class by table */
#define DEFAULT_LARGEST	8192
#define DEFAULT_OBJECTS	8
#define DEFAULT_SLABS	64
#define DEFAULT_BYTES	16384

/*
 * The slabs that have a free object form a stack with room for one more than all.
 * Slabs fill and unfill at random, so pushing and popping them must not branch.
 */
struct class {
	struct slab **partial;
	size_t nr_partial;
	size_t nr_slabs;
	size_t capacity;
	u32 size;
	u32 slab_size;
};

/* The slab of a request that fits no class has no class and no objects. */
struct slab {
	struct range *range;
	struct class *class;
	size_t place;		/* in the class's stack, unless the slab is full */
	struct chunk *chunk;	/* these three are copies, to spare the quick paths a load */
	size_t offset;
	u32 size;
	u32 inverse;		/* 2^31 / size, rounded up: exact for the start of an object */
	u32 count;
	u32 used;
	u32 first_free;
	u32 slots[];		/* bytes requested, or SLOT_FREE and the next free object */
};

struct zone {
	struct range *first;
	struct slab *owner[];	/* of each page; a slab without class owns only its first */
};

struct slabs {
	struct ranges pages;
	unsigned int page_shift;
	unsigned int unit_shift;
	unsigned int nr_classes;
	size_t quick_limit;	/* @quick has the class of each size up to this */
	u8 quick[QUICK_UNITS];
	struct class classes[];	/* by rising size */
};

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
	u64 limit = min_t(u64, arena->chunk_size, SLOT_FREE - page_size());
	u64 bytes = (u64)wanted->pages * page_size();

	/* Fewer slabs mean fewer cache lines of metadata, so large chunks get larger ones. */
	if (!bytes) {
		bytes = min_t(u64, arena->chunk_size / DEFAULT_SLABS, DEFAULT_BYTES);
		bytes = min(ALIGN(max(bytes, size * DEFAULT_OBJECTS), page_size()), limit);
	}
	class->size = size;
	class->slab_size = bytes;
	return size && size <= bytes && bytes <= limit;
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

static struct slab **owner(const struct slabs *slabs, const struct chunk *chunk, size_t offset)
{
	struct zone *zone = chunk->state;

	return &zone->owner[offset >> slabs->page_shift];
}

static size_t slab_meta_size(u32 count)
{
	return sizeof(struct slab) + count * sizeof(u32);
}

static void set_owner(const struct slabs *slabs, const struct slab *slab, struct slab *value)
{
	size_t pages = slab->class ? slab->range->node.size >> slabs->page_shift : 1;

	while (pages--)
		owner(slabs, slab->chunk, slab->offset)[pages] = value;
}

static bool resize_stack(struct meta *meta, struct class *class, size_t capacity)
{
	struct slab **partial = NULL;

	if (capacity) {
		partial = meta_alloc(meta, capacity * sizeof(*partial));
		if (!partial)
			return false;
	}
	meta_free(meta, class->partial, class->capacity * sizeof(*partial));
	class->partial = partial;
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
	if (!slab || (class && class->nr_slabs + 1 >= class->capacity &&
		      !resize_stack(slabs->pages.meta, class, 2 * class->capacity ?: 2))) {
		meta_free(slabs->pages.meta, slab, slab_meta_size(count));
		ranges_give(&slabs->pages, range);
		return NULL;
	}
	slab->class = class;
	slab->range = range;
	slab->chunk = range->chunk;
	slab->offset = range->node.offset;
	slab->count = count;
	set_owner(slabs, slab, slab);
	if (class) {
		slab->size = class->size;
		slab->inverse = (SLOT_FREE - 1) / class->size + 1;
		for (u32 i = 0; i < count; i++)
			slab->slots[i] = SLOT_FREE | (i + 1);
		class->partial[class->nr_partial++] = slab;
		class->nr_slabs++;
	}
	return slab;
}

static void forget_slab(struct slabs *slabs, struct slab *slab)
{
	struct class *class = slab->class;

	if (slab->used < slab->count) {
		struct slab *top = class->partial[--class->nr_partial];

		top->place = slab->place;
		class->partial[top->place] = top;
	}
	if (class && !--class->nr_slabs)
		resize_stack(slabs->pages.meta, class, 0);
	set_owner(slabs, slab, NULL);
	meta_free(slabs->pages.meta, slab, slab_meta_size(slab->count));
}

static int slab_add_chunk(struct arena *arena, struct chunk *chunk)
{
	struct slabs *slabs = arena->state;
	struct zone *zone = meta_alloc(&arena->meta, zone_size(slabs, chunk));

	if (!zone)
		return -1;
	zone->first = ranges_add_chunk(&slabs->pages, chunk);
	if (!zone->first) {
		meta_free(&arena->meta, zone, zone_size(slabs, chunk));
		return -1;
	}
	chunk->state = zone;
	return 0;
}

static void slab_drop_chunk(struct arena *arena, struct chunk *chunk)
{
	struct slabs *slabs = arena->state;
	struct zone *zone = chunk->state;

	for (const struct range *range = zone->first; range; range = range->next)
		if (range->requested)
			forget_slab(slabs, *owner(slabs, chunk, range->node.offset));
	ranges_drop_chunk(&slabs->pages, zone->first);
	meta_free(&arena->meta, zone, zone_size(slabs, chunk));
}

/* Slabs start on a page, so up to a page an object is aligned as its size is. */
static struct class *class_for(struct slabs *slabs, size_t size, size_t align)
{
	size_t units = min_t(size_t, (size - 1) >> slabs->unit_shift, QUICK_UNITS - 1);

	if (align > slabs->pages.unit)
		return NULL;
	for (unsigned int i = slabs->quick[units]; i < slabs->nr_classes; i++)
		if (slabs->classes[i].size >= size && IS_ALIGNED(slabs->classes[i].size, align))
			return &slabs->classes[i];
	return NULL;
}

static __always_inline void take_object(struct class *class, size_t size, struct block *block)
{
	struct slab *slab = class->partial[class->nr_partial - 1];
	u32 i = slab->first_free;

	slab->first_free = slab->slots[i] & ~SLOT_FREE;
	slab->slots[i] = size;
	class->nr_partial -= ++slab->used == slab->count;
	*block = (struct block){ slab->chunk, slab->offset + i * slab->size, slab->size, size };
}

static noinline bool alloc_slowly(struct slabs *slabs, size_t size, size_t align,
				  struct block *block)
{
	struct class *class = class_for(slabs, size, align);
	const struct slab *slab;

	if (class) {
		if (!class->nr_partial && !new_slab(slabs, class, class->slab_size, align))
			return false;
		take_object(class, size, block);
		return true;
	}
	slab = new_slab(slabs, NULL, size, align);
	if (slab)
		*block = range_block(slab->range);
	return slab;
}

static bool slab_alloc(struct arena *arena, size_t size, size_t align, struct block *block)
{
	struct slabs *slabs = arena->state;

	if (likely(size <= slabs->quick_limit && align == arena->min_block)) {
		size_t units = (size - 1) >> slabs->unit_shift;
		struct class *class = &slabs->classes[slabs->quick[units]];

		if (likely(class->nr_partial)) {
			take_object(class, size, block);
			return true;
		}
	}
	return alloc_slowly(slabs, size, align, block);
}

/* Complete @block, and give its slab and its number there. */
static __always_inline struct slab *lookup(const struct slabs *slabs, struct block *block, u32 *i)
{
	struct slab *slab = *owner(slabs, block->chunk, block->offset);
	u32 offset;

	if (!slab)
		return NULL;
	offset = block->offset - slab->offset;
	*i = (u64)offset * slab->inverse / SLOT_FREE;
	if (unlikely(*i >= slab->count)) {
		if (block->offset != slab->offset)
			return NULL;
		*block = range_block(slab->range);
		return slab;
	}
	if (unlikely(*i * slab->size != offset || slab->slots[*i] & SLOT_FREE))
		return NULL;
	block->size = slab->size;
	block->requested = slab->slots[*i];
	return slab;
}

static bool slab_find(struct arena *arena, struct block *block)
{
	u32 i;

	return lookup(arena->state, block, &i);
}

static noinline void free_slab(struct slabs *slabs, struct slab *slab)
{
	struct range *range = slab->range;

	forget_slab(slabs, slab);
	ranges_give(&slabs->pages, range);
}

static bool slab_free(struct arena *arena, struct block *block)
{
	u32 i;
	struct slab *slab = lookup(arena->state, block, &i);
	struct class *class;
	bool was_full;

	if (unlikely(!slab))
		return false;
	if (unlikely(slab->used <= 1)) {
		free_slab(arena->state, slab);
		return true;
	}
	class = slab->class;
	was_full = slab->used-- == slab->count;
	slab->place += (class->nr_partial - slab->place) * was_full;
	class->partial[class->nr_partial] = slab;
	class->nr_partial += was_full;
	slab->slots[i] = SLOT_FREE | slab->first_free;
	slab->first_free = i;
	return true;
}

static bool slab_resize(struct arena *arena, struct block *block, size_t size)
{
	struct slabs *slabs = arena->state;
	u32 i = 0;
	struct slab *slab = lookup(slabs, block, &i);

	if (slab->class ? size > slab->size : !ranges_resize(&slabs->pages, slab->range, size))
		return false;
	if (slab->class)
		slab->slots[i] = size;
	return slab_find(arena, block);
}

/* The objects, and then any bytes too few for another as a free block. */
static void walk_objects(const struct slab *slab, struct walk *walk)
{
	struct block block = { slab->chunk, slab->offset, slab->size, 0 };

	for (u32 i = 0; i < slab->count; i++, block.offset += slab->size) {
		block.requested = slab->slots[i] & SLOT_FREE ? 0 : slab->slots[i];
		walk->visit(walk, &block);
	}
	block.size = slab->offset + slab->range->node.size - block.offset;
	block.requested = 0;
	if (block.size)
		walk->visit(walk, &block);
}

static void slab_walk(struct arena *arena, struct chunk *chunk, struct walk *walk)
{
	const struct zone *zone = chunk->state;

	for (const struct range *range = zone->first; range; range = range->next) {
		const struct slab *slab = *owner(arena->state, chunk, range->node.offset);
		struct block block = range_block(range);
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
