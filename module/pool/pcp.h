/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* One cache for each CPU, in front of the pool nearest to it. */
#ifndef BUDDY_PCP_H
#define BUDDY_PCP_H

#include <linux/percpu.h>

#include "core/cache.h"
#include "registry.h"

DECLARE_PER_CPU(struct buddy_cache *, buddy_pcp);

int __must_check buddy_pcp_init(void);
void buddy_pcp_exit(void);

void buddy_pcp_disable(const struct buddy_pool *pool);
bool __must_check buddy_pcp_drain(const struct buddy_pool *pool, u64 *mark);
void buddy_pcp_enable(const struct buddy_pool *pool);
unsigned long buddy_pcp_count(const struct buddy_pool *pool, u64 *allocations);

static inline struct buddy_pool *buddy_cache_pool(const struct buddy_cache *cache)
{
	return container_of(cache->core, struct buddy_pool, core);
}

#endif /* BUDDY_PCP_H */
