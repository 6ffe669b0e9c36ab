/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The pools: one core for each chosen NUMA node, with its lock and its accounts. */
#ifndef BUDDY_POOL_H
#define BUDDY_POOL_H

#include <linux/spinlock.h>

#include "core/audit.h"
#include "core/core.h"

/**
 * struct buddy_pool - the memory of one node
 * @lock: guards the core and the counters. It is raw and taken with interrupts
 *	off, because the kernel API works in any context, and every hold is short.
 * @core: the free lists
 * @buffered: frames in live buffers
 * @requested: bytes that were asked for those buffers
 * @quarantined: frames in freed buffers that are still held
 * @retired: frames that are never used again
 * @allocations: requests served, leaving out those that a cache served
 * @failures: requests that preferred this pool and found no room anywhere
 * @patrol: the pfn at which the search for poisoned pages goes on
 * @node: the NUMA node
 */
struct buddy_pool {
	raw_spinlock_t lock;
	struct buddy_core core;
	unsigned long buffered;
	u64 requested;
	unsigned long quarantined;
	unsigned long retired;
	u64 allocations;
	u64 failures;
	unsigned long patrol;
	int node;
};

/**
 * struct buddy_run - the frames of one buffer
 * @pool: where they are from
 * @frame: the first
 * @frames: how many
 * @requested: the bytes that were asked for
 * @gone: how many of the first have left it, for the pool or for good
 * @quarantined: counted as quarantined, not as buffered
 */
struct buddy_run {
	struct buddy_pool *pool;
	unsigned long frame;
	unsigned long frames;
	u64 requested;
	unsigned long gone;
	bool quarantined;
};

/* Constant between buddy_pools_create() and buddy_pools_destroy(). */
extern struct buddy_pool *buddy_pools;
extern unsigned int buddy_nr_pools;

#define buddy_for_each_pool(pool) \
	for (pool = buddy_pools; pool < buddy_pools + buddy_nr_pools; pool++)

/* @first, and then unless @strict all the others. */
#define buddy_for_each_pool_from(pool, first, strict) \
	for (pool = (first); pool; pool = (strict) ? NULL : buddy_pool_next(pool, first))

int __must_check buddy_pools_create(void);
void buddy_pools_destroy(void);

struct buddy_pool *buddy_pool_on(int node);
struct buddy_pool *buddy_pool_near(int node);
struct buddy_pool *buddy_pool_next(struct buddy_pool *pool, const struct buddy_pool *first);

int __must_check buddy_pool_alloc_block(struct buddy_pool *pool, unsigned int order,
					unsigned long *frame);
int __must_check buddy_pool_free_block(unsigned long frame);

int __must_check buddy_pool_alloc_run(struct buddy_run *run, unsigned int align_order,
				      unsigned long limit);
void buddy_pool_quarantine_run(struct buddy_run *run);
void buddy_pool_free_run(const struct buddy_run *run);

void buddy_pool_count_failure(struct buddy_pool *pool);
bool __must_check buddy_pool_leaf(struct buddy_pool *pool, unsigned long frame,
				  struct buddy_leaf *leaf);
int __must_check buddy_pool_audit(struct buddy_pool *pool, struct buddy_audit *audit);

#endif /* BUDDY_POOL_H */
