/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* A pool: one core, with its lock, its accounts and its attributes. */
#ifndef BUDDY_POOL_H
#define BUDDY_POOL_H

#include <linux/spinlock.h>

#include "core/audit.h"
#include "core/core.h"
#include "params.h"

/**
 * struct buddy_pool - memory with attributes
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
 * @marks: with prezero=Y, a byte for each page; see zero.c
 * @nr_marks: their number
 * @dirty_start: the first pfn at which the zeroer may find work
 * @dirty_end: the pfn after the last
 * @nr_runs: runs that are not yet freed; each keeps the pool from being removed
 * @emptied: the time, in jiffies, at which the last of those was freed
 * @closed: it is being removed, and gives out nothing more
 * @frame_order: a frame is 2^@frame_order pages
 * @features: as in &struct buddy_info
 * @node: the NUMA node
 * @number: what user space calls it
 * @serial: tells it from every other pool that has had that number
 * @source: where its memory is from
 * @aside: that source's claim, or NULL
 * @keeps: its free memory holds what firmware or its last buffer left there
 * @linear: it has an @origin; any other is reached through window.h
 * @origin: the kernel's address of any of its bytes, less the physical one
 * @link: in the list of all pools
 * @rcu: frees a pool that was dissolved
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
	u8 *marks;
	unsigned long nr_marks;
	unsigned long dirty_start;
	unsigned long dirty_end;
	unsigned long nr_runs;
	unsigned long emptied;
	bool closed;
	unsigned int frame_order;
	u32 features;
	int node;
	u32 number;
	u64 serial;
	const struct buddy_source_ops *source;
	struct buddy_aside *aside;
	bool keeps;
	bool linear;
	unsigned long origin;
	struct list_head link;
	struct rcu_head rcu;
};

/**
 * struct buddy_run - the frames of one buffer, counted in pages
 * @pool: where they are from; it may be gone once the run is freed
 * @pfn: the first page
 * @pages: how many
 * @requested: the bytes that were asked for
 * @gone: how many of the first pages have left it, for the pool or for good
 * @quarantined: counted as quarantined, not as buffered
 */
struct buddy_run {
	struct buddy_pool *pool;
	unsigned long pfn;
	unsigned long pages;
	u64 requested;
	unsigned long gone;
	bool quarantined;
};

static inline unsigned long buddy_pages(const struct buddy_pool *pool, unsigned long frames)
{
	return frames << pool->frame_order;
}

static inline unsigned long buddy_frames(const struct buddy_pool *pool, unsigned long pages)
{
	return pages >> pool->frame_order;
}

static inline u64 buddy_frame_bytes(const struct buddy_pool *pool, u64 frames)
{
	return buddy_bytes(frames << pool->frame_order);
}

static inline void *buddy_pool_address(const struct buddy_pool *pool, unsigned long pfn)
{
	return (void *)(pool->origin + (pfn << PAGE_SHIFT));
}

static inline bool buddy_pool_is_huge(const struct buddy_pool *pool)
{
	return pool->features & BUDDY_POOL_HUGE;
}

static inline bool buddy_pool_is_grown(const struct buddy_pool *pool)
{
	return pool->features & BUDDY_POOL_GROWN;
}

static inline bool buddy_pool_seems_empty(const struct buddy_pool *pool)
{
	/* Only buddy_pool_close() can be sure. */
	return !data_race(pool->nr_runs);
}

/* Whether its frames have page structs that can be mapped and held. */
static inline bool buddy_pool_has_pages(const struct buddy_pool *pool)
{
	return !(pool->features & BUDDY_POOL_PAGELESS);
}

int __must_check buddy_pool_init(struct buddy_pool *pool, struct buddy_pool_request *req,
				 unsigned long align);
int __must_check buddy_pool_close(struct buddy_pool *pool, struct buddy_pool_request *req);
void buddy_pool_unreserve(struct buddy_pool *pool);
void buddy_pool_exit(struct buddy_pool *pool);

int __must_check buddy_pool_alloc_block(struct buddy_pool *pool, unsigned int order,
					unsigned long *frame);
int __must_check buddy_pool_free_block(struct buddy_pool *pool, unsigned long frame);

void buddy_pool_quarantine_run(struct buddy_run *run);
void buddy_pool_free_run(const struct buddy_run *run);

void buddy_pool_count_failure(struct buddy_pool *pool);
bool __must_check buddy_pool_leaf(struct buddy_pool *pool, unsigned long frame,
				  struct buddy_leaf *leaf);
int __must_check buddy_pool_audit(struct buddy_pool *pool, struct buddy_audit *audit);

/* search.c */
int __must_check buddy_pool_alloc_run(struct buddy_run *run, u64 align, unsigned long limit,
				      bool exact);
unsigned long buddy_pool_longest_free(struct buddy_pool *pool);
void buddy_pool_find_free_range(struct buddy_run *room);

/* reshape.c */
void buddy_pool_widen_run(struct buddy_run *room);
int __must_check buddy_pool_claim_run(const struct buddy_run *run);
void buddy_pool_claim_first(const struct buddy_run *run);
void buddy_pool_join_runs(struct buddy_run *run, const struct buddy_run *next);
void buddy_pool_split_run(struct buddy_run *run, unsigned long pages, struct buddy_run *tail);
void buddy_pool_set_requested(struct buddy_run *run, u64 bytes);

#endif /* BUDDY_POOL_H */
