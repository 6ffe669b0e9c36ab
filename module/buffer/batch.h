/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_BATCH_H
#define BUDDY_BATCH_H

#include "pool/context.h"

int __must_check buddy_batch_check(const struct buddy_alloc_context *acs, u32 count, u32 *failed);

#endif /* BUDDY_BATCH_H */
