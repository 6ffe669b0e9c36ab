/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * Takes a pool's memory from the system, and gives it back. Reserved memory is single
 * pages, or compound ones of huge size, each with one reference that is the pool's.
 */
#ifndef BUDDY_RESERVE_H
#define BUDDY_RESERVE_H

#include "core/core.h"
#include "source.h"

int __must_check buddy_reserve(const struct buddy_source *src, struct buddy_extent **extents);
void buddy_unreserve(unsigned long pfn, unsigned long pages, bool compound);

/* The two ways, for buddy_reserve() only. */
int __must_check buddy_gather(const struct buddy_source *src, bool whole,
			      struct buddy_extent **extents);
int __must_check buddy_migrate(const struct buddy_source *src, unsigned long *pfn);

#endif /* BUDDY_RESERVE_H */
