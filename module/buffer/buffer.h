/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Buffers: zeroed, contiguous memory for user space. Every call here may sleep. */
#ifndef BUDDY_BUFFER_H
#define BUDDY_BUFFER_H

#include <linux/kref.h>
#include <linux/rbtree.h>
#include <linux/sched.h>
#include <linux/seq_file.h>
#include <linux/timekeeping.h>

#include "quarantine.h"
#include "uapi/buddy_ioctl.h"

/**
 * struct buddy_owner - who allocated a buffer
 * @uid: the user whose quota is charged
 * @pid: the process, which may be gone
 * @comm: its command name
 */
struct buddy_owner {
	kuid_t uid;
	pid_t pid;
	char comm[TASK_COMM_LEN];
};

/**
 * struct buddy_buffer - one allocation through the device
 * @flags: the request's
 * @align_bits: fls64() of the request's alignment
 * @memtype: its memory type, as one of the BUDDY_MEMTYPE_FLAGS, once that is in effect
 * @ref: one for each handle, dma-buf and name, and each mapping but those of a file
 * @below: the request's
 * @mem: the frames. Only those of a file change, and by the rules of resize.h.
 * @file_maps: the mappings of a file, which holds the buffer for them
 * @writers: the mappings through which a program or a device may be writing
 * @written: when one of those last began or ended, in ns; zero once its name has taken note
 * @owner: who allocated it
 * @budget: what else is charged for it, or NULL
 * @node: in the tree of all buffers, until the frames are back in the pool
 * @name: set by buddy_buffer_set_name(), or NULL
 * @dma_mutex: held while @peers or @cpu_writes is changed, and across a sync
 * @peers: its mappings for all devices; see sync.h
 * @cpu_writes: the dma-bufs through which the CPU is writing; see sync.h
 * @needs_reset: one of its mappings was abandoned, and the device had to be reset
 * @device_detached: it was mapped for a device that was detached, and for none since
 * @bypassed: it is cached, but has been linked to a device that is not coherent; see dma.h
 * @address_pinned: a file's buffer may no longer move, since somebody may know its address
 * @unpaid: it is on its way back, and nobody is charged for it
 * @transient: its pool has BUDDY_POOL_TRANSIENT
 * @hint: what user space was told that a sync needs, or zero if that has been revoked
 * @mappings: those for attached devices; see dma.h
 * @kept: the claims of its name on those
 *
 * It just fits 256 bytes on x86-64, and the next size of slab makes every allocation slower.
 */
struct buddy_buffer {
	u16 flags;
	u8 align_bits;
	u8 memtype;
	struct kref ref;
	u64 below;
	struct buddy_retired mem;
	atomic_t file_maps;
	atomic_t writers;
	atomic64_t written;
	struct buddy_owner owner;
	struct buddy_budget *budget;
	struct rb_node node;
	const char *name;
	struct mutex dma_mutex;	/* guards the next two */
	struct hlist_head peers;
	struct hlist_head cpu_writes;
	bool needs_reset;
	bool device_detached;
	bool bypassed;
	bool address_pinned;
	bool unpaid;
	bool transient;
	u8 hint;
	struct hlist_head mappings;
	struct hlist_head kept;
};

/**
 * struct buddy_part - a range of a buffer, as an interface shows it
 * @buffer: the buffer
 * @first: the range's first page
 * @pages: its length
 * @memtype: zero, or for a buffer that is linked to a device that is not coherent, one of the
 *	BUDDY_MEMTYPE_FLAGS for its mappings. Uncached ones are then also strongly ordered.
 */
struct buddy_part {
	struct buddy_buffer *buffer;
	pgoff_t first;
	unsigned long pages;
	u32 memtype;
};

/* A copy of what debugfs shows, which outlives the buffer. */
struct buddy_allocation_info {
	struct buddy_run run;
	struct buddy_owner owner;
	char name[BUDDY_NAME_MAX + 1];
};

int __must_check buddy_buffers_create(const struct buddy_alloc *reqs, u32 count,
				      struct buddy_buffer **buffers, u32 *failed);
void buddy_buffer_put(struct buddy_buffer *buffer);
void buddy_buffer_set_name(struct buddy_buffer *buffer, const char *name);
void buddy_buffer_set_payer(struct buddy_buffer *buffer, kuid_t uid, struct buddy_budget *budget);
void buddy_buffer_shed(const struct buddy_buffer *from, const struct buddy_run *run, bool paid);
bool __must_check buddy_buffer_hide(struct buddy_buffer *buffer);
void buddy_buffer_reveal(struct buddy_buffer *buffer);
void buddy_buffer_show_fdinfo(const struct buddy_buffer *buffer, u64 handle, struct seq_file *m);
bool __must_check buddy_allocation_info(unsigned long pfn, struct buddy_allocation_info *view);

static inline struct buddy_buffer *buddy_buffer_get(struct buddy_buffer *buffer)
{
	kref_get(&buffer->ref);
	return buffer;
}

/* @change is 1 as a writable mapping begins, and -1 as it ends. */
static inline void buddy_buffer_count_writer(struct buddy_buffer *buffer, int change)
{
	if (READ_ONCE(buffer->name))
		atomic64_set(&buffer->written, ktime_get_coarse_real_ns());
	atomic_add(change, &buffer->writers);
}

/* What was asked for, which may be zero. */
static inline u64 buddy_buffer_align(const struct buddy_buffer *buffer)
{
	return buffer->align_bits ? BIT_ULL(buffer->align_bits - 1) : 0;
}

static inline phys_addr_t buddy_buffer_phys(const struct buddy_buffer *buffer)
{
	return buddy_bytes(buffer->mem.run.pfn);
}

static inline u64 buddy_buffer_size(const struct buddy_buffer *buffer)
{
	return buddy_bytes(buffer->mem.run.pages);
}

static inline unsigned long buddy_buffer_pages(const struct buddy_buffer *buffer)
{
	return buffer->mem.run.pages;
}

/* By pfn, because the pages of a large buffer may span memory sections. */
static inline struct page *buddy_buffer_page(const struct buddy_buffer *buffer, pgoff_t index)
{
	return pfn_to_page(buffer->mem.run.pfn + index);
}

static inline void *buddy_buffer_address(const struct buddy_buffer *buffer)
{
	return buddy_pool_address(buffer->mem.run.pool, buffer->mem.run.pfn);
}

#endif /* BUDDY_BUFFER_H */
