/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * The handles of one open /dev/buddy. A new handle is first reserved, and becomes usable only after
 * it was copied to user space. So no other thread can use a handle that may still be rolled back.
 */
#ifndef BUDDY_HANDLE_H
#define BUDDY_HANDLE_H

#include <linux/seq_file.h>

#include "buffer/buffer.h"

/* The end of the mmap offsets, in pages: the most that a 32-bit mmap2() and this kernel allow. */
#define BUDDY_OFFSET_LIMIT	(min_t(u64, BIT_ULL(44) - 1, ULONG_MAX) >> PAGE_SHIFT)

/* The last offset is free for the epoch page, because an unused page follows every buffer. */
#define BUDDY_EPOCH_OFFSET	(BUDDY_OFFSET_LIMIT - 1)

/**
 * struct buddy_handles - a file's table
 * @map_mutex: keeps a handle from being freed while it is mapped or unmapped for a device. Its
 *	holder may wait for other processes, which that of @mutex never does.
 * @mutex: guards the table. mmap() takes it inside the mmap lock, so its holder must not touch
 *	user memory.
 * @by_id: the handles by number
 * @by_offset: the handles by mmap offset
 * @next_offset: where the search for a free range of offsets starts, in pages
 * @spare: the memory of a handle that was freed, for the next one; or NULL
 */
struct buddy_handles {
	struct mutex map_mutex;	/* nests outside @mutex */
	struct mutex mutex;	/* guards the table */
	struct rb_root by_id;
	struct rb_root by_offset;
	u64 next_offset;
	struct handle *spare;
};

void buddy_handles_init(struct buddy_handles *table);
void buddy_handles_destroy(struct buddy_handles *table);

int __must_check buddy_handle_reserve(struct buddy_handles *table, struct buddy_buffer *buffer,
				      struct list_head *pending, u64 *id, u64 *mmap_offset);
void buddy_handles_commit(struct buddy_handles *table, struct list_head *pending, bool publish);

int __must_check buddy_handle_create(struct buddy_handles *table, struct buddy_buffer *buffer,
				     u64 *id, u64 *mmap_offset, void __user *to, const void *from,
				     size_t size);

/* Create a handle, which takes over a reference to @buffer, and return it to @arg inside @req. */
#define buddy_copy_out_with_handle(table, buffer, arg, req) \
	buddy_handle_create(table, buffer, &(req)->handle, &(req)->mmap_offset, arg, req, \
			    sizeof(*(req)))

int __must_check buddy_handles_free(struct buddy_handles *table, const struct buddy_free *items,
				    u32 count, u32 *failed);

int __must_check buddy_handle_dma(struct buddy_handles *table, struct buddy_map *req, bool map);

struct buddy_buffer *__must_check buddy_handle_get(struct buddy_handles *table, u64 id);
struct buddy_buffer *__must_check buddy_handle_get_at(struct buddy_handles *table, pgoff_t *pgoff);

void buddy_handles_show(struct buddy_handles *table, struct seq_file *m);

#endif /* BUDDY_HANDLE_H */
