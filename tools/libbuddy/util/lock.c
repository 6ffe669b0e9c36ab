// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <linux/futex.h>
#include <sched.h>
#include <sys/syscall.h>

#include "lock.h"

/* A few microseconds, which outlasts most holders that are running on another CPU. */
#define SPINS	256

/* The newest 32-bit architectures have only this call. */
#ifndef SYS_futex
#define SYS_futex	SYS_futex_time64
#endif

/* @after_fork, if there is one, runs once in each child before the lock is first taken there. */
int lock_init(struct lock *lock, void (*after_fork)(struct lock *lock))
{
	*lock = (struct lock){ .process = process_map(), .after_fork = after_fork };
	if (!lock->process)
		return -1;
	get_generation(lock->process);
	return 0;
}

void lock_exit(struct lock *lock)
{
	/* The last holder may still be in unlock_slowpath(). */
	if (lock->process && !pthread_mutex_lock(&lock->process->lock))
		pthread_mutex_unlock(&lock->process->lock);
	process_unmap(lock->process);
}

/* No thread of this process has taken the lock yet, so any holder is a thread of the parent. */
static bool recover_after_fork(struct lock *lock)
{
	struct process *process = lock->process;

	pthread_mutex_lock(&process->lock);
	if (!smp_load_acquire(&process->generation) && !READ_ONCE(lock->futex)) {
		if (lock->after_fork)
			lock->after_fork(lock);
		get_generation(process);
	}
	pthread_mutex_unlock(&process->lock);
	return smp_load_acquire(&process->generation);
}

static bool spin_on_lock(struct lock *lock)
{
	for (unsigned int spins = 0; spins < SPINS; spins++) {
		if (!READ_ONCE(lock->futex) && lock_try(lock))
			return true;
		cpu_relax();
	}
	return false;
}

/* This keeps errno, which may already hold the result of the caller's own call. */
static bool futex_pi(struct lock *lock, int operation)
{
	int error = errno;
	bool done = !syscall(SYS_futex, &lock->futex, operation, 0, NULL, NULL, 0);

	errno = error;
	return done;
}

static void block_on_lock(struct lock *lock)
{
	/* Where the kernel refuses this kind of futex, polling is all that is left. */
	while (!futex_pi(lock, FUTEX_LOCK_PI_PRIVATE) && !lock_try(lock))
		sched_yield();
	/* Pairs with the release in unlock_slowpath(). */
	smp_load_acquire(&lock->futex);
}

static bool caller_is_realtime(void)
{
	int policy = syscall(SYS_sched_getscheduler, 0) & ~SCHED_RESET_ON_FORK;

	return policy > SCHED_OTHER && policy != SCHED_BATCH && policy != SCHED_IDLE;
}

/*
 * The kernel hands this kind of futex to a sleeping waiter, so several waiters form a convoy with
 * a context switch for each call. Threads that have no real-time priority to lend therefore queue
 * on an ordinary mutex, and wait for the futex one at a time.
 */
enum lock_state lock_slowpath(struct lock *lock)
{
	bool is_queued;

	if (!smp_load_acquire(&lock->process->generation) && !recover_after_fork(lock)) {
		errno = ENOTRECOVERABLE;
		return LOCK_REFUSED;
	}
	if (!thread_id_is_current(lock->process))
		thread_read_id();
	if (spin_on_lock(lock))
		return LOCK_HELD;

	is_queued = !caller_is_realtime();
	if (is_queued)
		pthread_mutex_lock(&lock->process->lock);
	if (!is_queued || !spin_on_lock(lock))
		block_on_lock(lock);
	lock->is_queued = is_queued;
	return LOCK_HELD;
}

void unlock_slowpath(struct lock *lock)
{
	struct process *process = lock->process;
	bool is_queued = lock->is_queued;

	lock->is_queued = false;
	if (!unlock_try(lock)) {
		/* The kernel orders the handover, but the thread sanitizer cannot see that. */
		__atomic_fetch_or(&lock->futex, 0, __ATOMIC_RELEASE);
		futex_pi(lock, FUTEX_UNLOCK_PI_PRIVATE);
	}
	if (is_queued)
		pthread_mutex_unlock(&process->lock);
}
