/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Pictures of pools and heaps, on standard output. */
#ifndef BUDDYCTL_DRAW_H
#define BUDDYCTL_DRAW_H

#include "pool/pool.h"

void draw_bar(const struct layout *layout);
void draw_grid(const struct layout *layout);
void draw_svg(const struct layout *layouts, size_t count);
void draw_branch(const char *indent, u64 start, u64 size, u64 root_size);

#endif /* BUDDYCTL_DRAW_H */
