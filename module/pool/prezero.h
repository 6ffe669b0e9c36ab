/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* With prezero=Y, a thread zeroes free frames so that allocations need not. */
#ifndef BUDDY_PREZERO_H
#define BUDDY_PREZERO_H

#include "pool.h"

/* These three need a pool whose ->zeroed is set, and pages that the caller has allocated. */
void buddy_prezero_forget(const struct buddy_pool *pool, unsigned long pfn, unsigned long pages);
unsigned long buddy_prezero_consume(const struct buddy_pool *pool, unsigned long pfn,
				    unsigned long max);
unsigned long buddy_prezero_count_unzeroed(const struct buddy_pool *pool, unsigned long pfn,
					   unsigned long max);

unsigned long buddy_prezero_count(const struct buddy_pool *pool);
int __must_check buddy_prezero_start(void);
void buddy_prezero_wake(void);
void buddy_prezero_stop(void);

#endif /* BUDDY_PREZERO_H */
