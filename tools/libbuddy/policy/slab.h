/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * The inside of the slab policy, for the heap's fast paths.
 *
 * A slab that becomes empty is idle: it counts as a hole, but keeps its pages and its record. If
 * the next slab would get the same address, the idle one comes back at no cost. Otherwise all idle
 * slabs are freed first. So idle slabs never change where a block goes.
 *
 * With thread caches, a free looks up its slab without the heap's lock. For a bad pointer that can
 * race with the end of a slab or chunk. Slab records and page maps are then type-stable, as with
 * the kernel's SLAB_TYPESAFE_BY_RCU: they are reused, but not freed before the heap is.
 */
#ifndef LIBBUDDY_SLAB_H
#define LIBBUDDY_SLAB_H

#include "policy.h"

#define TABLE_UNITS	512	/* sizes up to this many min_blocks find their class by table */
#define MAX_IDLE	32
#define MAP_SHIFT	12	/* no page is smaller */

/* A place in a stack. @above means nothing at the top. */
struct stack_link {
	struct stack_link *below;
	struct stack_link *above;
};

struct class {
	struct stack_link *top;	/* of the slabs that have a free object */
	struct stack_link *bottom;	/* the top of an empty stack, which all classes share */
	struct slab *unused;	/* records, linked by link.below */
	u32 size;
	u32 slab_size;
};

struct slab {
	struct stack_link link;	/* first, so that the two pointers convert */
	struct chunk *chunk;
	u64 free_seq;		/* that of struct slabs, when this place was the first fit */
	struct class *class;
	char *data;
	/* These five never change. The last two divide an offset by the size. */
	u32 count;
	u32 size;
	u8 class_number;
	u8 size_shift;		/* trailing zero bits of the size */
	size_t inverse;		/* of the size's odd factor, modulo the range of this type */
	u32 used;
	u32 first_free;
	u32 first_unused;	/* the list of free objects ends with all from this one on */
	/* The bytes requested; 0 if cached; or in that list, the negated number of the next. */
	s32 slots[];
};

/* An object as a lookup found it. */
struct object {
	struct slab *slab;
	const char *data;	/* that of the slab at the time */
	size_t number;
};

/* The slab of each 4 KiB of a chunk, or NULL, indexed by the low bits of the address. */
struct page_map {
	struct page_map *next_unused;
	struct slab *slabs[];
};

struct slabs {
	struct fit pages;	/* first, so that the fit's operations work on this arena */
	size_t map_mask;
	unsigned int chunk_shift;
	unsigned int unit_shift;
	unsigned int nr_classes;
	size_t table_limit;	/* @class_table has the class of each size up to this */
	u8 class_table[TABLE_UNITS];
	struct page_map *map_hints[256];	/* of most chunks, by bits of their address */
	struct page_map *unused_maps;
	struct stack_link bottom;
	u64 free_seq;		/* rises whenever a hole may have grown */
	size_t nr_slabs;
	size_t nr_idle;
	struct slab *idle[MAX_IDLE];	/* by falling chunk serial and address */
	struct class classes[];	/* by rising size */
};

unsigned int slab_class_for(const struct slabs *slabs, size_t size, size_t align);
bool class_grow(struct arena *arena, struct class *class);
void slab_put_object(struct arena *arena, const struct object *object, struct block *block);
void slab_free_idle(struct arena *arena);

/* The number of the class for a size up to the table's limit. */
static __always_inline unsigned int slab_table_class(const struct slabs *slabs, size_t size)
{
	return slabs->class_table[(size - 1) >> slabs->unit_shift];
}

static __always_inline u8 slab_hint_index(const struct slabs *slabs, const void *ptr)
{
	return (uintptr_t)ptr >> slabs->chunk_shift;
}

static __always_inline size_t slab_map_index(const struct slabs *slabs, const void *ptr)
{
	return (uintptr_t)ptr >> MAP_SHIFT & slabs->map_mask;
}

/*
 * Move @object to @ptr, which may be anywhere, and tell whether an object of its slab starts there.
 * Multiplying by the modular inverse divides a multiple of the size exactly, and gives at least the
 * count for any other offset.
 */
static __always_inline bool object_lookup(struct object *object, const void *ptr)
{
	const struct slab *slab = object->slab;
	size_t n = ((uintptr_t)ptr - (uintptr_t)object->data) * slab->inverse;

	n = n >> slab->size_shift | n << (-slab->size_shift & (sizeof(n) * CHAR_BIT - 1));
	object->number = n;
	return likely(n < slab->count);
}

/* Find the object of @slab that starts at @ptr. */
static __always_inline bool slab_lookup(struct slab *slab, const void *ptr, struct object *object)
{
	*object = (struct object){ .slab = slab, .data = READ_ONCE(slab->data) };
	return object_lookup(object, ptr);
}

/* Find the object that starts at @ptr in a page map, which may be NULL or another chunk's. */
static __always_inline bool page_map_lookup(const struct slabs *slabs, const struct page_map *map,
					    const void *ptr, struct object *object)
{
	struct slab *slab;

	if (unlikely(!map))
		return false;
	slab = smp_load_acquire(&map->slabs[slab_map_index(slabs, ptr)]);
	return likely(slab) && slab_lookup(slab, ptr, object);
}

static __always_inline s32 *object_slot(const struct object *object)
{
	return &object->slab->slots[object->number];
}

/* Mark an allocated object as free, and tell its bytes. Of two racing calls only one succeeds. */
static __always_inline bool slot_claim(s32 *slot, s32 *requested)
{
	*requested = READ_ONCE(*slot);
	return likely(*requested > 0 && try_cmpxchg(slot, requested, 0));
}

static __always_inline bool class_is_empty(const struct class *class)
{
	return class->top == class->bottom;
}

/* Slabs fill and unfill at random, so a branch on that would often be mispredicted. */
static __always_inline struct stack_link *select_link(bool first, const struct stack_link *a,
						      const struct stack_link *b)
{
	return (void *)((uintptr_t)b + (((uintptr_t)a - (uintptr_t)b) & -(uintptr_t)first));
}

/* Take an object of a class that is not empty. The caller sets its slot. */
static __always_inline struct slab *slab_take(struct class *class, u32 *i)
{
	struct slab *slab = (struct slab *)class->top;

	*i = slab->first_free;
	if (*i == slab->first_unused)
		slab->first_free = ++slab->first_unused;
	else
		slab->first_free = -READ_ONCE(slab->slots[*i]);
	class->top = select_link(++slab->used == slab->count, slab->link.below, &slab->link);
	return slab;
}

/* Put back an object that is not the slab's last. A slab that was full goes on the stack. */
static __always_inline void slab_put(struct slab *slab, u32 i)
{
	struct stack_link *top = slab->class->top;
	bool was_full = slab->used-- == slab->count;

	top->above = &slab->link;
	slab->link.below = select_link(was_full, top, slab->link.below);
	slab->class->top = select_link(was_full, &slab->link, top);
	WRITE_ONCE(slab->slots[i], -slab->first_free);
	slab->first_free = i;
}

/* Take a slab off its class's stack, if it is there. The top slab takes its place. */
static __always_inline void slab_unlist(struct slab *slab)
{
	struct class *class = slab->class;
	struct stack_link *top = class->top;

	if (slab->used == slab->count)
		return;
	class->top = top->below;
	if (top == &slab->link)
		return;
	*top = slab->link;
	top->below->above = top;
	if (class->top == &slab->link)
		class->top = top;
	else
		top->above->below = top;
}

static inline bool slab_precedes(const struct slab *a, const struct slab *b)
{
	return a->chunk == b->chunk ? a->data < b->data : a->chunk->serial < b->chunk->serial;
}

/* One call frees all idle slabs. That is slower where the records outgrow the CPU's caches. */
static __always_inline bool slab_idle_is_full(const struct slabs *slabs)
{
	return slabs->nr_idle >= (slabs->nr_slabs < 512 ? MAX_IDLE : 6);
}

/* Put back the slab's last object, when there is room for another idle slab. */
static __always_inline void slab_put_last(struct slabs *slabs, struct slab *slab, u32 i)
{
	size_t n = slabs->nr_idle++;

	slab_unlist(slab);
	WRITE_ONCE(slab->slots[i], 0);
	for (; n && slab_precedes(slabs->idle[n - 1], slab); n--)
		slabs->idle[n] = slabs->idle[n - 1];
	slabs->idle[n] = slab;
}

/* Make a slab with no allocated object the only one on its class's stack. */
static __always_inline void slab_start(struct slab *slab)
{
	struct class *class = slab->class;

	slab->used = 0;
	slab->first_free = 0;
	slab->first_unused = 0;
	slab->link.below = class->bottom;
	class->top = &slab->link;
}

/* Give an empty class the first idle slab, if a new slab would get the same address. */
static __always_inline bool slab_reuse_idle(struct slabs *slabs, struct class *class)
{
	struct slab *slab = slabs->nr_idle ? slabs->idle[slabs->nr_idle - 1] : NULL;

	if (!slab || slab->class != class || slab->free_seq != slabs->free_seq)
		return false;
	slabs->nr_idle--;
	slab_start(slab);
	return true;
}

#endif /* LIBBUDDY_SLAB_H */
