/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Buffers that user space maps past the CPU's caches. */
#ifndef BUDDY_CACHING_H
#define BUDDY_CACHING_H

#include "pool/pool.h"
#include "uapi/buddy_ioctl.h"

#define BUDDY_CACHING_FLAGS	(BUDDY_ALLOC_WRITECOMBINE | BUDDY_ALLOC_UNCACHED)

/* Elsewhere the kernel's own cached mapping would be a forbidden alias, and cannot be changed. */
#define BUDDY_CAN_UNCACHE	(IS_ENABLED(CONFIG_X86) || IS_ENABLED(CONFIG_ARM64))

/*
 * Write a new run's zeroes to memory, and take it out of the caches. @caching is one of the flags.
 * Returns 0, -ENOMEM, or -EOPNOTSUPP if all DMA bounces. Even a failure needs the restore.
 */
int __must_check buddy_caching_leave(const struct buddy_run *run, u32 caching);
void buddy_caching_restore(const struct buddy_run *run);
pgprot_t buddy_caching_prot(u32 caching, pgprot_t prot);

/* Whether the kernel's mapping, and a coherent device, would miss what user space does. */
static inline bool buddy_caching_differs(u32 caching)
{
	return caching && !IS_ENABLED(CONFIG_X86);
}

/* Goes before and after the kernel writes to a run, so that user space sees just that. */
static inline int __must_check buddy_caching_flush(const struct buddy_run *run, u32 caching)
{
	return buddy_caching_differs(caching) ? buddy_caching_leave(run, caching) : 0;
}

#endif /* BUDDY_CACHING_H */
