/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_DMABUF_H
#define BUDDY_DMABUF_H

#include "buffer/buffer.h"

int __must_check buddy_dmabuf_export(struct buddy_buffer *buffer, bool writable);

#endif /* BUDDY_DMABUF_H */
