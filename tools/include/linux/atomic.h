/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_TOOLS_ATOMIC_H
#define BUDDY_TOOLS_ATOMIC_H

#define barrier()			__atomic_signal_fence(__ATOMIC_SEQ_CST)
#define smp_load_acquire(ptr)		__atomic_load_n(ptr, __ATOMIC_ACQUIRE)
#define smp_store_release(ptr, value)	__atomic_store_n(ptr, value, __ATOMIC_RELEASE)
#define smp_store_mb(var, value)	((void)xchg(&(var), value))
#define cmpxchg(ptr, old, new)		__sync_val_compare_and_swap(ptr, old, new)
#define try_cmpxchg(ptr, old, new)	\
	__atomic_compare_exchange_n(ptr, old, new, false, __ATOMIC_SEQ_CST, __ATOMIC_RELAXED)
#define xchg(ptr, new)			__atomic_exchange_n(ptr, new, __ATOMIC_SEQ_CST)

/* A load whose result is thrown away if a store raced with it. */
#ifdef __SANITIZE_THREAD__
#define peek(x)				READ_ONCE(x)
#else
#define peek(x)				(x)
#endif

/* On x86 the kernel's own instruction, which the thread sanitizer takes, unlike a fence. */
#ifdef __x86_64__
#define smp_mb()			({ asm volatile("lock addl $0, -4(%%rsp)" ::: "memory"); })
#define smp_rmb()			barrier()
#define smp_wmb()			barrier()
#else
#define smp_rmb()			__atomic_thread_fence(__ATOMIC_ACQUIRE)
#define smp_wmb()			__atomic_thread_fence(__ATOMIC_RELEASE)
#define smp_mb()			__atomic_thread_fence(__ATOMIC_SEQ_CST)
#endif

#if defined(__x86_64__) || defined(__i386)
#define cpu_relax()			__builtin_ia32_pause()
#elif defined(__aarch64__)
#define cpu_relax()			({ asm volatile("isb" ::: "memory"); })
#else
#define cpu_relax()			barrier()
#endif

#endif /* BUDDY_TOOLS_ATOMIC_H */
