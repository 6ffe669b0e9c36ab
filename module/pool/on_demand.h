/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * The memory that pool_max allows. A buffer that fits in no other pool gets an on-demand pool of
 * its own. A growing file's pool has slack at its end, and so may one that is reused.
 */
#ifndef BUDDY_ON_DEMAND_H
#define BUDDY_ON_DEMAND_H

#include "run.h"

enum buddy_return_cause {
	BUDDY_RETURN_IDLE,
	BUDDY_RETURN_PRESSURE,
	BUDDY_RETURN_GROWTH,
	BUDDY_RETURN_ADMIN,
};

/**
 * struct buddy_on_demand_usage - the totals of all on-demand pools
 * @grown: bytes that count against pool_max
 * @idle: the part of @grown that no buffer uses, and that can go back at once
 * @pending: bytes of pool_max that are reserved for pools that are being made
 * @growths: pools made
 * @returns: pools returned
 */
struct buddy_on_demand_usage {
	u64 grown;
	u64 idle;
	u64 pending;
	u64 growths;
	u64 returns;
};

static inline u64 buddy_pool_max(void)
{
	return buddy_bytes(READ_ONCE(buddy_params.max_pages));
}

/* on_demand.c */
extern const struct buddy_lifetime buddy_on_demand_lifetime;

struct buddy_on_demand_usage buddy_on_demand_usage(void);
u64 buddy_pool_max_headroom(void);
int __must_check buddy_pool_max_reserve(u64 bytes, u64 *slack);
u64 buddy_pool_max_reserve_up_to(u64 bytes);
void buddy_pool_max_unreserve(u64 bytes);
int __must_check buddy_on_demand_reuse(const struct buddy_alloc_context *ac, struct buddy_run *run);
void buddy_on_demand_add(struct buddy_run *run, u64 size, u64 reserved, struct buddy_pool *old);
void buddy_on_demand_cancel_move(struct buddy_pool *old, struct buddy_pool *new);
bool buddy_on_demand_evict_if_enough(u64 shortfall);
int __must_check buddy_on_demand_init(void);
void buddy_on_demand_exit(void);

/* grow.c */
typedef int buddy_on_demand_fn(struct buddy_alloc_context *ac, bool huge, struct buddy_run *run);

int __must_check buddy_reuse_pool(struct buddy_alloc_context *ac, bool huge, struct buddy_run *run);
int __must_check buddy_grow(struct buddy_alloc_context *ac, bool huge, struct buddy_run *run);
void buddy_grow_report(const struct buddy_alloc_context *ac, int err);

#endif /* BUDDY_ON_DEMAND_H */
