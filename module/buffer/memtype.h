/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Buffers that user space maps past the CPU's caches. */
#ifndef BUDDY_MEMTYPE_H
#define BUDDY_MEMTYPE_H

#include "dma/sync.h"

#define BUDDY_MEMTYPE_FLAGS	(BUDDY_ALLOC_WRITECOMBINE | BUDDY_ALLOC_UNCACHED)

bool __must_check buddy_memtype_supported(const struct buddy_pool *pool, u32 memtype);
int __must_check buddy_memtype_set(struct buddy_buffer *buffer);
void buddy_memtype_restore(const struct buddy_buffer *buffer);
pgprot_t buddy_memtype_pgprot(u32 memtype, pgprot_t prot);

/* Whether the kernel's mapping would miss what user space does. */
static inline bool buddy_caching_differs(const struct buddy_buffer *buffer)
{
	return !IS_ENABLED(CONFIG_X86) && buffer->memtype &&
	       buddy_pool_has_pages(buffer->mem.run.pool);
}

/* The same, or whether it may. */
static inline bool buddy_caching_may_differ(const struct buddy_buffer *buffer)
{
	return BUDDY_HAS_CACHE_OPS &&
	       (buddy_caching_differs(buffer) || READ_ONCE(buffer->bypassed));
}

#endif /* BUDDY_MEMTYPE_H */
