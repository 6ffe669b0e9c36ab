/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* A heap's lock, which a lone thread skips and which survives fork(). */
#ifndef LIBBUDDY_LOCK_H
#define LIBBUDDY_LOCK_H

#include "process.h"

struct lock {
	bool may_skip;
	struct process *process;
	bool (*inherit)(struct lock *lock);
	pthread_mutex_t mutex;
};

enum access { ACCESS_REFUSED, ACCESS_ALONE, ACCESS_LOCKED };

int lock_init(struct lock *lock, bool (*inherit)(struct lock *lock), bool needed);
void lock_exit(struct lock *lock);
bool lock_recover(struct lock *lock);

/*
 * Fails with ENOTRECOVERABLE, for good, in the child of a fork() that came while
 * another thread was inside a call: what the lock guards may be half changed.
 */
static inline enum access lock_enter(struct lock *lock)
{
	if (likely(PROCESS_IS_ALONE && lock->may_skip))
		return ACCESS_ALONE;
	if (unlikely(!process_generation(lock->process)) && !lock_recover(lock))
		return ACCESS_REFUSED;
	pthread_mutex_lock(&lock->mutex);
	return ACCESS_LOCKED;
}

static inline void lock_leave(struct lock *lock, enum access access)
{
	if (access == ACCESS_LOCKED)
		pthread_mutex_unlock(&lock->mutex);
}

#endif /* LIBBUDDY_LOCK_H */
