/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * The identity of the calling thread. No code of the library runs when a thread ends, so ending
 * a thread cannot race with fork() or dlclose().
 */
#ifndef LIBBUDDY_THREAD_H
#define LIBBUDDY_THREAD_H

#include "process.h"

#define NR_FAST_INDEXES	496

/**
 * struct thread - thread-local state, zero in a new thread
 * @generation: the newest generation that existed when @tid was read. fork() changes the
 *	thread's id, so @tid must be read again before use with an object of a newer generation.
 * @tid: the kernel's id of the thread
 * @index: a small number that no other living thread has, or zero until it needs one
 * @fast_index: @index if it is below NR_FAST_INDEXES, and otherwise zero
 */
struct thread {
	u64 generation;
	u32 tid;
	u32 index;
	u32 fast_index;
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
	return process_generation(process) - 1 < this_thread.generation;
}

u64 next_generation(void);
void thread_read_id(void);
bool thread_get_index(void);

#endif /* LIBBUDDY_THREAD_H */
