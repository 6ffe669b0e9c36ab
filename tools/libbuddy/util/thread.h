/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * The identity of the calling process and thread. No code of the library runs when a thread ends,
 * so that cannot race with fork() or dlclose().
 */
#ifndef LIBBUDDY_THREAD_H
#define LIBBUDDY_THREAD_H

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

/*
 * A page that every child of fork() finds zeroed, which for a mutex means unlocked. A process id
 * would not show a fork: ids are reused, and a child in a new namespace can have its parent's.
 */
struct process {
	u64 generation __attribute__((__aligned__(8)));	/* zero until get_generation() */
	pthread_mutex_t lock;	/* serialises recovery after fork(), and queues lock waiters */
};

#define NR_FAST_INDEXES	496

/* All zero in a new thread. fork() changes @tid, so it is read again for a newer generation. */
struct thread {
	u64 generation;		/* the newest that existed when @tid was read */
	u32 tid;
	u32 index;		/* a small number that no other living thread has, or zero */
	u32 fast_index;		/* @index if it is below NR_FAST_INDEXES, and otherwise zero */
};

/* This model spares each access a call. Only glibc supports it in a library from dlopen(). */
#ifdef __GLIBC__
#define __fast_tls	__attribute__((__tls_model__("initial-exec")))
#else
#define __fast_tls
#endif

extern __thread struct thread this_thread __fast_tls;

/* Whether this_thread.tid is valid in @process. Never for generation 0: 0 - 1 wraps. */
static inline bool thread_id_is_current(const struct process *process)
{
	return smp_load_acquire(&process->generation) - 1 < this_thread.generation;
}

struct process *process_map(void);
void process_unmap(struct process *process);
u64 get_generation(struct process *process);
void thread_read_id(void);
bool thread_get_index(void);

#endif /* LIBBUDDY_THREAD_H */
