/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_AUDIT_H
#define BUDDY_AUDIT_H

#include "core.h"

/**
 * struct buddy_audit - a check of the core's invariants in progress; zero it to start
 * @fault: what is wrong, after -EUCLEAN
 * @frame: the next frame to look at, which after a fault in a block is its place
 * @used: frames seen in runs
 * @torn: the core changed between two calls. Every block was still checked,
 *	but sums over all of them could not be.
 */
struct buddy_audit {
	const char *fault;
	unsigned long frame;
	unsigned long used;
	bool torn;

	/* private: */
	unsigned long block_end;
	u64 changes;
	u32 blocks;
	u32 nr_free[BUDDY_ORDERS];
	unsigned int order;
	u32 link;
	unsigned int extent;
	unsigned long middle;
};

int __must_check buddy_audit(const struct buddy_core *core, struct buddy_audit *audit,
			     unsigned int budget);

#endif /* BUDDY_AUDIT_H */
