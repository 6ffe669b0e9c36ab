/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_RETIRE_H
#define BUDDY_RETIRE_H

#include "run.h"

void buddy_retire_frame(struct buddy_run *run, unsigned long pfn);
int __must_check buddy_free_suspect_block(struct buddy_pool *pool, unsigned long frame);

void buddy_hwpoison_scan(struct buddy_pool *pool);
void buddy_hwpoison_scan_start(void);
void buddy_hwpoison_scan_stop(void);

#endif /* BUDDY_RETIRE_H */
