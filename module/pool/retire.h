/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_RETIRE_H
#define BUDDY_RETIRE_H

#include "pool.h"

bool __must_check buddy_poison_in_run(const struct buddy_run *run);
void buddy_poison_cut(struct buddy_run *run, unsigned long pfn);
int __must_check buddy_poison_free_block(struct buddy_pool *pool, unsigned long frame);

void buddy_poison_scan(struct buddy_pool *pool);
void buddy_patrol_start(void);
void buddy_patrol_stop(void);

#endif /* BUDDY_RETIRE_H */
