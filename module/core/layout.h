/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_LAYOUT_H
#define BUDDY_LAYOUT_H

#include "core.h"

unsigned int __must_check buddy_layout(struct buddy_extent *runs, unsigned int nr,
				       unsigned long frames);

#endif /* BUDDY_LAYOUT_H */
