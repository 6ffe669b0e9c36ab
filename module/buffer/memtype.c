// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include "access.h"
#include "dma/sync.h"
#include "memtype.h"

#ifdef CONFIG_X86
#include <asm/set_memory.h>

/* x86 forbids an alias with another type, so the kernel's own mapping changes too. */
static int leave_caches(const struct buddy_run *run, u32 memtype)
{
	unsigned long address = (unsigned long)buddy_pool_address(run->pool, run->pfn);

	if (memtype == BUDDY_ALLOC_WRITECOMBINE)
		return set_memory_wc(address, run->pages);
	return set_memory_uc(address, run->pages);
}

/* The page tables that this needs were made on the way out, so it cannot fail. */
static void return_to_caches(const struct buddy_run *run)
{
	WARN_ON_ONCE(set_memory_wb((unsigned long)buddy_pool_address(run->pool, run->pfn),
				   run->pages));
}

#define uncached(prot)	pgprot_noncached(prot)
#else
/* The cached alias may stay while no dirty line is left in it. */
static int leave_caches(const struct buddy_run *run, u32 memtype)
{
	return buddy_sync_caches(run, 0, buddy_bytes(run->pages), true);
}

static void return_to_caches(const struct buddy_run *run)
{
}

/* Not device memory, on which memset() and every unaligned access would fault. */
#define uncached(prot)	pgprot_writecombine(prot)
#endif

/* @memtype is one of the flags. Memory without pages has one type for all its buffers. */
bool buddy_memtype_supported(const struct buddy_pool *pool, u32 memtype)
{
	if (buddy_pool_has_pages(pool))
		return pool->linear || !IS_ENABLED(CONFIG_X86);
	return pool->features & BUDDY_POOL_WRITECOMBINE &&
	       (memtype == BUDDY_ALLOC_WRITECOMBINE || !IS_ENABLED(CONFIG_X86));
}

/*
 * Give a new buffer its type, and let devices see what it holds. Returns 0, -ENODEV, -ENOMEM
 * or -EOPNOTSUPP. Even a failure needs buddy_memtype_restore() if the buffer's caching is set.
 */
int buddy_memtype_set(struct buddy_buffer *buffer)
{
	const struct buddy_run *run = &buffer->mem.run;
	u32 memtype = buffer->flags & BUDDY_MEMTYPE_FLAGS;

	if (run->pool->features & BUDDY_POOL_WRITECOMBINE) {
		buffer->memtype = BUDDY_ALLOC_WRITECOMBINE;
		/* Its zeroes may still be waiting to be combined. */
		wmb();
		return buddy_window_check(run->pool);
	}
	if (!memtype)
		return buddy_sync_new_run(run);
	if (!buddy_memtype_supported(run->pool, memtype))
		return -EOPNOTSUPP;
	buffer->memtype = memtype;
	return leave_caches(run, memtype);
}

void buddy_memtype_restore(const struct buddy_buffer *buffer)
{
	if (buddy_pool_has_pages(buffer->mem.run.pool))
		return_to_caches(&buffer->mem.run);
}

pgprot_t buddy_memtype_pgprot(u32 memtype, pgprot_t prot)
{
	if (memtype == BUDDY_ALLOC_WRITECOMBINE)
		return pgprot_writecombine(prot);
	return memtype ? uncached(prot) : prot;
}
