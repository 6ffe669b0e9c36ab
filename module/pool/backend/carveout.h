/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* What the sources of memory that is set aside share. Each gives one extent. */
#ifndef BUDDY_CARVEOUT_H
#define BUDDY_CARVEOUT_H

#include <linux/ioport.h>

#include "backend.h"
#include "pool/pool.h"

/**
 * struct buddy_aside - a claim on such memory; a source may embed it at the start of more
 * @range: the pool's. It keeps other pools off, for as long as it has a parent.
 * @iomem: what keeps other drivers off, or NULL
 * @address: the kernel's mapping of memory without pages, or NULL
 */
struct buddy_aside {
	struct resource range;
	struct resource *iomem;
	void *address;
};

int __must_check buddy_aside_claim(struct buddy_source *src, u64 start, u64 size, size_t bytes);
int __must_check buddy_aside_map(struct buddy_source *src, bool write_combine, bool in_windows);
void *buddy_aside_reach(const struct buddy_source *src, unsigned long pfn, unsigned long pages);
void buddy_aside_let_go(struct buddy_aside *aside);
void buddy_aside_release(struct buddy_aside *aside);
int __must_check buddy_aside_check(const struct buddy_pool *pool, struct buddy_pool_request *req);

#endif /* BUDDY_CARVEOUT_H */
