/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * Physically contiguous buffers from /dev/buddy, and heaps that divide them.
 *
 * A call that fails returns NULL or -1 and sets errno. The library prints nothing and needs no
 * setting up. Zero each struct before filling it in: zero selects the default, and an unknown flag
 * or a reserved field in use is EINVAL.
 *
 * Give a device a DMA address, not a physical one. A device that does DMA has its name in sysfs. A
 * PCI one may also be named as lspci prints it, without a domain of zero.
 *
 * Threads may share a heap. Under a steady load, a fixed heap makes no system call unless a thread
 * must wait for its lock, whose holder then inherits the priority.
 *
 * A child of fork() may free or destroy what it inherited, and gives up only its own share. Only
 * one of the two processes may go on allocating from a heap on the device. If another thread held
 * the lock of a heap during the fork, then in the child freeing its blocks does nothing, destroying
 * it works, and the other calls that can fail do so with ENOTRECOVERABLE.
 */
#ifndef LIBBUDDY_H
#define LIBBUDDY_H

#include <stddef.h>
#include <stdint.h>

#include "buddy_ioctl.h"

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC visibility push(default)

/* Unnamed members give reserved fields a meaning, and a strict C99 program must still build. */
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wpedantic"

#define LIBBUDDY_VERSION	BUDDY_VERSION
#define BUDDY_DEV_PATH		"/dev/buddy"

struct buddy_dev;
struct buddy_heap;

#define BUDDY_DEV_READ_ONLY	0x1U

/**
 * buddy_dev_open() - open the device
 * @path: the device node, or NULL for /dev/buddy
 * @flags: zero, or BUDDY_DEV_READ_ONLY to inspect pools and read named buffers
 *
 * Return: the device, which threads may share, or NULL. ENOENT means that the
 * module is not loaded, ENOTTY that @path is something else.
 */
struct buddy_dev *buddy_dev_open(const char *path, unsigned int flags);

/**
 * buddy_dev_close() - give up a device
 * @dev: the device, or NULL. Its buffers and heaps stay valid until they are freed.
 */
void buddy_dev_close(struct buddy_dev *dev);

/**
 * buddy_dev_fd() - get the descriptor, for calls such as BUDDY_IOC_ALLOC_BATCH
 * @dev: the device
 *
 * Return: the descriptor, which still belongs to @dev.
 */
int buddy_dev_fd(const struct buddy_dev *dev);

/**
 * buddy_dev_info() - describe a pool
 * @dev: the device
 * @pool: which one; pool 0 always exists and tells how many there are
 * @info: the result. Its longest_free is the largest exact buffer that fits now.
 *
 * Return: 0, or -1 with EINVAL if there is no such pool.
 */
int buddy_dev_info(const struct buddy_dev *dev, unsigned int pool, struct buddy_info *info);

/**
 * buddy_dev_usage() - learn how much users hold, and why requests were refused
 * @dev: the device
 * @usage: zeroed but for its member "which"; for BUDDY_USAGE_NEXT, then as the last call left it
 *
 * Return: 0, or -1 with ENOENT after the last user or ENOTTY if the loaded module is too old.
 */
int buddy_dev_usage(const struct buddy_dev *dev, struct buddy_usage *usage);

/**
 * buddy_dev_walk() - visit a pool's blocks by rising address
 * @dev: the device
 * @pool: which pool; it may change during the walk
 * @visit: called for each block; any result but zero ends the walk
 * @arg: passed to @visit
 *
 * Return: 0, the result that ended the walk, or -1.
 */
int buddy_dev_walk(const struct buddy_dev *dev, unsigned int pool,
		   int (*visit)(const struct buddy_block *block, void *arg), void *arg);

/**
 * buddy_dev_next_name() - list named buffers
 * @dev: the device
 * @entry: zeroed at first, then as the last call left it
 *
 * Return: 1 with the next name in @entry, 0 after the last, or -1.
 */
int buddy_dev_next_name(const struct buddy_dev *dev, struct buddy_name *entry);

/**
 * buddy_dev_remove_name() - remove a name; the buffer goes with its last user
 * @dev: the device
 * @name: the name
 *
 * Return: 0, or -1 with errno as for buddy_buf_open().
 */
int buddy_dev_remove_name(const struct buddy_dev *dev, const char *name);

/**
 * buddy_dev_access() - change or read a name's owner, group and mode
 * @dev: the device
 * @name: the name
 * @access: zeroed but for the fields that its flags choose; it receives all three
 *
 * Return: 0, or -1 with EPERM (as for chown() and chmod()) or errno as for buddy_buf_open().
 */
int buddy_dev_access(const struct buddy_dev *dev, const char *name, struct buddy_access *access);

/**
 * buddy_dev_add_pool() - reserve another pool; for administrators
 * @dev: the device
 * @request: what is wanted; it receives the pool's number, or the reason for a refusal
 *
 * Return: 0, or -1 with an error of BUDDY_IOC_ADD_POOL.
 */
int buddy_dev_add_pool(const struct buddy_dev *dev, struct buddy_pool_request *request);

/**
 * buddy_dev_remove_pool() - give an empty, added pool back to the system; for administrators
 * @dev: the device
 * @request: zeroed but for the pool's number; it receives the reason for a refusal
 *
 * Return: 0, or -1 with EBUSY (in use), ENOENT or EPERM.
 */
int buddy_dev_remove_pool(const struct buddy_dev *dev, struct buddy_pool_request *request);

/**
 * buddy_dev_attach() - let buffers be mapped for a device; for administrators
 * @dev: the buddy device
 * @device: a PCI or platform device that is bound to a UIO driver, by its name in sysfs; or a
 *	platform device from the device tree that has no driver, which the module then binds
 * @dma_bits: its address bits, from 20 to 64, or zero for those that the kernel assumes
 *
 * Return: 0, or -1 with an error of BUDDY_IOC_ATTACH.
 */
int buddy_dev_attach(const struct buddy_dev *dev, const char *device, unsigned int dma_bits);

/**
 * buddy_dev_attach_with() - attach a device, with flags
 * @dev: the buddy device
 * @device: as for buddy_dev_attach()
 * @dma_bits: as for buddy_dev_attach()
 * @flags: BUDDY_ATTACH_RESET has the device reset when its driver dies
 *
 * Return: as buddy_dev_attach(); ENOTRECOVERABLE if the device cannot be reset.
 */
int buddy_dev_attach_with(const struct buddy_dev *dev, const char *device, unsigned int dma_bits,
			  unsigned int flags);

/**
 * buddy_dev_detach() - end an attachment and all its mappings; for administrators
 * @dev: the buddy device
 * @device: the attached one
 *
 * Return: 0, or -1 with ENODEV (not attached) or EPERM.
 */
int buddy_dev_detach(const struct buddy_dev *dev, const char *device);

/**
 * buddy_dev_next_device() - list attached devices
 * @dev: the buddy device
 * @entry: zeroed at first, then as the last call left it
 *
 * Return: 1 with the next device in @entry, 0 after the last, or -1.
 */
int buddy_dev_next_device(const struct buddy_dev *dev, struct buddy_device *entry);

/**
 * buddy_dev_describe() - describe one attached device
 * @dev: the buddy device
 * @device: the attached one
 * @entry: the result
 *
 * Return: 0, or -1 with ENODEV if it is not attached.
 */
int buddy_dev_describe(const struct buddy_dev *dev, const char *device, struct buddy_device *entry);

/**
 * buddy_dev_next_mapping() - list a device's mappings by physical address
 * @dev: the buddy device
 * @device: the attached one
 * @entry: zeroed at first, then as the last call left it
 *
 * Return: 1 with the next mapping in @entry, 0 after the last, or -1.
 */
int buddy_dev_next_mapping(const struct buddy_dev *dev, const char *device,
			   struct buddy_mapping *entry);

#define BUDDY_BUF_EXACT		0x1U
#define BUDDY_BUF_NODE		0x2U
#define BUDDY_BUF_UNMAPPED	0x4U
#define BUDDY_BUF_WRITECOMBINE	0x8U
#define BUDDY_BUF_UNCACHED	0x10U
#define BUDDY_BUF_POOL		0x20U
#define BUDDY_BUF_KEEP		0x40U
#define BUDDY_BUF_RING		0x100U

/**
 * struct buddy_buf_options - how to allocate a buffer
 * @flags: BUDDY_BUF_EXACT rounds the size up to min_block, not to a power of
 *	two. BUDDY_BUF_NODE takes memory from @node or fails. BUDDY_BUF_UNMAPPED
 *	leaves the mapping out. BUDDY_BUF_WRITECOMBINE or BUDDY_BUF_UNCACHED maps
 *	it past the CPU's caches. BUDDY_BUF_POOL takes memory from @pool or fails.
 *	With that, BUDDY_BUF_KEEP takes the memory at @phys_addr as firmware left it.
 *	BUDDY_BUF_RING maps the buffer twice in a row, so that accesses and syncs may cross
 *	its end. The size that is asked for is the ring's, and must be whole pages.
 * @node: the NUMA node, with BUDDY_BUF_NODE
 * @align: a power of two that divides the physical, the virtual and every DMA address
 * @below: the lowest physical or DMA address that is too high, or zero for none
 * @pool: the pool's number, with BUDDY_BUF_POOL
 * @phys_addr: the physical address of the first byte, with BUDDY_BUF_KEEP
 * @reserved: must be zero, but for @below, @pool and @phys_addr
 */
struct buddy_buf_options {
	uint32_t flags;
	uint32_t node;
	uint64_t align;
	union {
		uint64_t reserved[4];
		struct {
			uint64_t below;
			uint64_t pool;
			uint64_t phys_addr;
		};
	};
};

/**
 * struct buddy_buf - a buffer; only the library makes one, so members may be added
 * @phys_addr: physical address of the first byte
 * @size: bytes granted; for a ring, the same as @requested
 * @requested: bytes asked for
 * @data: the mapping of all @size bytes, twice for a ring; or NULL with BUDDY_BUF_UNMAPPED
 */
struct buddy_buf {
	uint64_t phys_addr;
	uint64_t size;
	uint64_t requested;
	void *data;
};

/**
 * buddy_buf_alloc() - allocate and map a zeroed, physically contiguous buffer
 * @dev: the device
 * @size: bytes, at least one
 * @options: the options, or NULL
 *
 * A pool with the feature BUDDY_POOL_PAGELESS serves only requests that name it.
 *
 * Return: the buffer, or NULL with ENOMEM (no room), ENOSPC (at pool_max), EDQUOT (over the quota),
 * ENODEV (no such pool or node, or the pool's card was removed), ERANGE (none below that
 * address), EBADF (read-only device), EOPNOTSUPP (the machine or the pool lacks that memory
 * type) or EINVAL. BUDDY_BUF_KEEP also gives EPERM (for administrators only), EOPNOTSUPP (the
 * pool keeps nothing), ERANGE (outside the pool) and EBUSY (in use).
 */
struct buddy_buf *buddy_buf_alloc(struct buddy_dev *dev, uint64_t size,
				  const struct buddy_buf_options *options);

/**
 * buddy_buf_open() - open and map a named buffer
 * @dev: the device; the mapping is read-only if the device is
 * @name: the name
 * @flags: zero, BUDDY_BUF_UNMAPPED or BUDDY_BUF_RING
 *
 * Return: the buffer, or NULL with ENOENT (no such name), EACCES (another
 * user's), ENODATA (an empty file of buddyfs) or EINVAL (not a valid name).
 */
struct buddy_buf *buddy_buf_open(struct buddy_dev *dev, const char *name, unsigned int flags);

/**
 * buddy_buf_open_or_create() - open a named buffer, or allocate and name it if there is none
 * @dev: the device
 * @name: the name
 * @size: bytes, at least one
 * @options: the options, or NULL
 * @created: NULL, or receives 1 if the buffer is new and zeroed, and 0 if it existed
 *
 * Of callers that race for one name, one creates the buffer and the others open it.
 *
 * Return: the buffer; or NULL with EEXIST if the name has a buffer whose size, memory type,
 * alignment, limit, node or pool is not as asked, or with an error of buddy_buf_alloc() or
 * buddy_buf_open().
 */
struct buddy_buf *buddy_buf_open_or_create(struct buddy_dev *dev, const char *name, uint64_t size,
					   const struct buddy_buf_options *options, int *created);

/**
 * buddy_buf_import() - open and map the buffer behind a descriptor
 * @dev: the device; the mapping is read-only if the device is
 * @fd: a file of buddyfs or a dma-buf of the module, open for all that @dev is. It stays open.
 * @flags: zero, BUDDY_BUF_UNMAPPED or BUDDY_BUF_RING
 *
 * Return: the buffer, or NULL with EACCES, EBADF, ENODATA (an empty file) or EINVAL (another kind).
 */
struct buddy_buf *buddy_buf_import(struct buddy_dev *dev, int fd, unsigned int flags);

/**
 * buddy_buf_free() - unmap and free a buffer
 * @buf: the buffer, or NULL. A name or a dma-buf keeps its memory allocated.
 *
 * A buffer that was inherited through fork() is only unmapped. It stays allocated
 * until the process that got it frees it, or every process has closed the device.
 */
void buddy_buf_free(struct buddy_buf *buf);

/**
 * buddy_buf_describe() - learn how a buffer was allocated
 * @buf: the buffer
 * @options: receives the flags, alignment and limit that it was asked for with,
 *	the node and pool that it lies in, and with BUDDY_BUF_KEEP its address
 *
 * Return: 0, or -1 with ENOTTY if the loaded module is too old.
 */
int buddy_buf_describe(const struct buddy_buf *buf, struct buddy_buf_options *options);

/**
 * buddy_buf_export() - share a buffer as a dma-buf
 * @buf: the buffer
 *
 * Return: a close-on-exec descriptor that the caller must close, or -1.
 */
int buddy_buf_export(const struct buddy_buf *buf);

/**
 * buddy_buf_name() - name a buffer, so that it outlives the process
 * @buf: the buffer
 * @name: up to 63 letters, digits, '_', '.' and '-', not starting with '-', nor "." or ".."
 *
 * Return: 0, or -1 with EEXIST (name taken), EBUSY (already named) or EINVAL.
 */
int buddy_buf_name(const struct buddy_buf *buf, const char *name);

/**
 * buddy_buf_map() - get a buffer's address for a device
 * @buf: the buffer. The mapping ends when it is freed.
 * @device: an attached device, by its name in sysfs
 * @flags: BUDDY_MAP_READ_ONLY if the device only reads; BUDDY_MAP_KEEP to let the
 *	buffer's name hold the mapping too, so that it outlives the process
 * @dma_addr: the result, which is that of the first byte; the others follow it
 *
 * Return: 0, or -1 with an error of BUDDY_IOC_MAP, such as ENODEV (not attached) or
 * ERANGE (out of the device's reach).
 */
int buddy_buf_map(const struct buddy_buf *buf, const char *device, unsigned int flags,
		  uint64_t *dma_addr);

/**
 * buddy_buf_unmap() - undo buddy_buf_map()
 * @buf: the buffer
 * @device: the device
 * @flags: zero, or BUDDY_MAP_KEEP to take the mapping from the buffer's name too
 *
 * Return: 0, or -1 with ENXIO if it was not mapped so.
 */
int buddy_buf_unmap(const struct buddy_buf *buf, const char *device, unsigned int flags);

/**
 * buddy_buf_sync() - hand bytes of a buffer from the CPU to its devices, or back
 * @buf: the buffer
 * @offset: the first byte
 * @size: how many. In a ring, the range may reach into the second mapping.
 * @flags: BUDDY_SYNC_FOR_DEVICE or BUDDY_SYNC_FOR_CPU
 *
 * The buffer need not be mapped for a device: the CPU's caches are maintained anyway.
 * Where a barrier is enough, or on arm64 the caches are, only the first makes a system call.
 *
 * Return: 0, or -1 with ENXIO (the device that it was mapped for has been detached) or EINVAL.
 */
int buddy_buf_sync(const struct buddy_buf *buf, uint64_t offset, uint64_t size, unsigned int flags);

/**
 * enum buddy_policy - how a heap places blocks
 * @BUDDY_POLICY_BUDDY: powers of two, split and merged by the module's own core
 * @BUDDY_POLICY_SLAB: slabs of equal objects; larger requests take whole pages
 * @BUDDY_POLICY_FIRST_FIT: the first hole that fits
 * @BUDDY_POLICY_NEXT_FIT: the first that fits after the last allocation, wrapping round
 * @BUDDY_POLICY_BEST_FIT: the smallest hole that fits
 * @BUDDY_POLICY_WORST_FIT: the largest hole
 *
 * "First" goes by address inside a chunk, and older chunks come before newer.
 */
enum buddy_policy {
	BUDDY_POLICY_BUDDY,
	BUDDY_POLICY_SLAB,
	BUDDY_POLICY_FIRST_FIT,
	BUDDY_POLICY_NEXT_FIT,
	BUDDY_POLICY_BEST_FIT,
	BUDDY_POLICY_WORST_FIT,
};

/**
 * buddy_heap_policy_name() - name a policy
 * @policy: an &enum buddy_policy
 *
 * Return: a name such as "best-fit", or NULL past the last policy.
 */
const char *buddy_heap_policy_name(unsigned int policy);

#define BUDDY_HEAP_FIXED	0x1U
#define BUDDY_HEAP_WIPE		0x2U
#define BUDDY_HEAP_BY_ADDRESS	0x4U
#define BUDDY_HEAP_WRITECOMBINE	0x8U
#define BUDDY_HEAP_UNCACHED	0x10U
#define BUDDY_HEAP_THREAD_CACHES 0x20U
#define BUDDY_HEAP_NO_THREAD_CACHES 0x40U

#define BUDDY_SLAB_CLASSES_MAX	255

/**
 * struct buddy_slab_class - one object size of the slab policy
 * @size: bytes in an object, rounded up to the heap's min_block
 * @pages: pages in each slab, which must fit in a chunk and be under 2 GiB; by
 *	default the library chooses, with room for at least eight objects if it can
 */
struct buddy_slab_class {
	uint32_t size;
	uint32_t pages;
};

/**
 * struct buddy_heap_options - how to make a heap
 * @policy: an &enum buddy_policy
 * @flags: BUDDY_HEAP_FIXED takes one chunk at once and never another.
 *	BUDDY_HEAP_WIPE zeroes memory as it is freed, except a block on the device
 *	that was inherited through fork(). BUDDY_HEAP_BY_ADDRESS has the buddy
 *	policy split the first block that fits, not the smallest.
 *	BUDDY_HEAP_WRITECOMBINE and BUDDY_HEAP_UNCACHED are as for a buffer.
 *	BUDDY_HEAP_THREAD_CACHES has a slab heap cache freed blocks from the start, as it does
 *	once a second thread uses it. With BUDDY_HEAP_NO_THREAD_CACHES instead, or with wiping,
 *	it never does. A fixed heap with caches and over 131,072 blocks may refuse a small
 *	request while it caches blocks of other sizes.
 * @chunk_size: bytes in a chunk, 1 MiB by default; rounded up to the device's
 *	min_block, or to a page without a device
 * @min_block: a power of two, at most a chunk, that divides every block's size
 *	and address; 16 by default
 * @classes: the slab policy's object sizes, in any order; by default 16 bytes
 *	to 8 KiB, with four sizes in each doubling
 * @nr_classes: length of @classes, at most BUDDY_SLAB_CLASSES_MAX
 * @spare_chunks: how many wholly free chunks to keep rather than give back. With
 *	none, a lone block costs the system calls for a chunk each time.
 * @below: as for a buffer
 * @device: an attached device that the heap belongs to, or NULL. Chunks are then
 *	taken within its reach and mapped for it, and @min_block is raised to its cache line.
 * @reserved: must be zero, but for @below and @device
 */
struct buddy_heap_options {
	uint32_t policy;
	uint32_t flags;
	size_t chunk_size;
	size_t min_block;
	const struct buddy_slab_class *classes;
	uint32_t nr_classes;
	uint32_t spare_chunks;
	union {
		uint64_t reserved[6];
		struct {
			uint64_t below;
			const char *device;
		};
	};
};

/**
 * buddy_heap_create() - make a heap, which threads may share
 * @dev: the device to take chunks from, or NULL for anonymous memory
 * @options: the options, or NULL for a growing buddy heap
 *
 * Return: the heap, or NULL with EINVAL, or an error of buddy_buf_alloc() or buddy_buf_map().
 */
struct buddy_heap *buddy_heap_create(struct buddy_dev *dev,
				     const struct buddy_heap_options *options);

/**
 * buddy_heap_destroy() - free a heap with all its blocks
 * @heap: the heap, or NULL
 */
void buddy_heap_destroy(struct buddy_heap *heap);

/**
 * buddy_heap_alloc() - allocate a block, physically contiguous on a device
 * @heap: the heap
 * @size: bytes, at least one. More than a chunk can serve gets a chunk of its
 *	own, unless the heap is fixed.
 *
 * Return: the block, or NULL with ENOMEM, ENOSPC, EDQUOT or EINVAL.
 */
void *buddy_heap_alloc(struct buddy_heap *heap, size_t size);

/**
 * buddy_heap_aligned_alloc() - allocate an aligned block
 * @heap: the heap
 * @align: a power of two that divides the virtual, the physical and the DMA address
 * @size: bytes, at least one
 *
 * Return: as buddy_heap_alloc(); ERANGE if the DMA address would not be aligned.
 */
void *buddy_heap_aligned_alloc(struct buddy_heap *heap, size_t align, size_t size);

/**
 * buddy_heap_calloc() - allocate a zeroed array
 * @heap: the heap
 * @count: number of elements
 * @size: bytes in each
 *
 * Return: as buddy_heap_alloc(); a product that overflows is ENOMEM.
 */
void *buddy_heap_calloc(struct buddy_heap *heap, size_t count, size_t size);

/**
 * buddy_heap_realloc() - resize a block, in place where possible, keeping its contents
 * @heap: the heap
 * @ptr: the block, or NULL to allocate
 * @size: bytes, at least one. A block that moves is aligned to min_block only.
 *
 * Return: the block; or NULL, with @ptr intact and an error of buddy_heap_alloc() or of a free.
 */
void *buddy_heap_realloc(struct buddy_heap *heap, void *ptr, size_t size);

/**
 * buddy_heap_free() - free a block
 * @heap: the heap
 * @ptr: the block, or NULL
 *
 * Return: 0; or -1, with nothing changed, and EINVAL if no allocated block starts
 * at @ptr or EFAULT if it lies in none of the heap's chunks.
 */
int buddy_heap_free(struct buddy_heap *heap, void *ptr);

/**
 * buddy_heap_alloc_burst() - allocate blocks of one size, all or none
 * @heap: the heap. A slab heap has thread caches from then on, unless its flags forbid them.
 * @size: bytes in each, at least one
 * @blocks: the result
 * @count: how many
 *
 * Return: 0, or -1 with an error of buddy_heap_alloc().
 */
int buddy_heap_alloc_burst(struct buddy_heap *heap, size_t size, void **blocks, size_t count);

/**
 * buddy_heap_free_burst() - free blocks of any sizes, up to the first that is refused
 * @heap: the heap, as for buddy_heap_alloc_burst()
 * @blocks: each a block or NULL
 * @count: how many
 *
 * Return: @count; or the index of the refused one, with an error of buddy_heap_free().
 */
size_t buddy_heap_free_burst(struct buddy_heap *heap, void *const *blocks, size_t count);

/**
 * buddy_heap_usable_size() - get the bytes granted to a block
 * @heap: the heap
 * @ptr: the block
 *
 * Return: the size, or 0 with an error of buddy_heap_free().
 */
size_t buddy_heap_usable_size(struct buddy_heap *heap, const void *ptr);

/**
 * buddy_heap_phys_addr() - get the physical address of any byte of a heap
 * @heap: the heap
 * @ptr: the byte
 * @phys_addr: the result
 *
 * Return: 0, or -1 with EFAULT (not in this heap) or ENODEV (anonymous memory).
 */
int buddy_heap_phys_addr(struct buddy_heap *heap, const void *ptr, uint64_t *phys_addr);

/**
 * buddy_heap_dma_addr() - get the address of any byte for the heap's device
 * @heap: the heap
 * @ptr: the byte. Its DMA address is aligned as was asked for its block.
 * @dma_addr: the result
 *
 * Return: 0, or -1 with EFAULT (not in this heap), ENODEV (it belongs to no device)
 * or ENXIO (the chunk was inherited through fork()).
 */
int buddy_heap_dma_addr(struct buddy_heap *heap, const void *ptr, uint64_t *dma_addr);

/**
 * buddy_heap_dma_to_ptr() - find the byte that the heap's device knows by an address
 * @heap: the heap
 * @dma_addr: any number, such as one from a receive ring
 *
 * Return: the byte, or NULL with an error of buddy_heap_dma_addr().
 */
void *buddy_heap_dma_to_ptr(struct buddy_heap *heap, uint64_t dma_addr);

/**
 * buddy_heap_sync() - hand bytes of a block from the CPU to the heap's device, or back
 * @heap: the heap
 * @ptr: the first byte
 * @size: how many
 * @flags: BUDDY_SYNC_FOR_DEVICE or BUDDY_SYNC_FOR_CPU
 *
 * Return: 0, or -1 with an error of buddy_heap_dma_addr() or buddy_buf_sync().
 */
int buddy_heap_sync(struct buddy_heap *heap, const void *ptr, size_t size, unsigned int flags);

/**
 * struct buddy_heap_stats - the state of a heap
 * @held: bytes in its chunks
 * @granted: bytes in allocated blocks
 * @requested: the part of @granted that was asked for
 * @available: @held less @granted
 * @metadata: bytes of bookkeeping, which come from malloc()
 * @peak_held: the highest @held so far
 * @chunks: number of chunks
 * @blocks: number of allocated blocks
 * @failures: requests for which there was no memory
 * @reserved: zero, but for @shortages
 * @shortages: times that this process had no memory for bookkeeping, for an anonymous
 *	chunk or for a mapping. While it is zero, all @failures were for lack of room in
 *	the heap or the pool.
 */
struct buddy_heap_stats {
	uint64_t held;
	uint64_t granted;
	uint64_t requested;
	uint64_t available;
	uint64_t metadata;
	uint64_t peak_held;
	uint64_t chunks;
	uint64_t blocks;
	uint64_t failures;
	union {
		uint64_t reserved[7];
		uint64_t shortages;
	};
};

/**
 * buddy_heap_get_stats() - read a heap's statistics
 * @heap: the heap
 * @stats: the result
 *
 * Threads that have caches go on meanwhile, so the counts are exact only while they rest.
 */
void buddy_heap_get_stats(struct buddy_heap *heap, struct buddy_heap_stats *stats);

/**
 * struct buddy_heap_block - a block; only the library makes one, so members may be added
 * @data: its first byte
 * @size: its bytes
 * @requested: bytes asked for, or zero if the block is free
 * @chunk: number of its chunk in this walk, from zero
 * @chunk_size: bytes in that chunk
 * @offset: its place in the chunk
 * @group_offset: place in the chunk of its slab, or of the root of its buddy tree
 * @group_size: bytes in that slab or root, or zero if there is none
 */
struct buddy_heap_block {
	void *data;
	size_t size;
	size_t requested;
	size_t chunk;
	size_t chunk_size;
	size_t offset;
	size_t group_offset;
	size_t group_size;
};

/**
 * buddy_heap_walk() - visit a snapshot of the blocks, free ones too, which tile each chunk
 * @heap: the heap
 * @visit: called for each block and free to use the heap; any result but zero ends the walk
 * @arg: passed to @visit
 *
 * Return: 0, the result that ended the walk, or -1 with ENOMEM.
 */
int buddy_heap_walk(struct buddy_heap *heap,
		    int (*visit)(const struct buddy_heap_block *block, void *arg), void *arg);

#pragma GCC diagnostic pop
#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

#endif /* LIBBUDDY_H */
