// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* A page at a time, also since the kernel's checks let no copy leave an allocation. */

#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "window.h"

static bool is_bad(const struct buddy_pool *pool, u64 address)
{
	return buddy_pool_has_pages(pool) && PageHWPoison(pfn_to_page(PHYS_PFN(address)));
}

static size_t part_in_page(u64 address, u64 size)
{
	return min_t(u64, size, PAGE_SIZE - offset_in_page(address));
}

/* Bad pages are left out; nobody can read them. Returns 0 or -ENODEV. */
int buddy_window_zero(const struct buddy_pool *pool, u64 address, u64 size)
{
	while (size) {
		void *page = buddy_window_open(pool, PHYS_PFN(address));
		size_t part = part_in_page(address, size);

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

static size_t copy_iter(void *bytes, size_t size, struct iov_iter *iter)
{
	return iov_iter_rw(iter) == READ ? copy_to_iter(bytes, size, iter) :
					   copy_from_iter(bytes, size, iter);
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

static ssize_t copy_part(const struct buddy_pool *pool, u64 address, size_t size,
			 struct iov_iter *iter)
{
	void *page;

	if (unlikely(buddy_pool_is_card(pool)))
		return copy_for_card(pool, address, size, iter);
	if (is_bad(pool, address))
		return -EIO;
	page = buddy_window_open(pool, PHYS_PFN(address));
	size = copy_iter(page + offset_in_page(address), size, iter);
	buddy_window_close(pool, page);
	return size;
}

/* Returns the bytes copied; or if there are none, -EFAULT, -EIO, -ENODEV or -ENOMEM. */
ssize_t buddy_window_copy(const struct buddy_pool *pool, u64 address, size_t size,
			  struct iov_iter *iter)
{
	size_t done = 0;

	while (done < size) {
		size_t part = part_in_page(address + done, size - done);
		ssize_t copied = copy_part(pool, address + done, part, iter);

		if (copied <= 0)
			return done ?: copied ?: -EFAULT;
		done += copied;
		if (copied < part || fatal_signal_pending(current))
			break;
		cond_resched();
	}
	return done;
}
