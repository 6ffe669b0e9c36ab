/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * Syncs without a system call. A hint is what the module has said that a buffer's sync needs, added
 * to the epoch in which it said so. The module begins a new epoch before that becomes untrue.
 */
#ifndef LIBBUDDY_SYNC_H
#define LIBBUDDY_SYNC_H

#include "dev.h"

/* Orders accesses to memory of any type against those to a device's registers. */
#if defined(__x86_64__) || defined(__i386)
#define device_barrier()	smp_mb()
#elif defined(__aarch64__) || __ARM_ARCH >= 7
#define device_barrier()	({ asm volatile("dsb sy" ::: "memory"); })
#elif defined(__riscv)
#define device_barrier()	({ asm volatile("fence iorw, iorw" ::: "memory"); })
#endif

/* A BUDDY_SYNC_NEEDS_* value, or any other if @hint is out of date. */
static inline u32 sync_need(const struct buddy_dev *dev, const u32 *hint)
{
	return READ_ONCE(*hint) ^ READ_ONCE(*READ_ONCE(dev->epoch));
}

static inline bool sync_is_known(const struct buddy_dev *dev, const u32 *hint)
{
	return sync_need(dev, hint) - 1 < BUDDY_SYNC_NEEDS_CALL;
}

u32 sync_ask(const struct buffer *buffer);
void sync_caches(const char *data, size_t size, bool for_cpu);

/* Sync a range that lies in its buffer, if that needs no system call. @data may be NULL. */
static __always_inline bool sync_here(const struct buddy_dev *dev, const u32 *hint,
				      const char *data, size_t size, unsigned int flags)
{
#ifdef device_barrier
	u32 need;

	if (unlikely(flags != BUDDY_SYNC_FOR_CPU && flags != BUDDY_SYNC_FOR_DEVICE))
		return false;
	/* Also, this sees a new device's epoch, or its first sync sees the caller's stores. */
	device_barrier();
	need = sync_need(dev, hint);
#ifdef __aarch64__
	if (need == BUDDY_SYNC_NEEDS_CACHES && data) {
		sync_caches(data, size, flags == BUDDY_SYNC_FOR_CPU);
		return true;
	}
#endif
	(void)data, (void)size;
	return need == BUDDY_SYNC_NEEDS_BARRIER;
#else
	return false;
#endif
}

int sync_by_call(const struct buffer *buffer, u64 offset, u64 size, unsigned int flags);

#endif /* LIBBUDDY_SYNC_H */
