/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_RESERVE_H
#define BUDDY_RESERVE_H

#include "core/core.h"

struct buddy_extent *__must_check buddy_reserve(int node, unsigned int *nr_extents);
void buddy_unreserve(unsigned long frame, unsigned long frames);

#endif /* BUDDY_RESERVE_H */
