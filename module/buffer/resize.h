/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * The buffer of a file, whose size may change. The caller holds the buffer's first reference, is
 * the only one to hand out others, and serialises these calls. They sleep.
 */
#ifndef BUDDY_RESIZE_H
#define BUDDY_RESIZE_H

#include "buffer.h"

struct buddy_buffer *__must_check buddy_buffer_create_for_file(u64 size,
							       struct buddy_budget *budget,
							       bool growable);
int __must_check buddy_buffer_grow(struct buddy_buffer *buffer, u64 size,
				   struct buddy_budget *budget);
bool __must_check buddy_buffer_is_idle(const struct buddy_buffer *buffer);
void buddy_buffer_shrink(struct buddy_buffer *buffer, u64 size);

#endif /* BUDDY_RESIZE_H */
