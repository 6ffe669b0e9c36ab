/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* A heap's lock, which a lone thread skips and which survives fork(). */
#ifndef LIBBUDDY_LOCK_H
#define LIBBUDDY_LOCK_H

#include "process.h"

struct lock {
	const char *skip;	/* true while a call may go ahead without lock_take() */
	struct process *process;
	void (*inherit)(struct lock *lock);
	pthread_mutex_t mutex;
};

enum access { ACCESS_REFUSED, ACCESS_ALONE, ACCESS_LOCKED };

int lock_init(struct lock *lock, void (*inherit)(struct lock *lock));
void lock_exit(struct lock *lock);
bool lock_recover(struct lock *lock);

static inline bool lock_is_needless(const struct lock *lock)
{
	return likely(*lock->skip);
}

/*
 * Fails with ENOTRECOVERABLE, for good, in the child of a fork() that came while
 * another thread held the lock: what it guards may be half changed.
 */
static inline bool lock_take(struct lock *lock)
{
	if (unlikely(!process_generation(lock->process)) && !lock_recover(lock))
		return false;
	pthread_mutex_lock(&lock->mutex);
	return true;
}

static inline void lock_give(struct lock *lock)
{
	pthread_mutex_unlock(&lock->mutex);
}

/* All of the above, for calls that have no quick path of their own. */
static inline enum access lock_enter(struct lock *lock)
{
	if (lock_is_needless(lock))
		return ACCESS_ALONE;
	return lock_take(lock) ? ACCESS_LOCKED : ACCESS_REFUSED;
}

static inline void lock_leave(struct lock *lock, enum access access)
{
	if (access == ACCESS_LOCKED)
		lock_give(lock);
}

#endif /* LIBBUDDY_LOCK_H */
