/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * The pools that pool_max allows. grow.c makes them for requests, and idle.c gives them back.
 * Their sizes are read from the list of pools, so there is no count to keep in step with it.
 */
#ifndef BUDDY_ON_DEMAND_H
#define BUDDY_ON_DEMAND_H

#include <linux/uidgid.h>

#include "registry.h"

/**
 * struct buddy_wish - what a new pool must offer
 * @size: bytes for the run that it starts with, a multiple of its frames
 * @roomy: that run will probably grow
 * @align: of the run, a power of two of at least one frame
 * @below: the lowest address that is too high
 * @node: its node, or NUMA_NO_NODE
 * @huge: it is a huge pool
 * @uid: who asks
 * @seen: buddy_growths, from before the caller looked at the pools
 */
struct buddy_wish {
	u64 size;
	bool roomy;
	u64 align;
	u64 below;
	int node;
	bool huge;
	kuid_t uid;
	long seen;
};

static inline u64 buddy_pool_max(void)
{
	return buddy_bytes(READ_ONCE(buddy_params.max_pages));
}

/* grow.c */
extern atomic_long_t buddy_growths;

u64 buddy_grown_bytes(bool in_use);
u64 buddy_grow_room(void);
int __must_check buddy_grow(const struct buddy_wish *wish, struct buddy_run *run);
void buddy_grow_exit(void);

/* idle.c */
int __must_check buddy_on_demand_init(void);
void buddy_on_demand_exit(void);
void buddy_idle_watch(void);
unsigned long buddy_return_empty_pools(enum buddy_return_cause cause);

#endif /* BUDDY_ON_DEMAND_H */
