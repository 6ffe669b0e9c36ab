/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* A heap's bookkeeping comes from malloc(), out of any device's reach, and is counted. */
#ifndef LIBBUDDY_META_H
#define LIBBUDDY_META_H

#include <stdlib.h>

#include "common.h"

struct meta {
	size_t bytes;
	u64 shortages;		/* as in struct buddy_heap_stats */
	bool is_frozen;		/* malloc() and free() must not be called */
	void *retired;		/* what is yet to be freed, linked by its first word */
	size_t nr_retired;
};

static inline void *meta_alloc(struct meta *meta, size_t size)
{
	void *ptr = unlikely(meta->is_frozen) ? NULL : calloc(1, size);

	if (ptr)
		meta->bytes += size;
	else
		meta->shortages += !meta->is_frozen;
	return ptr;
}

/* Free it in meta_reap(). All but its first word stays as it is until then. */
static inline void meta_retire(struct meta *meta, void *ptr, size_t size)
{
	meta->bytes -= size;
	*(void **)ptr = meta->retired;
	meta->retired = ptr;
	meta->nr_retired++;
}

static inline void meta_free(struct meta *meta, void *ptr, size_t size)
{
	if (!ptr)
		return;
	if (unlikely(meta->is_frozen)) {
		meta_retire(meta, ptr, size);
		return;
	}
	meta->bytes -= size;
	free(ptr);
}

void meta_reap(struct meta *meta);
void meta_trim(const struct meta *meta, void *ptr, size_t size);

#endif /* LIBBUDDY_META_H */
