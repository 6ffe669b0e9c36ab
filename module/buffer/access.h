/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* All the ways in which the module touches a buffer's bytes. Every call here may sleep. */
#ifndef BUDDY_ACCESS_H
#define BUDDY_ACCESS_H

#include <linux/fs.h>
#include <linux/uio.h>

#include "buffer.h"

int __must_check buddy_sync_caches(const struct buddy_run *run, u64 offset, u64 size,
				   bool invalidate);

int __must_check buddy_run_prepare(const struct buddy_run *run, u32 flags, unsigned long *progress);
int __must_check buddy_run_move(const struct buddy_run *to, const struct buddy_run *from);
int __must_check buddy_buffer_zero(const struct buddy_buffer *buffer, u64 offset, u64 size);
ssize_t buddy_buffer_copy(const struct buddy_buffer *buffer, struct kiocb *iocb,
			  struct iov_iter *iter, size_t count);

#endif /* BUDDY_ACCESS_H */
