/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* A heap's metadata comes from malloc(), out of any device's reach, and is counted. */
#ifndef LIBBUDDY_META_H
#define LIBBUDDY_META_H

#include <stdlib.h>

#include "common.h"

struct meta {
	size_t bytes;
	u64 shortages;		/* as in struct buddy_heap_stats */
};

static inline void *meta_alloc(struct meta *meta, size_t size)
{
	void *ptr = calloc(1, size);

	if (ptr)
		meta->bytes += size;
	else
		meta->shortages++;
	return ptr;
}

static inline void meta_free(struct meta *meta, void *ptr, size_t size)
{
	if (ptr)
		meta->bytes -= size;
	free(ptr);
}

void meta_trim(const struct meta *meta, void *ptr, size_t size);

#endif /* LIBBUDDY_META_H */
