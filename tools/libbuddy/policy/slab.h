/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * The inside of the slab policy, for the quick paths.
 *
 * A slab that becomes empty is idle: it counts as a hole, but keeps its range and its records. If
 * the next slab would be made just there, it comes back at no cost. Otherwise all idle slabs are
 * given back first. So they never change where a block goes.
 */
#ifndef LIBBUDDY_SLAB_H
#define LIBBUDDY_SLAB_H

#include "range.h"

#define QUICK_UNITS	512	/* sizes up to this many min_blocks find their class by table */
#define MAX_IDLE	64
#define NEAR_SHIFT	12	/* no page is smaller */

/*
 * The slabs that have a free object form a stack, with NULL below it and room for one more than
 * all. Slabs fill and unfill at random, so pushing and popping them must not branch.
 */
struct class {
	struct slab **top;
	long uncounted;		/* objects of the sole thread that the heap's counts lack */
	struct slab **stack;
	size_t nr_slabs;
	size_t capacity;
	size_t inverse;		/* of the size's odd factor, modulo the range of this type */
	u32 size;
	u32 slab_size;
	size_t unused;		/* makes the size a power of two */
};

/* The slab of a request that fits no class has no class and no objects. */
struct slab {
	struct range *range;	/* first, since meta_retire() overwrites it */
	struct chunk *chunk;
	u64 gives;		/* the heap's count, when this was the first fit */
	struct class *class;
	struct slab **place;	/* in the class's stack, unless the slab is full or idle */
	char *data;
	size_t inverse;		/* these four tell of the class, to spare the quick paths a load */
	u32 size;
	u8 zeros;		/* at the low end of the size */
	u8 class_number;
	u32 count;
	u32 used;
	u32 first_free;
	u32 fresh;		/* the list of free objects ends with all from this one on */
	u32 slots[];		/* as in gate.h; or in that list, the next object */
};

struct zone {
	struct range *first;
	struct slab *owner[];	/* of each page; a slab without class owns only its first */
};

struct slabs {
	struct slab **near;	/* most owners again, by the low bits of an address */
	size_t near_mask;
	unsigned int page_shift;
	unsigned int unit_shift;
	unsigned int nr_classes;
	size_t quick_limit;	/* @quick has the class of each size up to this */
	u8 quick[QUICK_UNITS];
	struct ranges pages;
	size_t held;		/* bytes in their chunks */
	u64 gives;		/* grows whenever a hole may have */
	size_t nr_idle;
	struct slab *idle[MAX_IDLE];	/* the first by place comes last */
	struct class classes[];	/* by rising size */
};

unsigned int slab_class_for(const struct slabs *slabs, size_t size, size_t align);
bool slab_provide(struct arena *arena, struct class *class);
void slab_give_back_idle(struct arena *arena);
u32 *slab_slot(const struct arena *arena, const struct block *block);
void slab_release(struct arena *arena, struct block *block);

/* The number of the class for a size up to the quick limit. */
static __always_inline unsigned int slab_quick_class(const struct slabs *slabs, size_t size)
{
	return slabs->quick[(size - 1) >> slabs->unit_shift];
}

static __always_inline struct slab **slab_owner(const struct slabs *slabs,
						const struct chunk *chunk, const char *ptr)
{
	struct zone *zone = chunk->state;

	return &zone->owner[(size_t)(ptr - chunk->origin) >> slabs->page_shift];
}

static __always_inline struct slab **slab_near(const struct slabs *slabs, const char *ptr)
{
	return &slabs->near[(uintptr_t)ptr >> NEAR_SHIFT & slabs->near_mask];
}

/*
 * Whether an object starts at @ptr, which may be anywhere; and its number. This divides a multiple
 * of the size exactly, and turns any other offset into a number larger than such a quotient can be.
 */
static __always_inline bool slab_has_object(const struct slab *slab, const char *ptr, u32 *i)
{
	size_t n = ((uintptr_t)ptr - (uintptr_t)slab->data) * slab->inverse;

	n = n >> slab->zeros | n << (-slab->zeros & (sizeof(n) * CHAR_BIT - 1));
	*i = n;
	return n < slab->count;
}

/* Objects too large for a seat's bin need its bits for their size. */
static inline u32 slab_requested(const struct slab *slab, u32 slot)
{
	return slot & (slab->size > SLOT_BYTES ? ~SLOT_LIVE : SLOT_BYTES);
}

/* Take an object of a class that has one. The caller sets its slot. */
static __always_inline struct slab *slab_take(struct class *class, u32 *i)
{
	struct slab *slab = *class->top;

	*i = slab->first_free;
	slab->first_free = *i == slab->fresh ? ++slab->fresh : READ_ONCE(slab->slots[*i]);
	class->top -= ++slab->used == slab->count;
	return slab;
}

/* Put back an object that is not the slab's last. */
static __always_inline void slab_put(struct slab *slab, u32 i)
{
	struct class *class = slab->class;
	struct slab **top = class->top;
	bool was_full = slab->used-- == slab->count;

	top[1] = slab;
	top += was_full;
	class->top = top;
	slab->place += (top - slab->place) & -(long)was_full;
	WRITE_ONCE(slab->slots[i], slab->first_free);
	slab->first_free = i;
}

static inline bool slab_precedes(const struct slab *a, const struct slab *b)
{
	return a->chunk == b->chunk ? a->data < b->data : a->chunk->serial < b->chunk->serial;
}

/* Take a slab off its class's stack, if it is there. */
static __always_inline void slab_unlist(struct slab *slab)
{
	struct class *class = slab->class;

	if (slab->used < slab->count) {
		struct slab *top = *class->top--;

		top->place = slab->place;
		*top->place = top;
	}
}

/* Put back the last, when there is room for another idle slab. */
static __always_inline void slab_put_last(struct slabs *slabs, struct slab *slab, u32 i)
{
	size_t n = slabs->nr_idle++;

	slab_unlist(slab);
	WRITE_ONCE(slab->slots[i], 0);
	for (; n && slab_precedes(slabs->idle[n - 1], slab); n--)
		slabs->idle[n] = slabs->idle[n - 1];
	slabs->idle[n] = slab;
}

/* Give a class whose stack is empty the first idle slab, if a new one would be just that. */
static __always_inline bool slab_revive(struct slabs *slabs, struct class *class)
{
	struct slab *slab = slabs->nr_idle ? slabs->idle[slabs->nr_idle - 1] : NULL;

	if (!slab || slab->class != class || slab->gives != slabs->gives)
		return false;
	slabs->nr_idle--;
	slab->used = 0;
	slab->first_free = 0;
	slab->fresh = 0;
	slab->place = ++class->top;
	*slab->place = slab;
	return true;
}

#endif /* LIBBUDDY_SLAB_H */
