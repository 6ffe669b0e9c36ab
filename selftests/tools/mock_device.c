// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Linked into buddyctl in place of ioctl(): a device that never changes, with what a test
 * guest's lacks. It has two pools, a gap, blocks in every state, a different value in each
 * counter, and a name that must be escaped. The pool numbered in MOCK_COARSE_POOL claims
 * a larger min_block. With MOCK_HEAPS, it has added heaps. The second pool has the features in
 * MOCK_FEATURES. A request for a pool or for kept memory is printed, and fails with MOCK_ERRNO.
 */

#include <errno.h>
#include <linux/kernel.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "libbuddy.h"

#define K	1024

static const struct buddy_info pools[] = {
	{
		.node = 3, .nr_extents = 2, .min_block = 64 * K, .max_order = 3, .base = 0x100000,
		.total = 768 * K, .free = 256 * K, .cached = 64 * K, .granted = 320 * K,
		.quarantined = 128 * K, .requested = 300000, .largest_free = 192 * K,
		.allocations = 11, .failures = 12, .splits = 13, .merges = 14,
		.longest_free = 256 * K,
		.free_blocks = { 2, 1 },
	}, {
		.pool = 1, .node = 5, .nr_extents = 1, .min_block = 64 * K, .max_order = 13,
		.base = 0x20000000, .total = 512 * K * K, .free = 256 * K * K,
		.free_blocks = { 1, [12] = 1 },
	},
};

static const struct buddy_block first_blocks[] = {
	{ 0x100000, BUDDY_BLOCK_USED, 1, 3 }, { 0x120000, BUDDY_BLOCK_MORE, 0, 3 },
	{ 0x130000, BUDDY_BLOCK_FREE, 0, 3 }, { 0x140000, BUDDY_BLOCK_KERNEL, 1, 3 },
	{ 0x160000, BUDDY_BLOCK_CACHED, 0, 3 }, { 0x170000, BUDDY_BLOCK_FREE, 0, 3 },
	{ 0x200000, BUDDY_BLOCK_FREE, 1, 2 }, { 0x220000, BUDDY_BLOCK_USED, 1, 2 }, {}
};

static const struct buddy_name names[] = {
	{ "<a&\"\xc3\xa9>", .uid = 7, .size = 192 * K, .requested = 130 * K,
	  .phys_addr = 0x100000 },
	{ "z", .uid = 8, .size = 64 * K, .requested = 10, .phys_addr = 0x20000000 },
};

static const struct buddy_dma_heap heaps[] = {
	{ "a", BUDDY_ALLOC_BELOW | BUDDY_ALLOC_UNCACHED, BUDDY_DMA_HEAP_ADDED, .below = 0x1000 },
	{ .name = "buddy" },
	{ "linux,cma", BUDDY_ALLOC_POOL | BUDDY_ALLOC_WRITECOMBINE,
	  BUDDY_DMA_HEAP_ADDED | BUDDY_DMA_HEAP_ORPHAN, .pool = 2 },
};

/* The second pool has one used block, and after it a free one of each order. */
static struct buddy_block block_of(u32 pool, u32 i)
{
	struct buddy_block block = { pools[1].base, BUDDY_BLOCK_USED, 0, pools[1].max_order };

	if (!pool)
		return first_blocks[i];
	if (i) {
		block.order = i - 1;
		block.phys_addr += pools[1].min_block << block.order;
		block.state = i <= pools[1].max_order ? BUDDY_BLOCK_FREE : 0;
	}
	return block;
}

static int setting(const char *name)
{
	return strtol(getenv(name) ?: "0", NULL, 0);
}

static int describe(struct buddy_info *info)
{
	*info = pools[info->pool];
	info->features = info->pool ? setting("MOCK_FEATURES") : 0;
	if (getenv("MOCK_COARSE_POOL") && atoi(getenv("MOCK_COARSE_POOL")) == (int)info->pool)
		info->min_block *= 4;
	info->abi_version = 9;
	info->nr_pools = ARRAY_SIZE(pools);
	info->page_size = 16 * K;
	info->user_quota = 5 * K * K;
	return 0;
}

/* One block a call. */
static int walk(struct buddy_walk *walk)
{
	struct buddy_block *block = (void *)(uintptr_t)walk->blocks;
	u64 end;
	u32 i = 0;

	do {
		*block = block_of(walk->pool, i++);
		end = block->phys_addr + (pools[walk->pool].min_block << block->order);
	} while (block->state && end <= walk->cursor);
	walk->count = !!block->state;
	walk->cursor = end;
	return 0;
}

static int add_pool(struct buddy_pool_request *request)
{
	if (!setting("MOCK_ERRNO"))
		printf("flags %#x size %#llx at %#llx name '%s' bar %u\n", request->flags,
		       request->size, request->at, request->name, request->bar);
	errno = setting("MOCK_ERRNO");
	strcpy(request->reason, errno ? "the module's reason" : "");
	request->pool = 1;
	return errno ? -1 : 0;
}

static int keep(const struct buddy_alloc *request)
{
	if (!setting("MOCK_ERRNO"))
		printf("flags %#x pool %llu\n", request->flags, request->pool);
	errno = setting("MOCK_ERRNO");
	return errno ? -1 : 0;
}

/* A request for two bytes finds the kernel itself short of memory, so no pool counts it. */
static int alloc(struct buddy_alloc *request)
{
	if (request->flags & BUDDY_ALLOC_KEEP)
		return keep(request);
	request->phys_addr = 0x220000;
	errno = ENOMEM;
	return request->size == 2 ? -1 : 0;
}

static int next_name(struct buddy_name *entry)
{
	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		if (strcmp(names[i].name, entry->name) > 0) {
			*entry = names[i];
			return 0;
		}
	}
	errno = ENOENT;
	return -1;
}

static int open_name(struct buddy_name *entry)
{
	errno = ENOENT;
	if (strcmp(entry->name, names[1].name))
		return -1;
	*entry = names[1];
	return 0;
}

static int next_heap(struct buddy_dma_heap *entry)
{
	for (size_t i = 0; getenv("MOCK_HEAPS") && i < ARRAY_SIZE(heaps); i++) {
		if (strcmp(heaps[i].name, entry->name) > 0) {
			*entry = heaps[i];
			return 0;
		}
	}
	errno = ENOENT;
	return -1;
}

int __wrap_ioctl(int fd, unsigned long request, void *arg)
{
	(void)fd;
	switch (request) {
	case BUDDY_IOC_INFO:
		return describe(arg);
	case BUDDY_IOC_WALK:
		return walk(arg);
	case BUDDY_IOC_NEXT_NAME:
		return next_name(arg);
	case BUDDY_IOC_ALLOC:
		return alloc(arg);
	case BUDDY_IOC_NEXT_HEAP:
		return next_heap(arg);
	case BUDDY_IOC_ADD_POOL:
		return add_pool(arg);
	case BUDDY_IOC_NAME:
		return 0;
	case BUDDY_IOC_OPEN:
		return open_name(arg);
	default:
		errno = ENOTTY;
		return -1;
	}
}
