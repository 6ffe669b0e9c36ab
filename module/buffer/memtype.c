// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * x86 forbids two mappings of different types, so there the kernel's linear mapping changes with
 * the buffer. Other architectures keep their cached alias, and access.c keeps it clean.
 */

#include "memtype.h"

#ifdef CONFIG_X86
#include <asm/set_memory.h>

static int set_linear_map_type(const struct buddy_run *run, u32 memtype)
{
	unsigned long vaddr = (unsigned long)buddy_pool_vaddr(run->pool, run->pfn);

	if (memtype == BUDDY_ALLOC_WRITECOMBINE)
		return set_memory_wc(vaddr, run->pages);
	if (memtype == BUDDY_ALLOC_UNCACHED)
		return set_memory_uc(vaddr, run->pages);
	return set_memory_wb(vaddr, run->pages);
}
#else
static int set_linear_map_type(const struct buddy_run *run, u32 memtype)
{
	return 0;
}
#endif

/* @memtype is one of the BUDDY_MEMTYPE_FLAGS. A pool without pages has one type for all buffers. */
bool buddy_memtype_supported(const struct buddy_pool *pool, u32 memtype)
{
	if (pool->caps.has_pages)
		return pool->caps.linear || !IS_ENABLED(CONFIG_X86);
	return pool->caps.write_combine &&
	       (memtype == BUDDY_ALLOC_WRITECOMBINE || !IS_ENABLED(CONFIG_X86));
}

/*
 * Give a new buffer the type that its flags or its pool demand. Returns 0, -ENOMEM or -EOPNOTSUPP.
 * If @buffer->memtype is then set, even after a failure, buddy_memtype_restore() must follow.
 */
int buddy_memtype_set(struct buddy_buffer *buffer)
{
	const struct buddy_pool *pool = buddy_buffer_pool(buffer);
	u32 memtype = buffer->flags & BUDDY_MEMTYPE_FLAGS;

	if (pool->caps.write_combine) {
		buffer->memtype = BUDDY_ALLOC_WRITECOMBINE;
		return 0;
	}
	if (!buddy_memtype_supported(pool, memtype))
		return -EOPNOTSUPP;
	buffer->memtype = memtype;
	return set_linear_map_type(&buffer->alloc.run, memtype);
}

/* buddy_memtype_set() has split the page tables already, so this cannot fail. */
void buddy_memtype_restore(const struct buddy_buffer *buffer)
{
	if (buddy_buffer_pool(buffer)->caps.has_pages)
		WARN_ON_ONCE(set_linear_map_type(&buffer->alloc.run, 0));
}

pgprot_t buddy_memtype_pgprot(u32 memtype, pgprot_t prot)
{
	/* Outside x86, pgprot_noncached() is Device memory, where unaligned accesses fault. */
	if (IS_ENABLED(CONFIG_X86) && memtype == BUDDY_ALLOC_UNCACHED)
		return pgprot_noncached(prot);
	return memtype ? pgprot_writecombine(prot) : prot;
}
