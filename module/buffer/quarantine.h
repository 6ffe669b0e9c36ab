/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_QUARANTINE_H
#define BUDDY_QUARANTINE_H

#include <linux/list.h>

#include "pool/pool.h"

/**
 * struct buddy_retired - a run on its way back to the pool
 * @run: the frames
 * @done: called, in process context, once they are back
 */
struct buddy_retired {
	struct buddy_run run;
	void (*done)(struct buddy_retired *retired);

	/* private: */
	struct list_head link;
	unsigned long next_pfn;
	u64 sweep;
};

void buddy_quarantine_retire(struct buddy_retired *retired);
void buddy_quarantine_sweep(void);
void buddy_quarantine_reclaim(void);
void buddy_quarantine_flush(void);
void buddy_quarantine_exit(void);

#endif /* BUDDY_QUARANTINE_H */
