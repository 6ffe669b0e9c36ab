// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* A plug-in with libbuddy.a inside it, for heap_realtime.c to load and unload. */

#include "libbuddy.h"

struct buddy_heap *plugin_create(void)
{
	const struct buddy_heap_options options = {
		.policy = BUDDY_POLICY_SLAB, .flags = BUDDY_HEAP_THREAD_CACHES
	};

	return buddy_heap_create(NULL, &options);
}
