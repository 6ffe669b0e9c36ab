// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include "lock.h"

/*
 * @inherit runs under the lock in a child, and tells whether all is sound. Unless it is @needed,
 * a child that has never had threads skips it.
 */
int lock_init(struct lock *lock, bool (*inherit)(struct lock *lock), bool needed)
{
	*lock = (struct lock){
		.may_skip = !needed,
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
		sound = lock->inherit(lock);
		pthread_mutex_unlock(&lock->mutex);
		process_set_generation(process, sound);
	}
	sound = process_generation(process);
	pthread_mutex_unlock(&process->lock);
	if (!sound)
		errno = ENOTRECOVERABLE;
	return sound;
}
