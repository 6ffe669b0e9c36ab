/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Chooses the source of a pool's memory, and takes it in one piece if that can be done. */
#ifndef BUDDY_SYSTEM_H
#define BUDDY_SYSTEM_H

#include "backend.h"

int __must_check buddy_reserve(struct buddy_source *src);

#endif /* BUDDY_SYSTEM_H */
