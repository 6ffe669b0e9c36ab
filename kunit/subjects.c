// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The code under test. The module exports none of it, so the suite has its own copy. */

#include <linux/module.h>

#include "../module/core/audit.c"
#include "../module/core/bulk.c"
#include "../module/core/cache.c"
#include "../module/core/core.c"
#include "../module/core/extent.c"
#include "../module/core/layout.c"
#include "../module/core/place.c"
#include "../module/core/ranges.c"
#include "../module/core/run.c"

MODULE_DESCRIPTION("KUnit tests for the buddy module");
MODULE_LICENSE("Dual MIT/GPL");
