/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Buffers that user space maps past the CPU's caches. */
#ifndef BUDDY_CACHING_H
#define BUDDY_CACHING_H

#include "buffer.h"

#define BUDDY_CACHING_FLAGS	(BUDDY_ALLOC_WRITECOMBINE | BUDDY_ALLOC_UNCACHED)

/* Elsewhere the kernel's own cached mapping would be a forbidden alias, and cannot be changed. */
#define BUDDY_CAN_UNCACHE	(IS_ENABLED(CONFIG_X86) || IS_ENABLED(CONFIG_ARM64))

int __must_check buddy_caching_leave(struct buddy_buffer *buffer, u32 caching);
void buddy_caching_restore(const struct buddy_buffer *buffer);
pgprot_t buddy_caching_prot(const struct buddy_buffer *buffer, pgprot_t prot);

/* Whether the kernel's mapping, and a coherent device, would miss what user space does. */
static inline bool buddy_caching_differs(const struct buddy_buffer *buffer)
{
	return buffer->caching && !IS_ENABLED(CONFIG_X86);
}

#endif /* BUDDY_CACHING_H */
