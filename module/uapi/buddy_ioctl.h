/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * The interface of /dev/buddy.
 *
 * Every struct has the same layout for 32-bit and 64-bit callers. Zero it
 * before use: an unknown flag or a non-zero reserved field is EINVAL.
 */
#ifndef _UAPI_BUDDY_IOCTL_H
#define _UAPI_BUDDY_IOCTL_H

#include <linux/ioctl.h>
#include <linux/types.h>

/* Unnamed members give reserved fields a meaning, and a strict C99 program must still build. */
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wpedantic"

#define BUDDY_VERSION		"1.4.0"	/* the release: of the module, the tools and the packages */
#define BUDDY_ABI_VERSION	1

#define BUDDY_NR_ORDERS		32	/* entries in buddy_info.free_blocks */
#define BUDDY_NAME_MAX		63	/* bytes in a name, without the NUL */
#define BUDDY_DEVICE_MAX	63	/* bytes in the name of a device, without the NUL */
#define BUDDY_BATCH_MAX		1024	/* items in one batch */
#define BUDDY_REASON_MAX	191	/* bytes in buddy_pool_request.reason, without the NUL */

/* Round the size up to min_block only, not to a power of two. */
#define BUDDY_ALLOC_EXACT	(1U << 0)
/* Take memory from buddy_alloc.node or fail. */
#define BUDDY_ALLOC_NODE	(1U << 1)
/* End at or below buddy_alloc.below, in memory and in DMA addresses. */
#define BUDDY_ALLOC_BELOW	(1U << 2)
/* Map it past the CPU's caches, with writes combined or not. At most one of the two. */
#define BUDDY_ALLOC_WRITECOMBINE (1U << 3)
#define BUDDY_ALLOC_UNCACHED	(1U << 4)
/* Take memory from buddy_alloc.pool or fail. */
#define BUDDY_ALLOC_POOL	(1U << 5)
/* With BUDDY_ALLOC_POOL, take the memory at buddy_alloc.phys_addr as firmware left it. */
#define BUDDY_ALLOC_KEEP	(1U << 6)

/**
 * struct buddy_alloc - argument of BUDDY_IOC_ALLOC and BUDDY_IOC_DESCRIBE
 * @size: in, the bytes wanted; out, the bytes granted
 * @flags: in, BUDDY_ALLOC_* flags
 * @node: in, the NUMA node with BUDDY_ALLOC_NODE and otherwise zero
 * @handle: out, stands for the buffer in this open file; never zero
 * @phys_addr: out, physical address of the first byte; also in, with BUDDY_ALLOC_KEEP
 * @mmap_offset: out, the mmap() offset of the first byte
 * @align: in, least alignment of @phys_addr and of DMA addresses, a power of two or zero
 * @below: in, with BUDDY_ALLOC_BELOW, the lowest address that is too high. For a
 *	device whose buddy_device.below it equals, it binds only @phys_addr.
 * @pool: in, with BUDDY_ALLOC_POOL, the pool's number
 * @reserved: must be zero, but for @below and @pool
 *
 * BUDDY_IOC_DESCRIBE takes @handle, with all else zero. It gives the @size, @flags,
 * @align and @below that the buffer was asked for with, and the @phys_addr, @node and
 * @pool that it got.
 */
struct buddy_alloc {
	__aligned_u64 size;
	__u32 flags;
	__u32 node;
	__aligned_u64 handle;
	__aligned_u64 phys_addr;
	__aligned_u64 mmap_offset;
	__aligned_u64 align;
	union {
		__aligned_u64 reserved[2];
		struct {
			__aligned_u64 below;
			__aligned_u64 pool;
		};
	};
};

/**
 * struct buddy_free - argument of BUDDY_IOC_FREE
 * @handle: in, the handle to give up
 * @flags: must be zero
 * @reserved: must be zero
 */
struct buddy_free {
	__aligned_u64 handle;
	__u32 flags;
	__u32 reserved;
};

/**
 * struct buddy_batch - argument of BUDDY_IOC_ALLOC_BATCH and BUDDY_IOC_FREE_BATCH
 * @items: in, address of an array of &struct buddy_alloc or &struct buddy_free
 * @count: in, its length, from 1 to BUDDY_BATCH_MAX
 * @flags: must be zero
 * @failed: out, set only when one item makes the call fail, to its index
 * @reserved: must be zero
 */
struct buddy_batch {
	__aligned_u64 items;
	__u32 count;
	__u32 flags;
	__u32 failed;
	__u32 reserved[3];
};

/**
 * struct buddy_export - argument of BUDDY_IOC_EXPORT, which returns a dma-buf descriptor
 * @handle: in, the buffer to export
 * @flags: must be zero
 * @reserved: must be zero
 */
struct buddy_export {
	__aligned_u64 handle;
	__u32 flags;
	__u32 reserved;
};

/**
 * struct buddy_name - argument of the calls on named buffers
 * @name: letters, digits, '_', '.' and '-', not starting with '-', other than
 *	"." and "..", and ended by a NUL. BUDDY_IOC_NEXT_NAME replaces it with
 *	the name that sorts next; start with the empty string.
 * @flags: must be zero
 * @uid: out from OPEN and NEXT_NAME, the name's owner, at first the user who gave it
 * @handle: in for NAME; out from OPEN
 * @size: out from OPEN and NEXT_NAME, the bytes granted; zero for an empty file of buddyfs
 * @requested: out from OPEN and NEXT_NAME, the bytes that were asked for, or written
 * @phys_addr: out from OPEN and NEXT_NAME
 * @mmap_offset: out from OPEN
 * @reserved: must be zero
 */
struct buddy_name {
	char name[BUDDY_NAME_MAX + 1];
	__u32 flags;
	__u32 uid;
	__aligned_u64 handle;
	__aligned_u64 size;
	__aligned_u64 requested;
	__aligned_u64 phys_addr;
	__aligned_u64 mmap_offset;
	__aligned_u64 reserved[2];
};

#define BUDDY_ACCESS_SET_UID	(1U << 0)
#define BUDDY_ACCESS_SET_GID	(1U << 1)
#define BUDDY_ACCESS_SET_MODE	(1U << 2)

/**
 * struct buddy_access - argument of BUDDY_IOC_ACCESS, which does as chown(), chmod() and stat()
 * @name: in, as in &struct buddy_name
 * @flags: in, BUDDY_ACCESS_SET_* flags for the fields to change
 * @uid: in with its flag, and out: the name's owner
 * @gid: in with its flag, and out: the name's group
 * @mode: in with its flag, and out: the name's nine permission bits
 * @reserved: must be zero
 */
struct buddy_access {
	char name[BUDDY_NAME_MAX + 1];
	__u32 flags;
	__u32 uid;
	__u32 gid;
	__u32 mode;
	__u32 reserved[12];
};

/**
 * struct buddy_import - argument of BUDDY_IOC_IMPORT
 * @fd: in, an open file of buddyfs, or a dma-buf of this module
 * @flags: must be zero
 * @handle: out, a new handle for its buffer
 * @size: out, the bytes granted
 * @requested: out, the bytes that were asked for
 * @phys_addr: out, physical address of the first byte
 * @mmap_offset: out, the mmap() offset of the first byte
 * @reserved: must be zero
 */
struct buddy_import {
	__s32 fd;
	__u32 flags;
	__aligned_u64 handle;
	__aligned_u64 size;
	__aligned_u64 requested;
	__aligned_u64 phys_addr;
	__aligned_u64 mmap_offset;
	__aligned_u64 reserved[2];
};

#define BUDDY_POOL_HUGE		(1U << 0)	/* its frames are huge pages */
#define BUDDY_POOL_AT		(1U << 1)	/* somebody chose its address */
#define BUDDY_POOL_ADDED	(1U << 2)	/* it serves buffers only, and can be removed */
#define BUDDY_POOL_RESERVED	(1U << 6)	/* a range that memmap= has set aside */
#define BUDDY_POOL_REGION	(1U << 7)	/* a child of the device tree's /reserved-memory */
#define BUDDY_POOL_BAR		(1U << 8)	/* memory on a PCI card */
#define BUDDY_POOL_PAGELESS	(1U << 9)	/* the kernel does not manage its memory */
#define BUDDY_POOL_WRITECOMBINE	(1U << 10)	/* all its buffers are mapped past the caches */
#define BUDDY_POOL_TRANSIENT	(1U << 11)	/* made for a buffer, and removed once empty */
#define BUDDY_POOL_GROWN	(1U << 12)	/* made under pool_max; it goes back when idle */
#define BUDDY_POOL_CMA		(1U << 13)	/* in the default CMA area; cannot be pinned */
#define BUDDY_POOL_PRIVATE	(1U << 14)	/* it was added only for requests that name it */
/* A pool with any of these serves only requests that name it. */
#define BUDDY_POOL_BY_NAME	(BUDDY_POOL_PAGELESS | BUDDY_POOL_TRANSIENT | BUDDY_POOL_PRIVATE)

/**
 * struct buddy_info - argument of BUDDY_IOC_INFO; sizes are in bytes
 * @pool: in, which pool to describe, below @nr_pools
 * @flags: must be zero
 * @abi_version: BUDDY_ABI_VERSION of the module
 * @nr_pools: one more than the highest pool's number. A number below it whose pool
 *	was removed is described as a pool of no bytes.
 * @node: the pool's NUMA node
 * @nr_extents: number of contiguous pieces in the pool
 * @page_size: the kernel's page size
 * @max_order: the pool's largest block is @min_block << @max_order
 * @min_block: size of a block of order 0
 * @base: the pool's lowest physical address
 * @total: always @free + @cached + @granted + @quarantined
 * @free: on the free lists
 * @cached: in the per-CPU caches of the kernel API
 * @granted: in live buffers and in blocks of the kernel API
 * @quarantined: in freed buffers of which a page is still held, or @retired
 * @requested: the part of @granted that was asked for
 * @largest_free: the largest block on the free lists
 * @user_quota: what one user may hold in all pools together, or zero for no limit
 * @allocations: requests served since the pool was made
 * @failures: requests for which there was no room
 * @splits: blocks cut in two
 * @merges: pairs of buddies joined
 * @reserved: must be zero, but for the seven fields after it
 * @retired: the part of @quarantined that the hardware has reported as bad
 * @features: those BUDDY_POOL_* flags that are defined above
 * @pool_max: the most that all pools with BUDDY_POOL_GROWN may hold together
 * @grown: what they hold
 * @growths: how many such pools have been made
 * @returns: how many of them have gone back
 * @longest_free: the longest free range, and so the largest exact buffer that fits now. Like
 *	@largest_free it leaves out what is @cached. A module before 1.4 gives zero.
 * @free_blocks: number of free blocks of each order
 */
struct buddy_info {
	__u32 pool;
	__u32 flags;
	__u32 abi_version;
	__u32 nr_pools;
	__u32 node;
	__u32 nr_extents;
	__u32 page_size;
	__u32 max_order;
	__aligned_u64 min_block;
	__aligned_u64 base;
	__aligned_u64 total;
	__aligned_u64 free;
	__aligned_u64 cached;
	__aligned_u64 granted;
	__aligned_u64 quarantined;
	__aligned_u64 requested;
	__aligned_u64 largest_free;
	__aligned_u64 user_quota;
	__aligned_u64 allocations;
	__aligned_u64 failures;
	__aligned_u64 splits;
	__aligned_u64 merges;
	union {
		__aligned_u64 reserved[14];
		struct {
			__aligned_u64 retired;
			__aligned_u64 features;
			__aligned_u64 pool_max;
			__aligned_u64 grown;
			__aligned_u64 growths;
			__aligned_u64 returns;
			__aligned_u64 longest_free;
		};
	};
	__aligned_u64 free_blocks[BUDDY_NR_ORDERS];
};

/* The causes for which a buffer is refused. */
#define BUDDY_REFUSED_QUOTA	0	/* user_quota */
#define BUDDY_REFUSED_POOL_MAX	1	/* pool_max */
#define BUDDY_REFUSED_MOUNT	2	/* the size of a buddyfs mount */
#define BUDDY_REFUSED_NO_ROOM	3	/* its pools are full, and it may get none on demand */
#define BUDDY_REFUSED_LOW_MEMORY 4	/* the system has too little memory where it must lie */
#define BUDDY_REFUSED_FRAGMENTED 5	/* unmovable pages break up the system's free memory */
#define BUDDY_NR_REFUSALS	8	/* entries in buddy_usage.refusals */

#define BUDDY_USAGE_TOTAL	0	/* all users together */
#define BUDDY_USAGE_OWN		1	/* the user whom the caller's buffers are charged to */
#define BUDDY_USAGE_NEXT	2	/* the next user who has asked for a buffer, or ENOENT */

/**
 * struct buddy_usage - argument of BUDDY_IOC_USAGE; it leaves out the kernel API's blocks
 * @which: in, a BUDDY_USAGE_* value
 * @uid: out, the user; zero for the total
 * @cursor: in and out for BUDDY_USAGE_NEXT; start with zero
 * @used: out, the bytes in buffers, as they count against user_quota
 * @peak: out, the highest @used since the module was loaded
 * @refusals: out, how many requests each BUDDY_REFUSED_* cause has refused since then
 * @last_refusal: out, the cause of the latest of those
 * @reserved: must be zero
 */
struct buddy_usage {
	__u32 which;
	__u32 uid;
	__aligned_u64 cursor;
	__aligned_u64 used;
	__aligned_u64 peak;
	__aligned_u64 refusals[BUDDY_NR_REFUSALS];
	__u32 last_refusal;
	__u32 reserved[7];
};

#define BUDDY_POOL_NODE		(1U << 3)	/* on buddy_pool_request.node */
#define BUDDY_POOL_BELOW	(1U << 4)	/* ends at or below buddy_pool_request.below */
#define BUDDY_POOL_CONTIGUOUS	(1U << 5)	/* fail rather than accept it in pieces */
#define BUDDY_POOL_DRY_RUN	(1U << 15)	/* with REGION: only check it; anyone may */

/**
 * struct buddy_pool_request - argument of BUDDY_IOC_ADD_POOL and BUDDY_IOC_REMOVE_POOL
 * @size: in for ADD_POOL, a multiple of the pool's min_block; zero for all of a region or BAR
 * @below: in, with BUDDY_POOL_BELOW, the lowest physical address that is too high
 * @at: in, with BUDDY_POOL_AT, the physical address of the first byte
 * @flags: in for ADD_POOL, BUDDY_POOL_* flags other than ADDED, CMA, GROWN, PAGELESS, TRANSIENT and
 *	WRITECOMBINE. RESERVED needs AT. REGION and BAR exclude AT, each other and RESERVED.
 * @node: in, with BUDDY_POOL_NODE, the NUMA node
 * @pool: the pool's number: out from ADD_POOL, in for REMOVE_POOL
 * @reserved: must be zero, but for @bar
 * @bar: in, with BUDDY_POOL_BAR, the BAR's number
 * @reason: out, also on failure: the cause of a refusal in words, or the empty string
 * @name: in, with BUDDY_POOL_REGION the node's name, with or without its unit address; with
 *	BUDDY_POOL_BAR the device's name in sysfs. It ends with a NUL.
 *
 * If just that region, range or BAR is a pool already, ADD_POOL gives EEXIST and sets @pool.
 */
struct buddy_pool_request {
	__aligned_u64 size;
	__aligned_u64 below;
	__aligned_u64 at;
	__u32 flags;
	__u32 node;
	__u32 pool;
	union {
		__u32 reserved[7];
		__u32 bar;
	};
	union {
		char reason[BUDDY_REASON_MAX + 1];
		char name[BUDDY_REASON_MAX + 1];
	};
};

#define BUDDY_BLOCK_FREE	1	/* on a free list */
#define BUDDY_BLOCK_USED	2	/* starts a buffer, live or quarantined */
#define BUDDY_BLOCK_MORE	3	/* continues the buffer before it */
#define BUDDY_BLOCK_KERNEL	4	/* allocated through the kernel API */
#define BUDDY_BLOCK_CACHED	5	/* in a per-CPU cache */
#define BUDDY_BLOCK_RETIRED	6	/* bad memory, which is never used again */

/**
 * struct buddy_block - one leaf of the split tree
 * @phys_addr: physical address of its first byte
 * @state: a BUDDY_BLOCK_* value
 * @order: its size is min_block << @order
 * @root_order: order of the tree's root, the largest block it can merge into
 */
struct buddy_block {
	__aligned_u64 phys_addr;
	__u32 state;
	__u16 order;
	__u16 root_order;
};

/**
 * struct buddy_walk - argument of BUDDY_IOC_WALK, which lists blocks by address
 * @blocks: in, address of an array of &struct buddy_block to fill
 * @cursor: in, the physical address to start at; out, the one to go on at
 * @count: in, the array's length, at least 1; out, the entries filled, which
 *	may be fewer and are none only at the end of the pool
 * @pool: in, as in &struct buddy_info
 * @flags: must be zero
 * @reserved: must be zero
 */
struct buddy_walk {
	__aligned_u64 blocks;
	__aligned_u64 cursor;
	__u32 count;
	__u32 pool;
	__u32 flags;
	__u32 reserved;
};

/* An IOMMU translates for the device, and confines it to what is mapped for its group. */
#define BUDDY_DEVICE_IOMMU	(1U << 0)
/* The device sees the CPU's caches. */
#define BUDDY_DEVICE_COHERENT	(1U << 1)
/* It was attached with BUDDY_ATTACH_RESET. */
#define BUDDY_DEVICE_RESET	(1U << 2)

/* Reset the device when a mapping ends other than by an unmap or a free, as when a driver dies. */
#define BUDDY_ATTACH_RESET	(1U << 0)

/**
 * struct buddy_device - argument of the calls on attached devices
 * @device: its name in sysfs, such as "0000:00:03.0", ended by a NUL.
 *	BUDDY_IOC_NEXT_DEVICE replaces it with the name that sorts next; start
 *	with the empty string.
 * @flags: in for ATTACH, BUDDY_ATTACH_* flags; otherwise zero
 * @dma_bits: in for ATTACH, the device's address bits, or zero for those that
 *	the kernel takes it to have; out from NEXT_DEVICE
 * @features: out from NEXT_DEVICE, BUDDY_DEVICE_* flags
 * @cache_line: out from NEXT_DEVICE. What the device writes must not share an
 *	aligned range of this size with what the CPU writes.
 * @below: out from NEXT_DEVICE, the device reaches no physical address from this one
 *	up; all ones if there is no such limit
 * @mappings: out from NEXT_DEVICE, the number of buffers mapped for it
 * @mapped: out from NEXT_DEVICE, their bytes
 * @reserved: must be zero
 */
struct buddy_device {
	char device[BUDDY_DEVICE_MAX + 1];
	__u32 flags;
	__u32 dma_bits;
	__u32 features;
	__u32 cache_line;
	__aligned_u64 below;
	__aligned_u64 mappings;
	__aligned_u64 mapped;
	__aligned_u64 reserved[3];
};

/* The device only reads. An IOMMU then stops it from writing. */
#define BUDDY_MAP_READ_ONLY	(1U << 0)
/* The buffer's name holds the mapping too. With BUDDY_IOC_UNMAP, it no longer does. */
#define BUDDY_MAP_KEEP		(1U << 1)

/**
 * struct buddy_map - argument of BUDDY_IOC_MAP and BUDDY_IOC_UNMAP
 * @handle: in, the buffer
 * @device: in, the name of an attached device
 * @dma_addr: out from MAP, the device's address of the first byte
 * @flags: in, BUDDY_MAP_* flags
 * @reserved: must be zero
 */
struct buddy_map {
	__aligned_u64 handle;
	char device[BUDDY_DEVICE_MAX + 1];
	__aligned_u64 dma_addr;
	__u32 flags;
	__u32 reserved[11];
};

/**
 * struct buddy_mapping - argument of BUDDY_IOC_NEXT_MAPPING, which lists a device's mappings
 * @device: in, the name of an attached device
 * @phys_addr: in and out, the buffer's physical address
 * @size: in and out, its bytes. The result is the first mapping from @phys_addr
 *	plus @size on, so start with both zero.
 * @dma_addr: out, the device's address of the first byte
 * @flags: out, BUDDY_MAP_* flags
 * @reserved: must be zero
 */
struct buddy_mapping {
	char device[BUDDY_DEVICE_MAX + 1];
	__aligned_u64 phys_addr;
	__aligned_u64 size;
	__aligned_u64 dma_addr;
	__u32 flags;
	__u32 reserved[9];
};

#define BUDDY_SYNC_FOR_CPU	(1U << 0)	/* before the CPU reads what a device wrote */
#define BUDDY_SYNC_FOR_DEVICE	(1U << 1)	/* after the CPU wrote, before a device starts */

/**
 * struct buddy_sync - argument of BUDDY_IOC_SYNC
 * @handle: in, the buffer
 * @offset: in, the first byte of the range
 * @size: in, its length
 * @flags: in, one of the BUDDY_SYNC_* flags
 * @reserved: must be zero
 */
struct buddy_sync {
	__aligned_u64 handle;
	__aligned_u64 offset;
	__aligned_u64 size;
	__u32 flags;
	__u32 reserved;
};

#define BUDDY_SYNC_NEEDS_BARRIER 1	/* only a barrier that orders accesses to devices too */
#define BUDDY_SYNC_NEEDS_CACHES	2	/* that, and on arm64 DC CVAC, or for the CPU DC CIVAC */
#define BUDDY_SYNC_NEEDS_CALL	3	/* BUDDY_IOC_SYNC */

/**
 * struct buddy_sync_hint - argument of BUDDY_IOC_SYNC_HINT, which tells how to sync without a call
 * @handle: in, the buffer
 * @mmap_offset: out, of a page to map shared and read-only. Its first __u32 is the current epoch.
 * @epoch: out, a multiple of four. @need holds while this is the current one.
 * @need: out, a BUDDY_SYNC_NEEDS_* value
 * @reserved: must be zero
 *
 * For each sync, pass the barrier first, and then read the current epoch.
 */
struct buddy_sync_hint {
	__aligned_u64 handle;
	__aligned_u64 mmap_offset;
	__u32 epoch;
	__u32 need;
	__aligned_u64 reserved;
};

#define BUDDY_DMA_HEAP_ADDED	(1U << 0)	/* it can be removed */
#define BUDDY_DMA_HEAP_ORPHAN	(1U << 1)	/* its pool was removed, so it serves nothing */

/**
 * struct buddy_dma_heap - argument of the calls on the heaps in /dev/dma_heap
 * @name: letters, digits and "_.,+@-", not starting with '-' or '.', and ended by a NUL.
 *	BUDDY_IOC_NEXT_HEAP replaces it with the name that sorts next; start with the empty string.
 * @flags: in for ADD_HEAP and out from NEXT_HEAP, those of BUDDY_ALLOC_POOL, BELOW, UNCACHED
 *	and WRITECOMBINE that every request to the heap gets
 * @features: out from NEXT_HEAP, BUDDY_DMA_HEAP_* flags
 * @below: with @flags, as in &struct buddy_alloc
 * @pool: with BUDDY_ALLOC_POOL in @flags, the pool's number
 * @reserved: must be zero but for @align_shift, like every field that is no input of the call
 * @align_shift: with @flags, zero; or from 12 to 62, to align every buffer to that power of two
 */
struct buddy_dma_heap {
	char name[BUDDY_NAME_MAX + 1];
	__u32 flags;
	__u32 features;
	__aligned_u64 below;
	__u32 pool;
	union {
		__u32 reserved[11];
		__u32 align_shift;
	};
};

#define BUDDY_IOC_MAGIC		0xBD

#define BUDDY_IOC_INFO		_IOWR(BUDDY_IOC_MAGIC, 0x00, struct buddy_info)
#define BUDDY_IOC_ALLOC		_IOWR(BUDDY_IOC_MAGIC, 0x01, struct buddy_alloc)
#define BUDDY_IOC_FREE		_IOW(BUDDY_IOC_MAGIC, 0x02, struct buddy_free)
#define BUDDY_IOC_WALK		_IOWR(BUDDY_IOC_MAGIC, 0x03, struct buddy_walk)
#define BUDDY_IOC_ALLOC_BATCH	_IOWR(BUDDY_IOC_MAGIC, 0x04, struct buddy_batch)
#define BUDDY_IOC_FREE_BATCH	_IOWR(BUDDY_IOC_MAGIC, 0x05, struct buddy_batch)
#define BUDDY_IOC_EXPORT	_IOW(BUDDY_IOC_MAGIC, 0x06, struct buddy_export)
#define BUDDY_IOC_NAME		_IOW(BUDDY_IOC_MAGIC, 0x07, struct buddy_name)
#define BUDDY_IOC_OPEN		_IOWR(BUDDY_IOC_MAGIC, 0x08, struct buddy_name)
#define BUDDY_IOC_REMOVE	_IOW(BUDDY_IOC_MAGIC, 0x09, struct buddy_name)
#define BUDDY_IOC_NEXT_NAME	_IOWR(BUDDY_IOC_MAGIC, 0x0a, struct buddy_name)
#define BUDDY_IOC_ATTACH	_IOW(BUDDY_IOC_MAGIC, 0x0b, struct buddy_device)
#define BUDDY_IOC_DETACH	_IOW(BUDDY_IOC_MAGIC, 0x0c, struct buddy_device)
#define BUDDY_IOC_NEXT_DEVICE	_IOWR(BUDDY_IOC_MAGIC, 0x0d, struct buddy_device)
#define BUDDY_IOC_MAP		_IOWR(BUDDY_IOC_MAGIC, 0x0e, struct buddy_map)
#define BUDDY_IOC_UNMAP		_IOW(BUDDY_IOC_MAGIC, 0x0f, struct buddy_map)
#define BUDDY_IOC_NEXT_MAPPING	_IOWR(BUDDY_IOC_MAGIC, 0x10, struct buddy_mapping)
#define BUDDY_IOC_SYNC		_IOW(BUDDY_IOC_MAGIC, 0x11, struct buddy_sync)
#define BUDDY_IOC_ADD_POOL	_IOWR(BUDDY_IOC_MAGIC, 0x12, struct buddy_pool_request)
#define BUDDY_IOC_REMOVE_POOL	_IOWR(BUDDY_IOC_MAGIC, 0x13, struct buddy_pool_request)
#define BUDDY_IOC_ACCESS	_IOWR(BUDDY_IOC_MAGIC, 0x14, struct buddy_access)
#define BUDDY_IOC_IMPORT	_IOWR(BUDDY_IOC_MAGIC, 0x15, struct buddy_import)
#define BUDDY_IOC_DESCRIBE	_IOWR(BUDDY_IOC_MAGIC, 0x16, struct buddy_alloc)
#define BUDDY_IOC_ADD_HEAP	_IOW(BUDDY_IOC_MAGIC, 0x17, struct buddy_dma_heap)
#define BUDDY_IOC_REMOVE_HEAP	_IOW(BUDDY_IOC_MAGIC, 0x18, struct buddy_dma_heap)
#define BUDDY_IOC_NEXT_HEAP	_IOWR(BUDDY_IOC_MAGIC, 0x19, struct buddy_dma_heap)
#define BUDDY_IOC_SYNC_HINT	_IOWR(BUDDY_IOC_MAGIC, 0x1a, struct buddy_sync_hint)
#define BUDDY_IOC_USAGE		_IOWR(BUDDY_IOC_MAGIC, 0x1b, struct buddy_usage)

/* What statfs() says of buddyfs. */
#define BUDDY_FS_MAGIC		0x62756479

#pragma GCC diagnostic pop

#endif /* _UAPI_BUDDY_IOCTL_H */
