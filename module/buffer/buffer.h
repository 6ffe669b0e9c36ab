/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Buffers: zeroed, contiguous memory for user space. Every call here may sleep. */
#ifndef BUDDY_BUFFER_H
#define BUDDY_BUFFER_H

#include <linux/kref.h>
#include <linux/ktime.h>

#include "allocation.h"

/**
 * struct buddy_dma_state - how devices use a buffer; see dma/sync.h and dma/mapping.h
 * @mutex: guards @mappings, @cpu_writes and @hint, and serialises the syncs that use them
 * @mappings: all its DMA mappings, for attached devices and dma-buf importers alike
 * @cpu_writes: the dma-bufs through which the CPU is writing
 * @own_mappings: the mappings that the module made, rather than an importer
 * @name_refs: the references that the buffer's name holds on those
 * @needs_reset: a mapping was abandoned, so its device must be reset before the buffer is freed
 * @mapping_revoked: its last mapping was revoked, and it has not been mapped since
 * @may_map_uncached: it is cached, but buddy_udmabuf may have mapped it uncached too
 * @hint: the BUDDY_SYNC_NEEDS_* value that user space was given, or zero once that is out of date
 */
struct buddy_dma_state {
	struct mutex mutex;	/* nests inside attach_mutex */
	struct hlist_head mappings;
	struct hlist_head cpu_writes;
	struct hlist_head own_mappings;
	struct hlist_head name_refs;
	bool needs_reset;
	bool mapping_revoked;
	bool may_map_uncached;
	u8 hint;
};

/**
 * struct buddy_file_state - what buddyfs needs to know of a buffer's users
 * @mmaps: the VMAs of its file. They hold the file, not the buffer.
 * @writers: the VMAs and DMA mappings through which it may be written
 * @written: when one of those last began or ended, in ns; zero once the file's mtime reflects it
 */
struct buddy_file_state {
	atomic_t mmaps;
	atomic_t writers;
	atomic64_t written;
};

/**
 * struct buddy_buffer - a reference-counted allocation that programs and devices can map
 * @alloc: its memory. It comes first, because freeing it frees the whole struct.
 * @ref: one for each handle, name, dma-buf, DMA mapping, and VMA that is not a file's
 * @flags: the BUDDY_ALLOC_* flags of its request
 * @align_bits: fls64() of the requested alignment
 * @memtype: the one of the BUDDY_MEMTYPE_FLAGS that is in effect, or zero if it is cached
 * @below: the requested address limit, or BUDDY_NO_LIMIT
 * @dma: its use by devices
 * @file: its use as a file
 *
 * It takes exactly 256 bytes on x86-64. The next slab size would slow down every allocation.
 */
struct buddy_buffer {
	struct buddy_allocation alloc;
	struct kref ref;
	u16 flags;
	u8 align_bits;
	u8 memtype;
	u64 below;
	struct buddy_dma_state dma;
	struct buddy_file_state file;
};

/**
 * struct buddy_part - the range of a buffer that a dma-buf or a u-dma-buf device exposes
 * @buffer: the buffer
 * @first: the range's first page
 * @pages: its length
 * @memtype: zero, or one of the BUDDY_MEMTYPE_FLAGS to map it with, which needs a buffer with
 *	dma.may_map_uncached. BUDDY_ALLOC_UNCACHED is then also strongly ordered.
 * @pinnable: map its struct pages, if it has any, whatever @memtype and caps.no_pinning say
 */
struct buddy_part {
	struct buddy_buffer *buffer;
	pgoff_t first;
	unsigned long pages;
	u32 memtype;
	bool pinnable;
};

int __must_check buddy_buffers_create(struct buddy_alloc_context *acs, u32 count,
				      struct buddy_buffer **buffers, u32 *failed);
struct buddy_buffer *__must_check buddy_buffer_create(struct buddy_alloc_context *ac);
void buddy_buffer_put(struct buddy_buffer *buffer);

static inline struct buddy_buffer *buddy_buffer_get(struct buddy_buffer *buffer)
{
	kref_get(&buffer->ref);
	return buffer;
}

/* @delta is 1 when a writable mapping begins, and -1 when it ends. */
static inline void buddy_buffer_count_writer(struct buddy_buffer *buffer, int delta)
{
	if (READ_ONCE(buffer->alloc.name))
		atomic64_set(&buffer->file.written, ktime_get_coarse_real_ns());
	atomic_add(delta, &buffer->file.writers);
}

/* The alignment that was requested, or zero. */
static inline u64 buddy_buffer_align(const struct buddy_buffer *buffer)
{
	return buffer->align_bits ? BIT_ULL(buffer->align_bits - 1) : 0;
}

static inline struct buddy_pool *buddy_buffer_pool(const struct buddy_buffer *buffer)
{
	return buffer->alloc.run.pool;
}

static inline phys_addr_t buddy_buffer_phys(const struct buddy_buffer *buffer)
{
	return buddy_bytes(buffer->alloc.run.pfn);
}

static inline u64 buddy_buffer_size(const struct buddy_buffer *buffer)
{
	return buddy_bytes(buffer->alloc.run.pages);
}

static inline unsigned long buddy_buffer_pages(const struct buddy_buffer *buffer)
{
	return buffer->alloc.run.pages;
}

/* This goes by pfn, because the struct pages of a large buffer need not be contiguous. */
static inline struct page *buddy_buffer_page(const struct buddy_buffer *buffer, pgoff_t index)
{
	return pfn_to_page(buffer->alloc.run.pfn + index);
}

#endif /* BUDDY_BUFFER_H */
