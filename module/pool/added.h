/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The pools that an administrator adds, and the transient ones that u-dma-buf devices get. */
#ifndef BUDDY_ADDED_H
#define BUDDY_ADDED_H

#include "context.h"

int __must_check buddy_pool_add(struct buddy_alloc_context *ac);
int __must_check buddy_pool_remove(struct buddy_alloc_context *ac);

int __must_check buddy_transient_pool_begin(struct buddy_alloc_context *ac);
void buddy_transient_pool_end(void);
void buddy_transient_pools_flush(void);

#endif /* BUDDY_ADDED_H */
