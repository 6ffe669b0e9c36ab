// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The module's allocator, for sizing.c. The library keeps its own copy private. */

#include "core.c"
#include "extent.c"
#include "run.c"
