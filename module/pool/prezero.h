/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Zeroing: of a run for its new owner, and with prezero=Y of free frames ahead of that. */
#ifndef BUDDY_PREZERO_H
#define BUDDY_PREZERO_H

#include "pool.h"

int __must_check buddy_zero_run(const struct buddy_run *run, unsigned long *done);
void buddy_prezero_forget(const struct buddy_pool *pool, unsigned long pfn, unsigned long pages);
unsigned long buddy_prezero_count(const struct buddy_pool *pool);

int __must_check buddy_prezero_start(void);
void buddy_prezero_wake(void);
void buddy_prezero_stop(void);

#endif /* BUDDY_PREZERO_H */
