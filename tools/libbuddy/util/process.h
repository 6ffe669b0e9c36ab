/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * Noticing a fork(). A process id would not do: ids are reused, and a child in a new namespace can
 * have its parent's.
 */
#ifndef LIBBUDDY_PROCESS_H
#define LIBBUDDY_PROCESS_H

#include <pthread.h>
#include <sys/mman.h>

#include "common.h"

/* No thread is created during a call of the library, and fork() does not set this again. */
#if __GLIBC__ > 2 || __GLIBC_MINOR__ >= 32
#include <sys/single_threaded.h>
#define SINGLE_THREADED	__libc_single_threaded
#else
#define SINGLE_THREADED	false
#endif

/* A page that every child finds zeroed, which for a mutex means unlocked. */
struct process {
	u64 generation;		/* zero until this process has noticed that it is new */
	pthread_mutex_t lock;	/* for threads that notice at once, and for lock_slowpath() */
};

static inline struct process *process_map(void)
{
	struct process *process = mmap(NULL, sizeof(*process), PROT_READ | PROT_WRITE,
				       MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (process == MAP_FAILED)
		return fail_null(ENOMEM);

	/* A kernel that lacks the advice is too old for the module, so no memory is shared. */
	if (madvise(process, sizeof(*process), MADV_WIPEONFORK) && errno != EINVAL) {
		munmap(process, sizeof(*process));
		return fail_null(ENOMEM);
	}
	return process;
}

static inline void process_unmap(struct process *process)
{
	if (process)
		munmap(process, sizeof(*process));
}

static inline u64 process_generation(const struct process *process)
{
	return __atomic_load_n(&process->generation, __ATOMIC_ACQUIRE);
}

static inline void process_set_generation(struct process *process, u64 generation)
{
	__atomic_store_n(&process->generation, generation, __ATOMIC_RELEASE);
}

#endif /* LIBBUDDY_PROCESS_H */
