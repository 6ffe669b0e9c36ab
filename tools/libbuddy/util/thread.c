// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <sys/syscall.h>

#include "thread.h"

#define BATCH_INDEXES	64

/*
 * A thread owns an index by holding its robust mutex, which the kernel releases when the thread
 * dies. That may be after dlclose(), or after the end of a heap that backs malloc(), so the
 * batches are mapped, and for good.
 */
struct index_batch {
	struct index_batch *next;
	u32 first;
	pthread_mutex_t owners[BATCH_INDEXES];
};

__thread struct thread this_thread __fast_tls;

static struct index_batch *thread_indexes;
static u64 last_generation __attribute__((__aligned__(8)));

struct process *process_map(void)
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

void process_unmap(struct process *process)
{
	if (process)
		munmap(process, sizeof(*process));
}

/* Returns the generation. A process that has none gets a higher one than any of its ancestors. */
u64 get_generation(struct process *process)
{
	if (unlikely(!smp_load_acquire(&process->generation)))
		cmpxchg(&process->generation, 0,
			__atomic_add_fetch(&last_generation, 1, __ATOMIC_RELAXED));
	return smp_load_acquire(&process->generation);
}

void thread_read_id(void)
{
	this_thread.generation = READ_ONCE(last_generation);
	this_thread.tid = syscall(SYS_gettid);
}

static void forget_id(void)
{
	this_thread.generation = 0;
}

/* For a kernel without MADV_WIPEONFORK, on which a child sees no new generation. */
static __attribute__((__constructor__)) void forget_id_at_fork(void)
{
	pthread_atfork(NULL, NULL, forget_id);
}

/* Returns an index that no living thread has, or zero. */
static u32 take_unused_index(struct index_batch *batch)
{
	for (; batch; batch = batch->next) {
		for (u32 i = 0; i < BATCH_INDEXES; i++) {
			int error = pthread_mutex_trylock(&batch->owners[i]);

			if (!error || error == EOWNERDEAD)
				return batch->first + i;
		}
	}
	return 0;
}

/* Put a batch in front of @newest, unless another thread does so first. */
static bool add_batch(struct index_batch *newest)
{
	struct index_batch *batch = mmap(NULL, sizeof(*batch), PROT_READ | PROT_WRITE,
					 MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	pthread_mutexattr_t robust;
	int error;

	if (batch == MAP_FAILED)
		return false;
	batch->next = newest;
	batch->first = newest ? newest->first + BATCH_INDEXES : 1;
	pthread_mutexattr_init(&robust);
	error = pthread_mutexattr_setrobust(&robust, PTHREAD_MUTEX_ROBUST);
	for (u32 i = 0; i < BATCH_INDEXES && !error; i++)
		error = pthread_mutex_init(&batch->owners[i], &robust);
	if (error || cmpxchg(&thread_indexes, newest, batch) != newest)
		munmap(batch, sizeof(*batch));
	return !error;
}

/* Make sure that the caller has an index. It may be that of a thread that has ended. */
bool thread_get_index(void)
{
	while (!this_thread.index) {
		struct index_batch *newest = smp_load_acquire(&thread_indexes);

		this_thread.index = take_unused_index(newest);
		if (!this_thread.index && !add_batch(newest))
			return false;
	}
	if (this_thread.index < NR_FAST_INDEXES)
		this_thread.fast_index = this_thread.index;
	return true;
}
