// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Pins what programs are compiled against. Only ever add to this file. */

#include <stddef.h>

#include "guest_test.h"

/* Each field must start where the one before ends, so no struct has padding. */
#define START(type, size) do {						\
	ASSERT_EQ(sizeof(struct type), size);				\
	ASSERT_EQ(next, end);						\
	next = 0;							\
	end = size;							\
} while (0)

#define FIELD(type, name, offset) do {					\
	ASSERT_EQ(offsetof(struct type, name), offset);			\
	ASSERT_EQ(next, offset);					\
	next += sizeof(((struct type *)0)->name);			\
} while (0)

TEST(struct_layouts)
{
	size_t next = 0, end = 0;

	START(buddy_alloc, 64);
	FIELD(buddy_alloc, size, 0);
	FIELD(buddy_alloc, flags, 8);
	FIELD(buddy_alloc, node, 12);
	FIELD(buddy_alloc, handle, 16);
	FIELD(buddy_alloc, phys_addr, 24);
	FIELD(buddy_alloc, mmap_offset, 32);
	FIELD(buddy_alloc, align, 40);
	FIELD(buddy_alloc, reserved, 48);

	START(buddy_free, 16);
	FIELD(buddy_free, handle, 0);
	FIELD(buddy_free, flags, 8);
	FIELD(buddy_free, reserved, 12);

	START(buddy_batch, 32);
	FIELD(buddy_batch, items, 0);
	FIELD(buddy_batch, count, 8);
	FIELD(buddy_batch, flags, 12);
	FIELD(buddy_batch, failed, 16);
	FIELD(buddy_batch, reserved, 20);

	START(buddy_export, 16);
	FIELD(buddy_export, handle, 0);
	FIELD(buddy_export, flags, 8);
	FIELD(buddy_export, reserved, 12);

	START(buddy_name, 128);
	FIELD(buddy_name, name, 0);
	FIELD(buddy_name, flags, 64);
	FIELD(buddy_name, uid, 68);
	FIELD(buddy_name, handle, 72);
	FIELD(buddy_name, size, 80);
	FIELD(buddy_name, requested, 88);
	FIELD(buddy_name, phys_addr, 96);
	FIELD(buddy_name, mmap_offset, 104);
	FIELD(buddy_name, reserved, 112);

	START(buddy_info, 512);
	FIELD(buddy_info, pool, 0);
	FIELD(buddy_info, flags, 4);
	FIELD(buddy_info, abi_version, 8);
	FIELD(buddy_info, nr_pools, 12);
	FIELD(buddy_info, node, 16);
	FIELD(buddy_info, nr_extents, 20);
	FIELD(buddy_info, page_size, 24);
	FIELD(buddy_info, max_order, 28);
	FIELD(buddy_info, min_block, 32);
	FIELD(buddy_info, base, 40);
	FIELD(buddy_info, total, 48);
	FIELD(buddy_info, free, 56);
	FIELD(buddy_info, cached, 64);
	FIELD(buddy_info, granted, 72);
	FIELD(buddy_info, quarantined, 80);
	FIELD(buddy_info, requested, 88);
	FIELD(buddy_info, largest_free, 96);
	FIELD(buddy_info, user_quota, 104);
	FIELD(buddy_info, allocations, 112);
	FIELD(buddy_info, failures, 120);
	FIELD(buddy_info, splits, 128);
	FIELD(buddy_info, merges, 136);
	FIELD(buddy_info, reserved, 144);
	FIELD(buddy_info, free_blocks, 256);

	START(buddy_block, 16);
	FIELD(buddy_block, phys_addr, 0);
	FIELD(buddy_block, state, 8);
	FIELD(buddy_block, order, 12);
	FIELD(buddy_block, root_order, 14);

	START(buddy_walk, 32);
	FIELD(buddy_walk, blocks, 0);
	FIELD(buddy_walk, cursor, 8);
	FIELD(buddy_walk, count, 16);
	FIELD(buddy_walk, pool, 20);
	FIELD(buddy_walk, flags, 24);
	FIELD(buddy_walk, reserved, 28);

	START(buddy_device, 128);
	FIELD(buddy_device, device, 0);
	FIELD(buddy_device, flags, 64);
	FIELD(buddy_device, dma_bits, 68);
	FIELD(buddy_device, features, 72);
	FIELD(buddy_device, cache_line, 76);
	FIELD(buddy_device, below, 80);
	FIELD(buddy_device, mappings, 88);
	FIELD(buddy_device, mapped, 96);
	FIELD(buddy_device, reserved, 104);

	START(buddy_map, 128);
	FIELD(buddy_map, handle, 0);
	FIELD(buddy_map, device, 8);
	FIELD(buddy_map, dma_addr, 72);
	FIELD(buddy_map, flags, 80);
	FIELD(buddy_map, reserved, 84);

	START(buddy_mapping, 128);
	FIELD(buddy_mapping, device, 0);
	FIELD(buddy_mapping, phys_addr, 64);
	FIELD(buddy_mapping, size, 72);
	FIELD(buddy_mapping, dma_addr, 80);
	FIELD(buddy_mapping, flags, 88);
	FIELD(buddy_mapping, reserved, 92);

	START(buddy_sync, 32);
	FIELD(buddy_sync, handle, 0);
	FIELD(buddy_sync, offset, 8);
	FIELD(buddy_sync, size, 16);
	FIELD(buddy_sync, flags, 24);
	FIELD(buddy_sync, reserved, 28);

	START(buddy_pool_request, 256);
	FIELD(buddy_pool_request, size, 0);
	FIELD(buddy_pool_request, below, 8);
	FIELD(buddy_pool_request, at, 16);
	FIELD(buddy_pool_request, flags, 24);
	FIELD(buddy_pool_request, node, 28);
	FIELD(buddy_pool_request, pool, 32);
	FIELD(buddy_pool_request, reserved, 36);
	FIELD(buddy_pool_request, reason, 64);

	START(buddy_access, 128);
	FIELD(buddy_access, name, 0);
	FIELD(buddy_access, flags, 64);
	FIELD(buddy_access, uid, 68);
	FIELD(buddy_access, gid, 72);
	FIELD(buddy_access, mode, 76);
	FIELD(buddy_access, reserved, 80);

	START(buddy_import, 64);
	FIELD(buddy_import, fd, 0);
	FIELD(buddy_import, flags, 4);
	FIELD(buddy_import, handle, 8);
	FIELD(buddy_import, size, 16);
	FIELD(buddy_import, requested, 24);
	FIELD(buddy_import, phys_addr, 32);
	FIELD(buddy_import, mmap_offset, 40);
	FIELD(buddy_import, reserved, 48);

	START(buddy_sync_hint, 32);
	FIELD(buddy_sync_hint, handle, 0);
	FIELD(buddy_sync_hint, mmap_offset, 8);
	FIELD(buddy_sync_hint, epoch, 16);
	FIELD(buddy_sync_hint, need, 20);
	FIELD(buddy_sync_hint, reserved, 24);

	START(buddy_dma_heap, 128);
	FIELD(buddy_dma_heap, name, 0);
	FIELD(buddy_dma_heap, flags, 64);
	FIELD(buddy_dma_heap, features, 68);
	FIELD(buddy_dma_heap, below, 72);
	FIELD(buddy_dma_heap, pool, 80);
	FIELD(buddy_dma_heap, reserved, 84);

	START(buddy_usage, 128);
	FIELD(buddy_usage, which, 0);
	FIELD(buddy_usage, uid, 4);
	FIELD(buddy_usage, cursor, 8);
	FIELD(buddy_usage, used, 16);
	FIELD(buddy_usage, peak, 24);
	FIELD(buddy_usage, refusals, 32);
	FIELD(buddy_usage, last_refusal, 96);
	FIELD(buddy_usage, reserved, 100);
	ASSERT_EQ(next, end);

	EXPECT_EQ(offsetof(struct buddy_alloc, pool), 56);
	EXPECT_EQ(offsetof(struct buddy_info, features), 152);
	EXPECT_EQ(offsetof(struct buddy_alloc, below), 48);
	EXPECT_EQ(offsetof(struct buddy_info, retired), 144);
	EXPECT_EQ(offsetof(struct buddy_info, pool_max), 160);
	EXPECT_EQ(offsetof(struct buddy_info, grown), 168);
	EXPECT_EQ(offsetof(struct buddy_info, growths), 176);
	EXPECT_EQ(offsetof(struct buddy_info, returns), 184);
	EXPECT_EQ(offsetof(struct buddy_info, longest_free), 192);
	EXPECT_EQ(offsetof(struct buddy_dma_heap, align_shift), 84);
	EXPECT_EQ(offsetof(struct buddy_pool_request, bar), 36);
	EXPECT_EQ(offsetof(struct buddy_pool_request, name), 64);
}

TEST(numbers)
{
	static const uint32_t pairs[][2] = {
		{ BUDDY_IOC_INFO, 0xc200bd00 },
		{ BUDDY_IOC_ALLOC, 0xc040bd01 },
		{ BUDDY_IOC_FREE, 0x4010bd02 },
		{ BUDDY_IOC_WALK, 0xc020bd03 },
		{ BUDDY_IOC_ALLOC_BATCH, 0xc020bd04 },
		{ BUDDY_IOC_FREE_BATCH, 0xc020bd05 },
		{ BUDDY_IOC_EXPORT, 0x4010bd06 },
		{ BUDDY_IOC_NAME, 0x4080bd07 },
		{ BUDDY_IOC_OPEN, 0xc080bd08 },
		{ BUDDY_IOC_REMOVE, 0x4080bd09 },
		{ BUDDY_IOC_NEXT_NAME, 0xc080bd0a },
		{ BUDDY_IOC_ATTACH, 0x4080bd0b },
		{ BUDDY_IOC_DETACH, 0x4080bd0c },
		{ BUDDY_IOC_NEXT_DEVICE, 0xc080bd0d },
		{ BUDDY_IOC_MAP, 0xc080bd0e },
		{ BUDDY_IOC_UNMAP, 0x4080bd0f },
		{ BUDDY_IOC_NEXT_MAPPING, 0xc080bd10 },
		{ BUDDY_IOC_SYNC, 0x4020bd11 },
		{ BUDDY_IOC_ADD_POOL, 0xc100bd12 },
		{ BUDDY_IOC_REMOVE_POOL, 0xc100bd13 },
		{ BUDDY_IOC_ACCESS, 0xc080bd14 },
		{ BUDDY_IOC_IMPORT, 0xc040bd15 },
		{ BUDDY_IOC_DESCRIBE, 0xc040bd16 },
		{ BUDDY_IOC_ADD_HEAP, 0x4080bd17 },
		{ BUDDY_IOC_REMOVE_HEAP, 0x4080bd18 },
		{ BUDDY_IOC_NEXT_HEAP, 0xc080bd19 },
		{ BUDDY_IOC_SYNC_HINT, 0xc020bd1a },
		{ BUDDY_FS_MAGIC, 0x62756479 },
		{ BUDDY_ACCESS_SET_UID, 1 },
		{ BUDDY_ACCESS_SET_GID, 2 },
		{ BUDDY_ACCESS_SET_MODE, 4 },
		{ BUDDY_ALLOC_EXACT, 1 },
		{ BUDDY_ALLOC_NODE, 2 },
		{ BUDDY_ALLOC_BELOW, 4 },
		{ BUDDY_ALLOC_WRITECOMBINE, 8 },
		{ BUDDY_ALLOC_UNCACHED, 16 },
		{ BUDDY_ALLOC_POOL, 32 },
		{ BUDDY_ALLOC_KEEP, 64 },
		{ BUDDY_POOL_HUGE, 1 },
		{ BUDDY_POOL_AT, 2 },
		{ BUDDY_POOL_ADDED, 4 },
		{ BUDDY_POOL_NODE, 8 },
		{ BUDDY_POOL_BELOW, 16 },
		{ BUDDY_POOL_CONTIGUOUS, 32 },
		{ BUDDY_POOL_RESERVED, 64 },
		{ BUDDY_POOL_REGION, 128 },
		{ BUDDY_POOL_BAR, 256 },
		{ BUDDY_POOL_PAGELESS, 512 },
		{ BUDDY_POOL_WRITECOMBINE, 1024 },
		{ BUDDY_POOL_GROWN, 4096 },
		{ BUDDY_POOL_CMA, 8192 },
		{ BUDDY_POOL_PRIVATE, 16384 },
		{ BUDDY_POOL_DRY_RUN, 32768 },
		{ BUDDY_IOC_USAGE, 0xc080bd1b },
		{ BUDDY_USAGE_TOTAL, 0 },
		{ BUDDY_USAGE_OWN, 1 },
		{ BUDDY_USAGE_NEXT, 2 },
		{ BUDDY_REFUSED_QUOTA, 0 },
		{ BUDDY_REFUSED_POOL_MAX, 1 },
		{ BUDDY_REFUSED_MOUNT, 2 },
		{ BUDDY_REFUSED_NO_ROOM, 3 },
		{ BUDDY_REFUSED_LOW_MEMORY, 4 },
		{ BUDDY_REFUSED_FRAGMENTED, 5 },
		{ BUDDY_DMA_HEAP_ADDED, 1 },
		{ BUDDY_DMA_HEAP_ORPHAN, 2 },
		{ BUDDY_DEVICE_IOMMU, 1 },
		{ BUDDY_DEVICE_COHERENT, 2 },
		{ BUDDY_DEVICE_RESET, 4 },
		{ BUDDY_ATTACH_RESET, 1 },
		{ BUDDY_MAP_READ_ONLY, 1 },
		{ BUDDY_MAP_KEEP, 2 },
		{ BUDDY_SYNC_FOR_CPU, 1 },
		{ BUDDY_SYNC_FOR_DEVICE, 2 },
		{ BUDDY_SYNC_NEEDS_BARRIER, 1 },
		{ BUDDY_SYNC_NEEDS_CACHES, 2 },
		{ BUDDY_SYNC_NEEDS_CALL, 3 },
		{ BUDDY_BLOCK_FREE, 1 },
		{ BUDDY_BLOCK_USED, 2 },
		{ BUDDY_BLOCK_MORE, 3 },
		{ BUDDY_BLOCK_KERNEL, 4 },
		{ BUDDY_BLOCK_CACHED, 5 },
		{ BUDDY_BLOCK_RETIRED, 6 },
		{ BUDDY_NAME_MAX, 63 },
		{ BUDDY_BATCH_MAX, 1024 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(pairs); i++)
		EXPECT_EQ(pairs[i][0], pairs[i][1]);
}

/* Beside those that only buddy_udmabuf.ko may use, and does. */
TEST(exported_symbols)
{
	const char *command = "strings buddy_udmabuf.ko >/tmp/private\n"
		"strings buddy.ko | sed -n s/^__ksymtab_buddy/buddy/p | grep -vxFf /tmp/private |\n"
		"sort -u";
	FILE *list = popen(command, "r");
	char names[256] = "";

	ASSERT_GT(fread(names, 1, sizeof(names) - 1, list), 0);
	ASSERT_STREQ(names, "buddy_alloc_pages\nbuddy_alloc_pages_node\nbuddy_free_pages\n");
}

POOL_FIXTURE(loaded, "")

TEST_F(loaded, parameters)
{
	static const char * const pairs[][2] = {
		{ "pool_size", "64M\n" }, { "min_block", "\n" }, { "user_quota", "0\n" },
		{ "nodes", "\n" }, { "contiguous", "N\n" }, { "dma32", "N\n" },
		{ "cpu_cache", "Y\n" }, { "huge", "N\n" }, { "prezero", "N\n" },
		{ "pool_max", "0\n" },
	};

	ASSERT_EQ(chdir("/sys/module/buddy/parameters"), 0);
	for (size_t i = 0; i < ARRAY_SIZE(pairs); i++)
		EXPECT_STREQ(read_file(pairs[i][0]), pairs[i][1]);
	EXPECT_EQ(info(self->fd).total, 64 * MB);
	EXPECT_EQ(info(self->fd).min_block, PAGE);
}
