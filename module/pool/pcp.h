/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The per-CPU caches of the kernel API, each in front of the nearest permanent pool. */
#ifndef BUDDY_PCP_H
#define BUDDY_PCP_H

#include <linux/percpu.h>

#include "core/cache.h"
#include "pool.h"

DECLARE_PER_CPU(struct buddy_cache *, buddy_pcp);

int __must_check buddy_pcp_init(void);
void buddy_pcp_exit(void);

bool __must_check buddy_pcp_drain(const struct buddy_pool *pool, u64 *state, bool failed);
unsigned long buddy_pcp_count(const struct buddy_pool *pool, u64 *allocations);

static inline struct buddy_pool *buddy_cache_pool(const struct buddy_cache *cache)
{
	return container_of(cache->core, struct buddy_pool, core);
}

#endif /* BUDDY_PCP_H */
