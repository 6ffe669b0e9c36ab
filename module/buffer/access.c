// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Each access to a buffer's bytes stands between begin_access() and end_access(), which do the
 * cache maintenance. That has two purposes. A device that is not coherent must see what the module
 * wrote, though no program knows to sync it. And where programs map the memory uncached, the
 * kernel's cached alias must hold neither dirty nor stale lines.
 */

#include <linux/sched/signal.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "access.h"
#include "compat/internals.h"
#include "memtype.h"
#include "pool/hwpoison.h"
#include "pool/prezero.h"

/* The most that is done between two calls of cond_resched(). */
#define ZERO_SLICE_PAGES	DIV_ROUND_UP(SZ_256K, PAGE_SIZE)
#define COPY_SLICE	SZ_4M
#define UNCACHED_PAGES	64
#define CLEAN_SLICE	SZ_1M

/* A store between a clean and an invalidation may be lost, so the two follow each other closely. */
#define FLUSH_SLICE	SZ_64K

enum access_type {
	ACCESS_USER_READ,	/* read() */
	ACCESS_USER_WRITE,	/* write(), which the program syncs as it does its own stores */
	ACCESS_KERNEL_WRITE,	/* the module's own stores, to memory that may be mapped */
	ACCESS_INIT,	/* the module's own stores, to memory that nobody has mapped yet */
};

struct access {
	const struct buddy_run *run;
	u64 offset;
	u64 size;
	enum access_type type;
	bool may_map_uncached;	/* programs may bypass the caches, unlike the kernel */
	bool may_map_cached;	/* programs may use the caches */
};

/**
 * buddy_sync_caches() - clean the CPU's caches for a range, whichever device uses it
 * @run: the memory
 * @offset: the first byte of the range
 * @size: its length
 * @invalidate: invalidate the caches after cleaning them
 *
 * Return: 0; or -EOPNOTSUPP if the platform needs that, but the memory has no struct pages.
 */
int buddy_sync_caches(const struct buddy_run *run, u64 offset, u64 size, bool invalidate)
{
	const u64 slice = invalidate ? FLUSH_SLICE : CLEAN_SLICE;
	u64 end = offset + size;
	int err = 0;

	if (!BUDDY_HAS_CACHE_OPS)
		return 0;
	if (!run->pool->caps.has_pages)
		return buddy_has_noncoherent_dma() ? -EOPNOTSUPP : 0;
	for (; offset < end && !err; offset += size) {
		phys_addr_t phys = PFN_PHYS(run->pfn) + offset;

		size = min(end, round_up(offset + 1, slice)) - offset;
		err = buddy_cache_op(phys, size, DMA_BIDIRECTIONAL, false);
		if (invalidate && !err)
			err = buddy_cache_op(phys, size, DMA_BIDIRECTIONAL, true);
		cond_resched();
	}
	return err;
}

static __always_inline int begin_access(const struct access *a)
{
	if (!BUDDY_HAS_CACHE_OPS || !a->may_map_uncached || a->type == ACCESS_INIT)
		return 0;
	if (a->type == ACCESS_KERNEL_WRITE)
		return buddy_sync_caches(a->run, a->offset, a->size, true);
	/*
	 * Invalidating could drop a program's concurrent store, so read() and write() bypass the
	 * caches instead, where the CPU can. What cached mappings have stored is written back
	 * first.
	 */
	if (a->may_map_cached)
		return buddy_sync_caches(a->run, a->offset, a->size, !buddy_can_uncache());
	return 0;
}

static __always_inline int end_access(const struct access *a)
{
	const struct buddy_pool *pool = a->run->pool;

	if (a->type == ACCESS_USER_READ)
		return 0;
	if (unlikely(pool->caps.write_combine) || a->type == ACCESS_KERNEL_WRITE)
		wmb(); /* locks do not order write-combined stores */
	if (!BUDDY_HAS_CACHE_OPS)
		return 0;
	if (a->type == ACCESS_USER_WRITE && !(a->may_map_uncached && a->may_map_cached))
		return 0;
	if (a->may_map_uncached)
		return buddy_sync_caches(a->run, a->offset, a->size, true);
	if (buddy_has_noncoherent_dma() && pool->caps.has_pages)
		return buddy_sync_caches(a->run, a->offset, a->size, false);
	return 0;
}

static __always_inline struct access buffer_access(const struct buddy_buffer *buffer, u64 offset,
						   u64 size, enum access_type type)
{
	const struct buddy_run *run = &buffer->alloc.run;

	return (struct access){
		.run = run,
		.offset = offset,
		.size = size,
		.type = type,
		.may_map_uncached = BUDDY_HAS_CACHE_OPS &&
				  (buddy_has_cached_alias(run->pool, buffer->memtype) ||
				   READ_ONCE(buffer->dma.may_map_uncached)),
		.may_map_cached = !buffer->memtype,
	};
}

/* Returns NULL only if the pool's device has been removed. Unmap pages in reverse order. */
static void *map_page(const struct buddy_pool *pool, unsigned long pfn)
{
	if (pool->caps.linear)
		return buddy_pool_vaddr(pool, pfn);
	return pool->backend->map_page(pool, pfn);
}

static void unmap_page(const struct buddy_pool *pool, void *vaddr)
{
	if (!pool->caps.linear)
		pool->backend->unmap_page(pool, vaddr);
}

/* Hwpoisoned pages are skipped, as nobody can read them. Returns 0 or -ENODEV. */
static int zero_by_page(const struct buddy_pool *pool, u64 phys, u64 size)
{
	while (size) {
		size_t part = min_t(u64, size, PAGE_SIZE - offset_in_page(phys));
		void *vaddr = map_page(pool, PHYS_PFN(phys));

		if (!vaddr)
			return -ENODEV;
		if (!pool->caps.has_pages || !PageHWPoison(pfn_to_page(PHYS_PFN(phys))))
			memset(vaddr + offset_in_page(phys), 0, part);
		unmap_page(pool, vaddr);
		phys += part;
		size -= part;
		cond_resched();
	}
	return 0;
}

static int zero_new_run(const struct buddy_run *run, unsigned long *progress)
{
	const struct buddy_pool *pool = run->pool;
	unsigned long pfn, pages, end = buddy_run_end(run);

	for (pfn = run->pfn; pfn < end; pfn += pages) {
		pages = pool->zeroed ? buddy_prezero_consume(pool, pfn, end - pfn) : 0;
		if (pages)
			continue;
		pages = min(end - pfn, ZERO_SLICE_PAGES - *progress % ZERO_SLICE_PAGES);
		if (pool->zeroed)
			pages = buddy_prezero_count_unzeroed(pool, pfn, pages);
		if (likely(pool->caps.linear))
			clear_pages(buddy_pool_vaddr(pool, pfn), pages);
		else if (zero_by_page(pool, buddy_bytes(pfn), buddy_bytes(pages)))
			return -ENODEV;

		*progress += pages;
		if (*progress % ZERO_SLICE_PAGES)
			continue;
		cond_resched();
		if (fatal_signal_pending(current))
			return -EINTR;
	}
	return 0;
}

/**
 * buddy_run_prepare() - zero a newly allocated run, and make its contents visible to devices
 * @run: the run
 * @flags: the BUDDY_ALLOC_* flags of its buffer. With BUDDY_ALLOC_KEEP it is not zeroed.
 * @progress: counts the pages zeroed across a batch, to reschedule regularly; zero at first
 *
 * Return: 0, -EINTR, -EOPNOTSUPP, or -ENODEV if the pool's device has been removed.
 */
int buddy_run_prepare(const struct buddy_run *run, u32 flags, unsigned long *progress)
{
	const struct access a = {
		.run = run,
		.size = buddy_bytes(run->pages),
		.type = ACCESS_INIT,
		.may_map_uncached = buddy_has_cached_alias(run->pool, flags & BUDDY_MEMTYPE_FLAGS),
	};
	int err = begin_access(&a);

	if (err)
		return err;
	if (!(flags & BUDDY_ALLOC_KEEP))
		err = zero_new_run(run, progress);
	else if (!buddy_pool_is_present(run->pool))
		err = -ENODEV;
	return err ?: end_access(&a);
}

/*
 * Copy @from to the start of @to, which is longer and otherwise zeroed. Neither is mapped or
 * removable. If @to starts below @from and overlaps it, the vacated part of @to is zeroed.
 */
int buddy_run_move(const struct buddy_run *to, const struct buddy_run *from)
{
	struct access a = { .run = to, .size = buddy_bytes(from->pages), .type = ACCESS_INIT };
	unsigned long i, vacated = max(from->pfn, to->pfn + from->pages), vacated_end = vacated;
	int err;

	/* Without an overlap, the vacated range is empty. */
	if (to->pfn < from->pfn && from->pfn < buddy_run_end(to)) {
		vacated_end = min(buddy_run_end(to), buddy_run_end(from));
		a.size = buddy_bytes(vacated_end - to->pfn);
	}
	err = begin_access(&a);
	if (err)
		return err;
	for (i = 0; i < from->pages; i++) {
		void *target = map_page(to->pool, to->pfn + i);
		void *source = map_page(from->pool, from->pfn + i);

		copy_page(target, source);
		unmap_page(from->pool, source);
		unmap_page(to->pool, target);
		cond_resched();
	}
	err = zero_by_page(to->pool, buddy_bytes(vacated), buddy_bytes(vacated_end - vacated));
	return err ?: end_access(&a);
}

/* Zero a range of a buffer that may be in use. Returns 0, -ENODEV or -EOPNOTSUPP. */
int buddy_buffer_zero(const struct buddy_buffer *buffer, u64 offset, u64 size)
{
	const struct access a = buffer_access(buffer, offset, size, ACCESS_KERNEL_WRITE);
	int err = begin_access(&a);

	if (err)
		return err;
	err = zero_by_page(a.run->pool, buddy_buffer_phys(buffer) + offset, size);
	return err ?: end_access(&a);
}

/* Hardened usercopy would refuse a range that spans allocations, so skip it as pmem does. */
static size_t copy_iter(void *vaddr, size_t size, struct iov_iter *iter)
{
	if (iov_iter_rw(iter) == READ)
		return _copy_to_iter(vaddr, size, iter);
	return _copy_from_iter(vaddr, size, iter);
}

/* A fault in user memory can block for ever, so it must not hold off the device's removal. */
static ssize_t copy_removable(const struct buddy_pool *pool, u64 phys, size_t size,
			      struct iov_iter *iter)
{
	void *page, *bounce = kmalloc(size, GFP_KERNEL);
	bool reading = iov_iter_rw(iter) == READ;

	if (!bounce)
		return -ENOMEM;
	if (!reading)
		size = copy_iter(bounce, size, iter);
	page = map_page(pool, PHYS_PFN(phys));
	if (page) {
		void *vaddr = page + offset_in_page(phys);

		memcpy(reading ? bounce : vaddr, reading ? vaddr : bounce, size);
		unmap_page(pool, page);
		if (reading)
			size = copy_iter(bounce, size, iter);
	}
	kfree(bounce);
	return page ? (ssize_t)size : -ENODEV;
}

static ssize_t copy_uncached(u64 phys, size_t size, struct iov_iter *iter)
{
	unsigned int i, nr = PFN_UP(offset_in_page(phys) + size);
	struct page *pages[UNCACHED_PAGES];
	void *vaddr;

	for (i = 0; i < nr; i++)
		pages[i] = pfn_to_page(PHYS_PFN(phys) + i);
	vaddr = vmap(pages, nr, VM_MAP, pgprot_writecombine(PAGE_KERNEL));
	if (!vaddr)
		return -ENOMEM;
	size = copy_iter(vaddr + offset_in_page(phys), size, iter);
	/* Flush this CPU's write-combined stores before their mapping goes. */
	wmb();
	vunmap(vaddr);
	return size;
}

/* Copy up to the range's first hwpoisoned page. Returns the bytes copied, or an error. */
static ssize_t copy_slice(const struct buddy_pool *pool, u64 phys, size_t size,
			  struct iov_iter *iter, bool uncached)
{
	void *page;

	if (pool->caps.has_pages) {
		u64 bad = buddy_bytes(buddy_next_hwpoison(PHYS_PFN(phys), PFN_UP(phys + size)));

		if (bad <= phys)
			return -EIO;
		size = min_t(u64, size, bad - phys);
	}
	if (pool->caps.removable)
		return copy_removable(pool, phys, size, iter);
	if (uncached)
		return copy_uncached(phys, size, iter);
	page = map_page(pool, PHYS_PFN(phys));
	size = copy_iter(page + offset_in_page(phys), size, iter);
	unmap_page(pool, page);
	return size;
}

static noinline ssize_t copy_in_slices(const struct buddy_pool *pool, u64 phys, size_t size,
				       struct iov_iter *iter, bool uncached)
{
	size_t done = 0, slice = pool->caps.linear ? COPY_SLICE : PAGE_SIZE;

	if (uncached)
		slice = UNCACHED_PAGES * PAGE_SIZE;
	while (done < size) {
		size_t part = min_t(size_t, size - done, slice - offset_in_page(phys + done));
		ssize_t copied = copy_slice(pool, phys + done, part, iter, uncached);

		if (copied <= 0)
			return done ?: copied;
		done += copied;
		if (copied < part || fatal_signal_pending(current))
			break;
		cond_resched();
	}
	return done;
}

/* A range this short spans at most two NUMA nodes, so checking its ends is enough. */
static bool can_copy_at_once(const struct buddy_pool *pool, u64 phys, size_t size)
{
	return size <= COPY_SLICE && pool->caps.linear && pool->caps.has_pages &&
	       !buddy_node_may_have_hwpoison(PHYS_PFN(phys)) &&
	       !buddy_node_may_have_hwpoison(PHYS_PFN(phys + size - 1));
}

/**
 * buddy_buffer_copy() - read or write a range of a buffer, consistently with all its mappings
 * @buffer: the buffer
 * @iocb: has the offset, which is advanced
 * @iter: the program's memory, and the direction
 * @count: the bytes to copy; not zero, and not past the end
 *
 * Return: the bytes copied; -EFAULT, -EIO, -ENODEV or -ENOMEM if there are none; or -EOPNOTSUPP if
 * the cache maintenance failed.
 */
ssize_t buddy_buffer_copy(const struct buddy_buffer *buffer, struct kiocb *iocb,
			  struct iov_iter *iter, size_t count)
{
	enum access_type type = iov_iter_rw(iter) == READ ? ACCESS_USER_READ : ACCESS_USER_WRITE;
	struct access a = buffer_access(buffer, iocb->ki_pos, count, type);
	const struct buddy_pool *pool = a.run->pool;
	u64 phys = buddy_buffer_phys(buffer) + a.offset;
	ssize_t ret = begin_access(&a);

	if (ret)
		return ret;
	if (likely(!a.may_map_uncached && can_copy_at_once(pool, phys, count)))
		ret = copy_iter(buddy_pool_vaddr(pool, PHYS_PFN(phys)) + offset_in_page(phys),
				count, iter);
	else
		ret = copy_in_slices(pool, phys, count, iter, a.may_map_uncached);
	if (ret <= 0)
		return ret ?: -EFAULT;
	iocb->ki_pos += ret;
	a.size = ret;
	return end_access(&a) ?: ret;
}
