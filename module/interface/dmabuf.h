/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_DMABUF_H
#define BUDDY_DMABUF_H

#include <linux/dma-buf.h>

#include "buffer/buffer.h"

struct dma_buf *__must_check buddy_dmabuf_export_part(const struct buddy_part *part, int access);
struct buddy_buffer *buddy_dmabuf_buffer(const struct file *file, int fd);

static inline struct dma_buf *__must_check buddy_dmabuf_export(struct buddy_buffer *buffer,
							       int access)
{
	const struct buddy_part all = { .buffer = buffer, .pages = buddy_buffer_pages(buffer) };

	return buddy_dmabuf_export_part(&all, access);
}

#endif /* BUDDY_DMABUF_H */
