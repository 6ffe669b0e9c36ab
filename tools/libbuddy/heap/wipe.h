/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * BUDDY_HEAP_WIPE. A device's chunks stay shared across fork(), and a child cannot tell
 * whether its parent still uses them. In those it wipes only the blocks that it allocated
 * itself, and zeroes memory as it hands it out.
 */
#ifndef LIBBUDDY_WIPE_H
#define LIBBUDDY_WIPE_H

#include "policy/policy.h"
#include "util/tree.h"

struct wiper {
	u64 shared;		/* chunks up to this serial are inherited and shared */
	struct tree own;	/* the blocks in them that this process allocated */
};

void wipe_inherit(struct wiper *wiper, struct arena *arena, u64 serial);
int wipe_allocated(struct wiper *wiper, struct arena *arena, const struct block *block);
void wipe_resized(const struct wiper *wiper, const struct block *block, size_t old_size);
void wipe_freed(struct wiper *wiper, struct arena *arena, const struct block *block);
void wipe_chunk(struct wiper *wiper, struct arena *arena, struct chunk *chunk);

#endif /* LIBBUDDY_WIPE_H */
