/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * The gate lets threads into a slab heap's quick paths, which take no lock. While only one thread
 * has allocated and freed, that one works on the slabs themselves. After that, each thread has a
 * seat, and works on its own bins.
 *
 *  - A thread marks itself busy, and then sees whether the gate is open. The lock's holder closes
 *    it, and then waits until nobody is busy. membarrier() makes up for the threads' barrier.
 *  - Chunks come and go, and the records of slabs are freed, only while the gate is closed.
 *  - Of two racing frees, one must fail. A block's slot has the number of the seat that allocated
 *    it. While that seat is private, only its thread may change the slot, and needs no atomic
 *    instruction. Any other closes the gate and ends the privacy; from then on, all use one.
 *
 * selftests/host/gate.pml is a model of these rules. Change it with them.
 */
#ifndef LIBBUDDY_GATE_H
#define LIBBUDDY_GATE_H

#include "process.h"

#define SEAT_BITS	7
#define NR_SEATS	(1U << SEAT_BITS)	/* the first is nobody's */

/* The slot of an allocated block has this bit, a seat's number, and the bytes requested. */
#define SLOT_LIVE	0x80000000U
#define SLOT_SEAT_SHIFT	24
#define SLOT_BYTES	((1U << SLOT_SEAT_SHIFT) - 1)

/* A stack of free blocks of one class. The slabs count them as allocated. */
struct bin {
	struct cached {
		char *ptr;
		u32 *slot;
	} *top, *base, *limit;
};

/* What a seat's thread has to itself, while it is busy or holds the lock. */
struct local {
	bool busy;
	u32 mark;		/* for the slots of its blocks */
	u32 private;		/* its top byte while the seat is private, or no byte at all */
	size_t requested;	/* what the heap's count lacks; it may wrap */
	void **tie;		/* see threads.c */
	struct bin bins[];
};

struct seats {
	struct seat {
		uintptr_t thread;
		struct local *local;
	} at[NR_SEATS];
	bool is_private[NR_SEATS];
	struct bin depots[];	/* blocks on their way from one thread to another */
};

/* A page that a child of fork() finds zeroed, so that its first call takes the lock. */
struct heap_page {
	struct process process;
	uintptr_t sole;		/* copies of the gate's, one of them while it is open */
	struct seats *seats;
	u32 stamp;		/* the chunks' sequence, if all are mapped by this process */
	u32 hint;		/* for a sync of any of its chunks; see sync.h */
};

struct gate {
	struct heap_page *page;
	bool sole_is_busy;
	bool has_cached;	/* a bin may have blocks */
	bool is_broken;		/* membarrier() has failed, so it stays closed */
	unsigned int hold;	/* calls until it opens again */
	uintptr_t sole;
	struct seats *seats;
};

static inline uintptr_t this_thread(void)
{
#if (__GNUC__ >= 11 || __clang_major__ >= 14) && \
	(defined(__x86_64__) || defined(__aarch64__) || defined(__arm__) || defined(__riscv))
	return (uintptr_t)__builtin_thread_pointer();
#else
	return (uintptr_t)pthread_self();
#endif
}

static inline unsigned int first_seat(uintptr_t thread)
{
	return (u32)thread * 0x9e3779b9U >> (32 - SEAT_BITS);
}

/* Find the caller's own. Seats come and go meanwhile, so an empty one ends no search. */
static __always_inline bool seats_find(const struct seats *seats, struct local **local)
{
	uintptr_t thread = this_thread();
	unsigned int i = first_seat(thread);

	while (unlikely(READ_ONCE(seats->at[i].thread) != thread)) {
		i = (i + 1) % NR_SEATS;
		if (i == first_seat(thread))
			return false;
	}
	*local = seats->at[i].local;
	return true;
}

static __always_inline void gate_leave(bool *busy)
{
	smp_store_release(busy, false);
}

static __always_inline bool gate_is_sole(const struct gate *gate)
{
	return READ_ONCE(gate->page->sole) == this_thread();
}

/* For a caller who has just seen that it is the sole thread. It must leave even if this fails. */
static __always_inline bool gate_enter_sole(struct gate *gate)
{
	const struct heap_page *page = gate->page;

	WRITE_ONCE(gate->sole_is_busy, true);
	barrier();
	return smp_load_acquire(&page->sole);
}

static __always_inline bool gate_enter_seat(struct gate *gate, struct local **local)
{
	const struct heap_page *page = gate->page;
	const struct seats *seats = smp_load_acquire(&page->seats);

	if (unlikely(!seats || !seats_find(seats, local)))
		return false;
	WRITE_ONCE((*local)->busy, true);
	barrier();
	if (likely(smp_load_acquire(&page->seats)))
		return true;
	gate_leave(&(*local)->busy);
	return false;
}

static inline unsigned int seat_of(u32 slot)
{
	return (slot >> SLOT_SEAT_SHIFT) % NR_SEATS;
}

/* Inside the gate, make an allocated block the caller's, and tell what its slot held. */
static __always_inline bool gate_try_claim(const struct gate *gate, const struct local *local,
					   u32 *slot, u32 *old)
{
	*old = READ_ONCE(*slot);
	if (likely(*old >> SLOT_SEAT_SHIFT == local->private)) {
		WRITE_ONCE(*slot, 0);
		return true;
	}
	return *old & SLOT_LIVE && !gate->seats->is_private[seat_of(*old)] &&
	       cmpxchg(slot, *old, 0) == *old;
}

/* The others need the lock. */
u32 gate_claim(struct gate *gate, u32 *slot);
bool gate_open(struct gate *gate);
void gate_close(struct gate *gate);
void gate_hold(struct gate *gate);
bool gate_is_idle(const struct gate *gate);
void gate_pause(void);

#endif /* LIBBUDDY_GATE_H */
