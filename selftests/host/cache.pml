/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * One stack of module/core/cache.h, for spin. CPU 0 owns it and makes any CALLS
 * calls. An interrupt makes one more, between any two of the owner's steps. CPU 1
 * makes a request that closes the cache, or frees a block that CPU 0 may free too.
 *
 * The lock is only an acquire and a release. -DNO_... takes one safeguard out;
 * where that lets the compiler or a load move, the model moves it.
 *
 * Left out: moving room between stacks, which is done under the lock of an open cache.
 */

#ifndef CALLS
#define CALLS	3
#endif
#define BLOCKS	3
#define DEPTH	2
#define NONE	BLOCKS

/* Addresses */
#define LOCK	0
#define TOP	1
#define LOW	2
#define HIGH	3
#define SLOT	4

#define ADDRESSES (SLOT + DEPTH)
#include "machine.pml"

bool live[BLOCKS];			/* the tag says BUDDY_KERNEL */
bool listed[BLOCKS];			/* free in the core */
byte floor, closed, drains;		/* used only under the lock */
bool busy, irqs_off, in_irq;		/* used only by CPU 0 */
bool popping;				/* for the check: a pop is past its first test */
byte done;

/* The lock */

/*
 * CPU 1 can take the lock again before anybody has seen it let go. It reads CPU 0's
 * stores only under the lock, so for CPU 0 to write straight to memory there hides nothing.
 */
inline lock()
{
	if
	:: d_step { cpu == 0 && barrier() && !memory[LOCK]; memory[LOCK] = 1; irqs_off = true }
	:: d_step { cpu == 1 && !memory[LOCK]; memory[LOCK] = 1 }
	:: d_step { cpu == 1 && buffer[cpu].count; i = buffer[cpu].count - 1; drop(i) }
	fi
}

inline unlock()
{
	if
	:: d_step { cpu == 0 && barrier(); memory[LOCK] = 0; irqs_off = false }
	:: atomic { cpu == 1; store(LOCK, 0, true) }
	fi
}

/* The core */

inline core_free(block_)
{
	assert(block_ < BLOCKS && !listed[block_] && !live[block_]);
	listed[block_] = true
}

inline core_alloc(result)
{
	result = (listed[0] -> 0 : (listed[1] -> 1 : (listed[2] -> 2 : NONE)));
	if
	:: result != NONE -> listed[result] = false
	:: else
	fi
}

inline grant()
{
	d_step {
		if
		:: block != NONE -> assert(!listed[block] && !live[block]); live[block] = true
		:: else
		fi
	}
}

/* Leaves NONE in block if the free is refused. Of two that race, a second winner asserts. */
inline take_back()
{
#ifdef NO_CMPXCHG
	block = (live[block] -> block : NONE);
#endif
	d_step {
#ifndef NO_FREE_BARRIER
		barrier();
#endif
#ifndef NO_CMPXCHG
		block = (live[block] -> block : NONE);
#endif
		if
		:: block != NONE -> assert(live[block]); live[block] = false
		:: else
		fi
	}
}

/* The cache */

inline resume()
{
	for (i : floor .. memory[TOP] - 1) {
		memory[SLOT + i - floor] = memory[SLOT + i]
	}
	memory[TOP] = memory[TOP] - floor;
	floor = 0;
	memory[LOW] = 0;
	memory[HIGH] = DEPTH
}

/* check_fragmentation() may send the owner's next pop or push to the slow path. */
inline cross_a_mark()
{
	if
	:: !closed -> memory[LOW] = DEPTH
	:: !closed -> memory[HIGH] = 0
	:: true
	fi
}

inline refill()
{
	lock();
	d_step {
		if
		:: !closed ->
			resume();
			if
			:: memory[TOP] == 0 ->
				core_alloc(block);
				core_alloc(memory[SLOT]);
				memory[TOP] = memory[SLOT] != NONE
			:: else ->
				memory[TOP]--;
				block = memory[SLOT + memory[TOP]]
			fi
		:: else
		fi
	}
	cross_a_mark();
	unlock()
}

inline settle()
{
	lock();
	d_step {
		if
		:: memory[TOP] < floor -> memory[TOP] = floor
		:: else -> block = memory[SLOT + memory[TOP]]
		fi;
		popping = false
	}
	unlock()
}

inline overflow()
{
	lock();
	d_step {
		if
		:: !closed ->
			resume();
			if
			:: memory[TOP] == DEPTH ->
				core_free(memory[SLOT]);
				memory[SLOT] = memory[SLOT + 1];
				memory[TOP]--
			:: else
			fi;
			memory[SLOT + memory[TOP]] = block;
			memory[TOP]++
		:: else -> core_free(block)
		fi
	}
	cross_a_mark();
	unlock()
}

/* Leaves the mark in seen. */
inline drain()
{
	do
	:: lock();
#ifdef NO_ACQUIRE
		load(SLOT + floor % DEPTH, seen);
#endif
		load(TOP, top);
		if
		:: top > floor ->
#ifndef NO_ACQUIRE
			load(SLOT + floor, seen);
#endif
			d_step { core_free(seen); floor++; drains++; top = 0; seen = 0 }
			unlock()
		:: else ->
			d_step { seen = drains; top = 0 }
			unlock();
			break
		fi
	od
}

inline close()
{
	lock();
	closed++;
	store(LOW, DEPTH, false);
	store(HIGH, 0, false);
	unlock();
#ifndef NO_CLOSE_BARRIER
	barrier();
#endif
	drain()
}

/* alloc_reclaiming() of api.c, but for one drain right after the close's own. */
inline request()
{
	close();
	do
	:: lock();
		load(TOP, top);
		d_step {
			mark = seen;
			tries++;
			assert(tries <= 2);
			core_alloc(block);
			missed = top > floor + popping;
			top = 0
		}
		unlock();
		if
		:: block != NONE -> break
		:: else
		fi;
#ifndef NO_SECOND_DRAIN
		drain();
#endif
		if
		:: seen == mark -> assert(!missed); break
		:: else
		fi
	od;
	grant();
	lock();
	d_step { closed--; mark = 0; seen = 0; tries = 0; missed = false }
	unlock()
}

inline enter()
{
#ifdef NO_ENTER_BARRIER
	load(TOP, top);
	busy = true
#else
	busy = true;
	load(TOP, top)
#endif
}

inline cache_alloc()
{
	enter();
	atomic { load(LOW, seen); popping = top > seen }
	if
	:: top > seen ->
		store(TOP, top - 1, false);
#ifndef NO_POP_BARRIER
		barrier();
#endif
		load(LOW, seen);
		if
		:: top > seen -> atomic { load(SLOT + top - 1, block); popping = false }
		:: else -> settle()
		fi
	:: else -> refill()
	fi;
	grant();
	d_step { busy = false; top = 0; seen = 0 }
}

inline cache_free()
{
	enter();
	take_back();
	load(HIGH, seen);
	if
	:: block == NONE
	:: block != NONE && top >= seen -> overflow()
	:: else ->
		store(SLOT + top, block, false);
#ifdef NO_LEAVE_BARRIER
		busy = false;
#endif
#ifdef NO_RELEASE
		store(TOP, top + 1, false)
#else
		store(TOP, top + 1, true)
#endif
	fi;
	d_step { busy = false; top = 0; seen = 0 }
}

/* The kernel API. A miss on CPU 0 goes on to a request only in the interrupt. */

inline allocate()
{
	if
	:: cpu == 0 && !busy -> cache_alloc()
	:: else
	fi;
	if
	:: atomic { block == NONE && (cpu == 1 || in_irq) } -> request()
	:: else
	fi
}

inline free()
{
	if
	:: cpu == 0 && !busy -> cache_free()
	:: else ->
		take_back();
		if
		:: block != NONE -> lock(); d_step { core_free(block) } unlock()
		:: else
		fi
	fi
}

inline call()
{
	if
	:: block = NONE; allocate()
	:: d_step { live[0] || live[1] || live[2]; block = (live[0] -> 0 : (live[1] -> 1 : 2)) }
		free()
	fi;
	block = 0
}

#define LOCALS	byte block, top, seen, mark, tries; bool missed

proctype owner(bit cpu) provided (!in_irq)
{
	LOCALS;
	byte calls;

	do
	:: d_step { calls < CALLS; calls++ } call()
	:: else -> break
	od;
	done++
}

proctype interrupt(bit cpu)
{
	LOCALS;

	d_step { !irqs_off; in_irq = true }
	call();
	d_step { in_irq = false; done++ }
}

proctype other(bit cpu)
{
	LOCALS;

	call();
	done++
}

/* One block starts in the cache and two in use. In the end, each is in exactly one place. */
init
{
	atomic {
		memory[SLOT] = 0;
		memory[SLOT + 1] = NONE;
		memory[TOP] = 1;
		memory[HIGH] = DEPTH;
		live[1] = true;
		live[2] = true;
		run store_buffer(0);
		run store_buffer(1);
		run owner(0);
		run interrupt(0);
		run other(1)
	}
	d_step {
		done == 3 && !buffer[0].count && !buffer[1].count;
		assert(floor <= memory[TOP]);
		for (i : floor .. memory[TOP] - 1) {
			core_free(memory[SLOT + i])
		}
		for (i : 0 .. BLOCKS - 1) {
			assert(live[i] != listed[i])
		}
		skip
	}
}
