/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_BATCH_H
#define BUDDY_BATCH_H

#include <linux/compiler.h>

#include "uapi/buddy_ioctl.h"

int __must_check buddy_requests_fit(const struct buddy_alloc *reqs, u32 count, u32 *failed);

#endif /* BUDDY_BATCH_H */
