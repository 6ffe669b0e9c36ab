/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * The pools that pool_max allows. grow.c makes them for requests that fit nowhere else, and
 * on_demand.c returns them when they are empty. Their total is summed from the list of pools.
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

static inline u64 buddy_pool_max(void)
{
	return buddy_bytes(READ_ONCE(buddy_params.max_pages));
}

/* on_demand.c */
extern const struct buddy_lifetime buddy_on_demand_lifetime;
extern atomic_long_t buddy_returns;

u64 buddy_grown_bytes(bool skip_empty);
u64 buddy_grow_room(bool skip_empty);
unsigned long buddy_return_empty_pools(enum buddy_return_cause cause);
int __must_check buddy_on_demand_init(void);
void buddy_on_demand_exit(void);

/* grow.c */
extern atomic_long_t buddy_growths;

int __must_check buddy_grow(const struct buddy_alloc_context *ac, bool huge, long growths_seen,
			    struct buddy_run *run);
void buddy_grow_exit(void);

#endif /* BUDDY_ON_DEMAND_H */
