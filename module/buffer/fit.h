/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_FIT_H
#define BUDDY_FIT_H

#include <linux/compiler.h>

#include "uapi/buddy_ioctl.h"

int __must_check buddy_requests_fit(const struct buddy_alloc *reqs, u32 count, u32 *failed);

#endif /* BUDDY_FIT_H */
