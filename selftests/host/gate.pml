/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * The gate of tools/libbuddy/gate.h, for spin. Two seated threads each make any CALLS calls on a
 * heap with one block, and may free it when it is not theirs. -DNO_... takes one safeguard out.
 *
 * Left out: seats that come and go. A sole thread passes the gate as a seated one does.
 */

#define CALLS	3

/* Addresses. A slot is zero, or one more than the seat that allocated its block. */
#define OPEN		0
#define SLOT		1
#define BUSY(seat)	(2 + (seat))
#define BIN(seat)	(4 + (seat))
#define PRIVATE(seat)	(6 + (seat))

#define ADDRESSES	8
#include "machine.pml"

bool locked, in_slab;
byte done;

inline lock()
{
	d_step { barrier() && !locked; locked = true }
}

inline unlock()
{
	if
	:: store(OPEN, true, true)
	:: skip
	fi;
	d_step { barrier(); locked = false }
}

inline leave()
{
#ifdef NO_RELEASE
	store(BUSY(cpu), false, false)
#else
	store(BUSY(cpu), false, true)
#endif
}

inline enter()
{
	load(OPEN, inside);
	if
	:: inside ->
		store(BUSY(cpu), true, false);
#ifndef NO_SECOND_LOOK
		load(OPEN, inside);
#endif
		if
		:: !inside -> leave()
		:: else
		fi
	:: else
	fi
}

inline close()
{
	load(OPEN, seen);
	if
	:: seen ->
		store(OPEN, false, false);
		barrier();
#ifndef NO_MEMBARRIER
		buffer[1 - cpu].count == 0;
#endif
#ifndef NO_WAIT
		!memory[BUSY(1 - cpu)]
#endif
	:: else
	fi
}

inline exchange()
{
#ifdef NO_CMPXCHG
	store(SLOT, 0, false);
	won = true
#else
	d_step {
		barrier();
		won = memory[SLOT] == slot;
		memory[SLOT] = (won -> 0 : memory[SLOT])
	}
#endif
}

inline look()
{
	load(SLOT, slot);
	load(PRIVATE(slot == 2), seen)
}

inline free()
{
	enter();
	if
	:: inside ->
		look();
		if
		:: slot == cpu + 1 && seen -> store(SLOT, 0, false); won = true
		:: slot && !seen -> exchange()
		:: else
		fi;
		if
		:: won -> store(BIN(cpu), true, false)
		:: else
		fi;
		leave()
	:: else
	fi;
	if
	:: !won ->
		lock();
		do
		:: look();
			load(OPEN, inside);
			if
			:: won || !slot -> break
			:: else ->
				if
				:: !inside || (seen && slot == cpu + 1) ->
					store(SLOT, 0, false);
					won = true
				:: inside && seen && slot != cpu + 1 ->
#ifndef NO_CLOSE_FOR_PRIVACY
					close();
#endif
					store(PRIVATE(slot - 1), false, false)
				:: else -> exchange()
				fi
			fi
		od;
		atomic { assert(!won || !in_slab); in_slab = in_slab || won }
		unlock()
	:: else
	fi
}

inline allocate()
{
	enter();
	if
	:: inside ->
		load(BIN(cpu), won);
		if
		:: won -> store(BIN(cpu), false, false); store(SLOT, cpu + 1, false)
		:: else
		fi;
		leave()
	:: else
	fi;
	if
	:: !won ->
		lock();
#ifndef NO_DRAIN
		if
		:: !in_slab ->
			close();
			d_step {
				assert(memory[BIN(0)] + memory[BIN(1)] <= 1);
				in_slab = memory[BIN(0)] || memory[BIN(1)];
				memory[BIN(0)] = false;
				memory[BIN(1)] = false
			}
		:: else
		fi;
#endif
		/* A request may fail only while the block is allocated. */
		if
		:: in_slab -> in_slab = false; store(SLOT, cpu + 1, false)
		:: else -> assert(memory[SLOT])
		fi;
		unlock()
	:: else
	fi
}

proctype thread(bit cpu)
{
	byte calls, slot;
	bool inside, seen, won;

	do
	:: d_step { calls < CALLS; calls++ }
		if
		:: allocate()
		:: free()
		fi;
		d_step { slot = 0; inside = false; seen = false; won = false }
	:: else -> break
	od;
	done++
}

/* The block starts as the first thread's. In the end, it is in exactly one place. */
init
{
	atomic {
		memory[OPEN] = true;
		memory[SLOT] = 1;
		memory[PRIVATE(0)] = true;
		memory[PRIVATE(1)] = true;
		run store_buffer(0);
		run store_buffer(1);
		run thread(0);
		run thread(1)
	}
	d_step {
		done == 2 && !buffer[0].count && !buffer[1].count;
		assert(in_slab + (memory[SLOT] != 0) + memory[BIN(0)] + memory[BIN(1)] == 1)
	}
}
