/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Memory types: buffers that user space maps uncached or write-combined. */
#ifndef BUDDY_MEMTYPE_H
#define BUDDY_MEMTYPE_H

#include "buffer.h"

bool __must_check buddy_memtype_supported(const struct buddy_pool *pool, u32 memtype);
int __must_check buddy_memtype_set(struct buddy_buffer *buffer);
void buddy_memtype_restore(const struct buddy_buffer *buffer);
pgprot_t buddy_memtype_pgprot(u32 memtype, pgprot_t prot);

/* Whether the kernel's own mapping stays cached while user space maps the memory as @memtype. */
static inline bool buddy_has_cached_alias(const struct buddy_pool *pool, u32 memtype)
{
	return !IS_ENABLED(CONFIG_X86) && memtype && pool->caps.has_pages;
}

#endif /* BUDDY_MEMTYPE_H */
