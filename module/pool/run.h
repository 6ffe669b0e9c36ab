/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Runs: contiguous frames of any length. Calls need process context unless they say otherwise. */
#ifndef BUDDY_RUN_H
#define BUDDY_RUN_H

#include "pool.h"

/**
 * struct buddy_run - the frames of one buffer, counted in pages
 * @pool: their pool, which may be gone once the run is freed
 * @pfn: the first page
 * @pages: the length
 * @requested: the bytes that were asked for
 * @released: leading pages that have left the run early; see buddy_retire_frame()
 * @quarantined: the pool counts it as quarantined, not as a live buffer
 */
struct buddy_run {
	struct buddy_pool *pool;
	unsigned long pfn;
	unsigned long pages;
	u64 requested;
	unsigned long released;
	bool quarantined;
};

static inline unsigned long buddy_run_end(const struct buddy_run *run)
{
	return run->pfn + run->pages;
}

int __must_check buddy_pool_alloc_run(struct buddy_run *run, u64 align, unsigned long limit,
				      bool exact);
int __must_check buddy_pool_claim_run(const struct buddy_run *run);
void buddy_pool_quarantine_run(struct buddy_run *run);
void buddy_pool_free_run(const struct buddy_run *run);

unsigned long buddy_pool_longest_free(struct buddy_pool *pool);
void buddy_pool_find_free_range(struct buddy_run *range);
void buddy_pool_widen_range(struct buddy_run *range);

void buddy_pool_join_runs(struct buddy_run *run, const struct buddy_run *next);
void buddy_pool_split_run(struct buddy_run *run, unsigned long pages, struct buddy_run *tail);
void buddy_pool_set_requested(struct buddy_run *run, u64 bytes);

#endif /* BUDDY_RUN_H */
