/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * The thread caches of tools/libbuddy/heap/cache.h, for spin. Two threads each make any CALLS calls
 * on a heap with one block, and may free it when it is not theirs. -DNO_... takes one safeguard out.
 *
 * Left out: the depot and refills, which happen under the lock; the reuse of slab records;
 * and drains that take only some blocks, which needs a second block.
 */

#define CALLS	3
#define LIMIT	2
#define RAISED	9

/* Addresses. Only a bin's last push can still be in it, so one entry stands for all. */
#define SLOT		0
#define TOP(thread)	(1 + (thread))
#define FLOOR(thread)	(3 + (thread))
#define ENTRY(thread)	(5 + (thread))

#define ADDRESSES	7
#include "machine.pml"

bool locked;
byte in_slab, done;

inline lock()
{
	d_step { barrier() && !locked; locked = true }
}

inline unlock()
{
	d_step { barrier(); locked = false }
}

inline claim()
{
#ifdef NO_CMPXCHG
	load(SLOT, won);
	if
	:: won -> store(SLOT, false, false)
	:: else
	fi
#else
	d_step { barrier(); won = memory[SLOT]; memory[SLOT] = false }
#endif
}

inline free()
{
	load(TOP(cpu), top);
	if
	:: top < LIMIT ->
		claim();
		if
		:: won ->
			store(ENTRY(cpu), top + 1, false);
#ifdef NO_RELEASE
			store(TOP(cpu), top + 1, false)
#else
			store(TOP(cpu), top + 1, true)
#endif
		:: else
		fi
	:: else ->
		lock();
		claim();
		in_slab = in_slab + won;
		unlock()
	fi
}

inline pop()
{
	load(TOP(cpu), top);
	load(FLOOR(cpu), floor);
	if
	:: top > floor ->
		store(TOP(cpu), top - 1, false);
#ifndef NO_POP_BARRIER
		barrier();
#endif
#ifndef NO_SECOND_LOOK
		load(FLOOR(cpu), floor);
#endif
		if
		:: top > floor -> won = true; store(SLOT, true, false)
		:: else ->
#ifndef NO_RESTORE
			store(TOP(cpu), top, true)
#else
			skip
#endif
		fi
	:: else
	fi
}

inline drain(owner)
{
	load(TOP(owner), top);
	load(FLOOR(owner), floor);
	if
	:: top > floor ->
		store(FLOOR(owner), RAISED, false);
#ifndef NO_DRAIN_BARRIER
		barrier();
#endif
		load(TOP(owner), top);
		if
		:: top > floor ->
			load(ENTRY(owner), entry);
			d_step { assert(entry == top); in_slab = in_slab + top - floor; floor = top }
		:: else
		fi;
		store(FLOOR(owner), floor, true)
	:: else
	fi
}

inline allocate()
{
	pop();
	if
	:: !won ->
		lock();
#ifndef NO_DRAIN
		drain(0);
		drain(1);
#endif
		/* Once the other thread has stopped, a request may fail only if the block is in use. */
		if
		:: in_slab -> in_slab--; store(SLOT, true, false)
		:: else -> assert(!alone || memory[SLOT])
		fi;
		unlock()
	:: else
	fi
}

proctype thread(bit cpu)
{
	byte calls, top, floor, entry;
	bool won, alone;

	do
	:: d_step { calls < CALLS; calls++; alone = done && !buffer[1 - cpu].count }
		if
		:: allocate()
		:: free()
		fi;
		d_step { top = 0; floor = 0; entry = 0; won = false; alone = false }
	:: else -> break
	od;
	done++
}

#define cached(thread)	(memory[TOP(thread)] - memory[FLOOR(thread)])

/* The block starts allocated. In the end, it is in exactly one place. */
init
{
	atomic {
		memory[SLOT] = true;
		run store_buffer(0);
		run store_buffer(1);
		run thread(0);
		run thread(1)
	}
	d_step {
		done == 2 && !buffer[0].count && !buffer[1].count;
		assert(cached(0) >= 0 && cached(1) >= 0);
		assert(in_slab + memory[SLOT] + cached(0) + cached(1) == 1)
	}
}
