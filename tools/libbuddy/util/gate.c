// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <linux/membarrier.h>
#include <sys/syscall.h>
#include <time.h>

#include "gate.h"

/* Enough calls to pay for closing it again, as a full heap or a busy monitor will. */
#define HOLD_CALLS	64
#define SPINS		1000

/* The caller holds the lock, and so must not be cancelled. */
static void doze(long ns)
{
	struct timespec time = { .tv_nsec = ns };
	int state;

	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
	while (nanosleep(&time, &time) && errno == EINTR)
		;
	pthread_setcancelstate(state, NULL);
}

/* Let a thread finish that has lost its CPU to the caller. In real time, yielding would not. */
void gate_pause(void)
{
	doze(10000);
}

static bool membarrier(int command)
{
	return !syscall(SYS_membarrier, command, 0, 0);
}

/* Have each running thread of the process pass a barrier. Failing that, outwait their stores. */
static bool fence_all(void)
{
	if (membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED) ||
	    (membarrier(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED) &&
	     membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED)))
		return true;
	smp_mb();
	doze(20000000);
	return false;
}

static void await(const bool *busy)
{
	for (unsigned int spins = 0; smp_load_acquire(busy); spins++)
		if (spins >= SPINS)
			gate_pause();
}

/* Keep all other threads out of the quick paths, for as long as the caller has the lock. */
void gate_close(struct gate *gate)
{
	struct heap_page *page = gate->page;
	int error = errno;

	if (!page->seats && (!page->sole || gate_is_sole(gate)))
		return;
	WRITE_ONCE(page->sole, 0);
	WRITE_ONCE(page->seats, NULL);
	if (PROCESS_IS_ALONE)
		return;
	gate->is_broken = !fence_all();
	await(&gate->sole_is_busy);
	for (unsigned int i = 0; gate->seats && i < NR_SEATS; i++)
		if (gate->seats->at[i].local)
			await(&gate->seats->at[i].local->busy);
	errno = error;
}

/* The same, and for some calls after that. */
void gate_hold(struct gate *gate)
{
	gate_close(gate);
	gate->hold = HOLD_CALLS;
}

/* Open it if that is due, and tell whether it is open. Each allocation or free asks once. */
bool gate_open(struct gate *gate)
{
	struct heap_page *page = gate->page;

	if (page->sole || page->seats)
		return true;
	if (gate->is_broken || (gate->hold && --gate->hold))
		return false;
	/* A child that had no need to recover must not do so once it has threads. */
	process_set_generation(&page->process, 1);
	if (gate->seats)
		smp_store_release(&page->seats, gate->seats);
	else
		smp_store_release(&page->sole, gate->sole);
	return true;
}

/* In a child of fork(): whether no thread was in a quick path. */
bool gate_is_idle(const struct gate *gate)
{
	for (unsigned int i = 0; gate->seats && i < NR_SEATS; i++)
		if (gate->seats->at[i].local && gate->seats->at[i].local->busy)
			return false;
	return !gate->sole_is_busy;
}

/* As gate_try_claim(), but it fails only if the block is not allocated. */
u32 gate_claim(struct gate *gate, u32 *slot)
{
	struct seats *seats = gate->seats;
	u32 old;

	while ((old = READ_ONCE(*slot)) & SLOT_LIVE) {
		unsigned int i = seat_of(old);

		if (!gate->page->seats ||
		    (seats->is_private[i] && seats->at[i].thread == this_thread())) {
			WRITE_ONCE(*slot, 0);
			return old;
		}
		if (seats->is_private[i]) {
			gate_close(gate);
			seats->is_private[i] = false;
			seats->at[i].local->private = U32_MAX;
		} else if (cmpxchg(slot, old, 0) == old) {
			return old;
		}
	}
	return 0;
}
