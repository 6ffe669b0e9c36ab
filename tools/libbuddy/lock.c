// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include "lock.h"

static const char never;

/* No caller's code runs inside a call to start a second thread, and fork() does not reset this. */
#if __GLIBC__ > 2 || __GLIBC_MINOR__ >= 32
#include <sys/single_threaded.h>
#define IS_ALONE	__libc_single_threaded
#else
#define IS_ALONE	never
#endif

/* @inherit, if any, runs under the lock before a child's first call, so no call may skip it. */
int lock_init(struct lock *lock, void (*inherit)(struct lock *lock))
{
	*lock = (struct lock){
		.skip = inherit ? &never : &IS_ALONE,
		.process = process_map(),
		.inherit = inherit,
		.mutex = PTHREAD_MUTEX_INITIALIZER,
	};
	if (!lock->process)
		return -1;
	process_set_generation(lock->process, 1);
	return 0;
}

void lock_exit(struct lock *lock)
{
	process_unmap(lock->process);
}

/* No thread of this process has had the mutex yet, so whoever holds it is not here. */
bool lock_recover(struct lock *lock)
{
	struct process *process = lock->process;
	bool sound;

	pthread_mutex_lock(&process->lock);
	if (!process_generation(process) && !pthread_mutex_trylock(&lock->mutex)) {
		if (lock->inherit)
			lock->inherit(lock);
		pthread_mutex_unlock(&lock->mutex);
		process_set_generation(process, 1);
	}
	sound = process_generation(process);
	pthread_mutex_unlock(&process->lock);
	if (!sound)
		errno = ENOTRECOVERABLE;
	return sound;
}
