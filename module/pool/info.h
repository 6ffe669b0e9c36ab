/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_INFO_H
#define BUDDY_INFO_H

#include "pool.h"
#include "uapi/buddy_ioctl.h"

void buddy_info_fill(struct buddy_pool *pool, struct buddy_info *info);

#endif /* BUDDY_INFO_H */
