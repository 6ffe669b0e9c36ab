// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <linux/sched/signal.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "access.h"
#include "pool/hwpoison.h"

/* Bytes copied between two chances to reschedule. */
#define COPY_STEP	SZ_4M
#define UNCACHED_PAGES	64

static bool is_bad(const struct buddy_pool *pool, u64 address)
{
	return buddy_pool_has_pages(pool) && PageHWPoison(pfn_to_page(PHYS_PFN(address)));
}

/* Bad pages are left out; nobody can read them. Returns 0 or -ENODEV. */
int buddy_window_zero(const struct buddy_pool *pool, u64 address, u64 size)
{
	while (size) {
		void *page = buddy_window_open(pool, PHYS_PFN(address));
		size_t part = min_t(u64, size, PAGE_SIZE - offset_in_page(address));

		if (!page)
			return -ENODEV;
		if (!is_bad(pool, address))
			memset(page + offset_in_page(address), 0, part);
		buddy_window_close(pool, page);
		address += part;
		size -= part;
		cond_resched();
	}
	/* Writes may be combined, and then no lock orders them. */
	wmb();
	return 0;
}

/* As for persistent memory, the checks for slab objects would only refuse a range of many pages. */
static size_t copy_iter(void *bytes, size_t size, struct iov_iter *iter)
{
	return iov_iter_rw(iter) == READ ? _copy_to_iter(bytes, size, iter) :
					   _copy_from_iter(bytes, size, iter);
}

/* A fault in user memory can take for ever, and must not hold up the card's removal. */
static ssize_t copy_for_card(const struct buddy_pool *pool, u64 address, size_t size,
			     struct iov_iter *iter)
{
	void *page, *bounce = kmalloc(size, GFP_KERNEL);
	bool reading = iov_iter_rw(iter) == READ;

	if (!bounce)
		return -ENOMEM;
	if (!reading)
		size = copy_iter(bounce, size, iter);
	page = buddy_window_open(pool, PHYS_PFN(address));
	if (page) {
		void *bytes = page + offset_in_page(address);

		memcpy(reading ? bounce : bytes, reading ? bytes : bounce, size);
		buddy_window_close(pool, page);
		if (reading)
			size = copy_iter(bounce, size, iter);
	}
	kfree(bounce);
	return page ? (ssize_t)size : -ENODEV;
}

static ssize_t copy_uncached(u64 address, size_t size, struct iov_iter *iter)
{
	unsigned int i, nr = PFN_UP(offset_in_page(address) + size);
	struct page *pages[UNCACHED_PAGES];
	void *view;

	for (i = 0; i < nr; i++)
		pages[i] = pfn_to_page(PHYS_PFN(address) + i);
	view = vmap(pages, nr, VM_MAP, pgprot_writecombine(PAGE_KERNEL));
	if (!view)
		return -ENOMEM;
	size = copy_iter(view + offset_in_page(address), size, iter);
	/* Writes may be combined, and then no lock orders them. */
	wmb();
	vunmap(view);
	return size;
}

static ssize_t copy_part(const struct buddy_pool *pool, u64 address, size_t size,
			 struct iov_iter *iter, bool uncached)
{
	void *page;

	if (unlikely(buddy_pool_is_card(pool)))
		return copy_for_card(pool, address, size, iter);
	if (uncached)
		return copy_uncached(address, size, iter);
	page = buddy_window_open(pool, PHYS_PFN(address));
	size = copy_iter(page + offset_in_page(address), size, iter);
	buddy_window_close(pool, page);
	return size;
}

/* How much of a range lies before its first bad page. */
static size_t sound_part(const struct buddy_pool *pool, u64 address, size_t size)
{
	unsigned long bad, end = PFN_UP(address + size);

	bad = buddy_pool_has_pages(pool) ? buddy_next_hwpoison(PHYS_PFN(address), end) : end;
	return bad == end ? size : max(buddy_bytes(bad), address) - address;
}

static noinline ssize_t copy_in_parts(const struct buddy_pool *pool, u64 address, size_t size,
				      struct iov_iter *iter, bool uncached)
{
	size_t done = 0, step = pool->linear ? COPY_STEP : PAGE_SIZE;

	if (uncached)
		step = UNCACHED_PAGES * PAGE_SIZE;
	while (done < size) {
		u64 at = address + done;
		size_t part = sound_part(pool, at, min_t(size_t, size - done,
							 step - offset_in_page(at)));
		ssize_t copied = part ? copy_part(pool, at, part, iter, uncached) : -EIO;

		if (copied <= 0)
			return done ?: copied ?: -EFAULT;
		done += copied;
		if (copied < part || fatal_signal_pending(current))
			break;
		cond_resched();
	}
	return done;
}

/*
 * With @uncached, memory that has pages is reached past the caches. @size is not zero.
 * Returns the bytes copied; or if there are none, -EFAULT, -EIO, -ENODEV or -ENOMEM.
 */
ssize_t buddy_window_copy(const struct buddy_pool *pool, u64 address, size_t size,
			  struct iov_iter *iter, bool uncached)
{
	unsigned long pfn = PHYS_PFN(address);

	/* No node is small enough to lie inside one step. */
	if (unlikely(uncached || size > COPY_STEP || !pool->linear || !buddy_pool_has_pages(pool) ||
		     buddy_node_may_have_hwpoison(pfn) ||
		     buddy_node_may_have_hwpoison(PHYS_PFN(address + size - 1))))
		return copy_in_parts(pool, address, size, iter, uncached);
	return copy_iter(buddy_pool_address(pool, pfn) + offset_in_page(address), size, iter) ?:
	       -EFAULT;
}
