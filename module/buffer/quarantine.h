/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_QUARANTINE_H
#define BUDDY_QUARANTINE_H

#include "allocation.h"

bool __must_check buddy_run_is_pinned(const struct buddy_run *run);
void buddy_allocation_free(struct buddy_allocation *alloc);
void buddy_quarantine_sweep(void);
void buddy_quarantine_reclaim(void);
void buddy_quarantine_flush(void);
void buddy_quarantine_exit(void);

#endif /* BUDDY_QUARANTINE_H */
