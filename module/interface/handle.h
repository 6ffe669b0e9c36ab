/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * The handles of one open file. A handle is reserved first and published only
 * after user space has been told of it, so that no other thread can use or free
 * one that may yet be taken back.
 */
#ifndef BUDDY_HANDLE_H
#define BUDDY_HANDLE_H

#include <linux/seq_file.h>

#include "buffer/buffer.h"

/* In pages: what mmap2() lets a 32-bit caller name, and what this kernel lets a device map. */
#define BUDDY_OFFSET_LIMIT	(min_t(u64, BIT_ULL(44) - 1, ULONG_MAX) >> PAGE_SHIFT)

/* No buffer has the last page, since an unused one follows each. */
#define BUDDY_EPOCH_OFFSET	(BUDDY_OFFSET_LIMIT - 1)

/**
 * struct buddy_handles - a file's table
 * @map_mutex: keeps a handle that has claimed from being dropped. Its holder
 *	may wait for other processes' maps, which @mutex's never does.
 * @mutex: mmap() takes it inside the mmap lock, so nothing under it may touch
 *	user memory
 * @by_id: the handles by number
 * @by_offset: the handles by mmap offset
 * @next_offset: where the search for a free range of offsets starts, in pages
 * @spare: the memory of a handle that was freed, for the next one; or NULL
 */
struct buddy_handles {
	struct mutex map_mutex;	/* nests outside the next */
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

int __must_check buddy_handles_free(struct buddy_handles *table, const struct buddy_free *items,
				    u32 count, u32 *failed);

int __must_check buddy_handle_dma(struct buddy_handles *table, struct buddy_map *req, bool map);

struct buddy_buffer *__must_check buddy_handle_get(struct buddy_handles *table, u64 id);
struct buddy_buffer *__must_check buddy_handle_get_at(struct buddy_handles *table, pgoff_t *pgoff);

void buddy_handles_show(struct buddy_handles *table, struct seq_file *m);

#endif /* BUDDY_HANDLE_H */
