/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* How the kernel reaches a pool's bytes. Not every pool has an address, nor one that lasts. */
#ifndef BUDDY_ACCESS_H
#define BUDDY_ACCESS_H

#include <linux/uio.h>

#include "pool/backend/backend.h"
#include "pool/backend/pci_bar.h"

/* The address of one page, or NULL if its card is gone. Close windows in reverse order. */
static inline void *buddy_window_open(const struct buddy_pool *pool, unsigned long pfn)
{
	return likely(pool->linear) ? buddy_pool_address(pool, pfn) : pool->source->open(pool, pfn);
}

static inline void buddy_window_close(const struct buddy_pool *pool, void *address)
{
	if (unlikely(!pool->linear))
		pool->source->close(pool, address);
}

/* Returns 0, or -ENODEV if the pool's card is gone. */
static inline int __must_check buddy_window_check(const struct buddy_pool *pool)
{
	return unlikely(buddy_pool_is_card(pool)) && !buddy_card_is_there(pool) ? -ENODEV : 0;
}

/* These take physical addresses, and sleep. */
int buddy_window_zero(const struct buddy_pool *pool, u64 address, u64 size);
ssize_t buddy_window_copy(const struct buddy_pool *pool, u64 address, size_t size,
			  struct iov_iter *iter, bool uncached);

#endif /* BUDDY_ACCESS_H */
