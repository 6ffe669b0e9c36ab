/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * A heap's lock: a priority-inheriting futex, which a single-threaded process skips and which
 * notices fork(). It is not a pthread mutex, so that a slab heap's fast path can inline it.
 */
#ifndef LIBBUDDY_LOCK_H
#define LIBBUDDY_LOCK_H

#include "thread.h"

struct lock {
	u32 futex;		/* the holder's thread id, and FUTEX_WAITERS */
	bool is_queued;		/* the holder also holds @process->lock; see lock_slowpath() */
	struct process *process;
	void (*after_fork)(struct lock *lock);
};

enum lock_state { LOCK_REFUSED, LOCK_SKIPPED, LOCK_HELD };

int lock_init(struct lock *lock, void (*after_fork)(struct lock *lock));
void lock_exit(struct lock *lock);
enum lock_state lock_slowpath(struct lock *lock);
void unlock_slowpath(struct lock *lock);

/* The caller has checked thread_id_is_current(). */
static __always_inline bool lock_try(struct lock *lock)
{
	u32 unlocked = 0;

	return __atomic_compare_exchange_n(&lock->futex, &unlocked, this_thread.tid, false,
					   __ATOMIC_ACQUIRE, __ATOMIC_RELAXED);
}

/* Undo lock_try(). Returns false if a waiter is blocked, and unlock_slowpath() must follow. */
static __always_inline bool unlock_try(struct lock *lock)
{
	u32 tid = this_thread.tid;

	return __atomic_compare_exchange_n(&lock->futex, &tid, 0, false, __ATOMIC_RELEASE,
					   __ATOMIC_RELAXED);
}

static __always_inline bool lock_can_skip(const struct lock *lock)
{
	return SINGLE_THREADED && !lock->after_fork;
}

/*
 * Fails with ENOTRECOVERABLE, for good, in the child of a fork() that came while
 * another thread held the lock: what the lock guards may be half changed.
 */
static inline enum lock_state lock_enter(struct lock *lock)
{
	if (likely(lock_can_skip(lock)))
		return LOCK_SKIPPED;
	if (likely(thread_id_is_current(lock->process) && lock_try(lock)))
		return LOCK_HELD;
	return lock_slowpath(lock);
}

static inline void lock_leave(struct lock *lock, enum lock_state state)
{
	if (state == LOCK_HELD && unlikely(lock->is_queued || !unlock_try(lock)))
		unlock_slowpath(lock);
}

#endif /* LIBBUDDY_LOCK_H */
