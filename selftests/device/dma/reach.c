// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Memory out of a device's reach. Needs node 0 below 4 GiB, and node 1 above. */

#include <linux/dma-buf.h>

#include "udmabuf.h"

POOL_FIXTURE(both, "pool_size=4M nodes=all")

static struct buddy_alloc on_node(int fd, uint64_t size, uint32_t node)
{
	return alloc_as(fd, (struct buddy_alloc){ size, BUDDY_ALLOC_NODE, node });
}

/* The bounce buffers would take the small one. */
TEST_F(both, is_refused_whatever_its_size)
{
	load_uio();
	ASSERT_EQ(attach(self->fd, UIO_0, 32), 0);
	ASSERT_EQ(attach(self->fd, UIO_1, 64), 0);
	ASSERT_EQ(describe(self->fd, UIO_0).below, 4 * GB);
	ASSERT_EQ(describe(self->fd, UIO_1).below, UINT64_MAX);
	for (uint64_t size = PAGE; size <= MB; size *= 16) {
		struct buddy_alloc high = on_node(self->fd, size, 1);

		ASSERT_GE(high.phys_addr, 4 * GB);
		ASSERT_EQ(dma_map(self->fd, high.handle, UIO_0, 0), -ERANGE);
		ASSERT_EQ(dma_map(self->fd, high.handle, UIO_1, 0), high.phys_addr);
	}
}

TEST_F(both, a_limit_passes_over_the_near_pool)
{
	struct buddy_alloc low = { .size = MB, .flags = BUDDY_ALLOC_BELOW, .below = 4 * GB };

	load_uio();
	pin_to(1);
	ASSERT_EQ(attach(self->fd, UIO_0, 32), 0);
	ASSERT_GE(alloc(self->fd, MB).phys_addr, 4 * GB);
	low = alloc_as(self->fd, low);
	ASSERT_EQ(dma_map(self->fd, low.handle, UIO_0, 0), low.phys_addr);

	low.flags |= BUDDY_ALLOC_NODE;
	low.node = 1;
	ASSERT_EQ(call(self->fd, BUDDY_IOC_ALLOC, &low), -ERANGE);
}

static int import_as(int dmabuf, enum test_direction direction)
{
	return driver(TEST_IMPORT, &(struct test_arg){ .fd = dmabuf, .direction = direction });
}

/* The importer has 32 bits, so it bounces. */
TEST_F(both, a_bounce_buffer_is_never_copied_over_another_devices_data)
{
	uint64_t handle = on_node(self->fd, PAGE, 1).handle;
	int fd = self->fd, dmabuf = export(fd, handle);
	uint32_t *word = map_at(dmabuf, 0, PAGE);
	struct test_arg seen = {};

	load_uio();
	load_driver();
	CHECK(!attach(fd, UIO_0, 64) && dma_map(fd, handle, UIO_0, 0) > 0);
	ASSERT_EQ(import_as(dmabuf, TEST_BOTH_WAYS), -EBUSY);
	ASSERT_EQ(import_as(dmabuf, TEST_WRITES), -EBUSY);
	ASSERT_NE(strstr(new_log_lines(), "buddy_test and " UIO_0 " cannot both write"), NULL);

	ASSERT_EQ(import_as(dmabuf, TEST_READS), 0);
	*word = 42;
	ASSERT_EQ(dma_sync(fd, handle, 0, PAGE, BUDDY_SYNC_FOR_CPU), 0);
	ASSERT_EQ(dma_sync(fd, handle, 0, PAGE, BUDDY_SYNC_FOR_DEVICE), 0);
	ASSERT_EQ(driver(TEST_DMA_READ, &seen), 0);
	ASSERT_EQ(seen.value, 42);

	CHECK(!dma_unmap(fd, handle, UIO_0, 0) && !import_as(dmabuf, TEST_WRITES));
	ASSERT_EQ(dma_map(fd, handle, UIO_0, 0), -EBUSY);
	ASSERT_GT(dma_map(fd, handle, UIO_0, BUDDY_MAP_READ_ONLY), 0);
}

static void cpu_access(int dmabuf, uint64_t flags)
{
	CHECK(!call(dmabuf, DMA_BUF_IOCTL_SYNC, &(struct dma_buf_sync){ flags }));
}

TEST_F(both, a_bouncing_importer_can_write_to_an_offered_buffer)
{
	uint64_t handle = on_node(self->fd, PAGE, 1).handle;
	struct test_arg arg = { .value = 7 };
	uint32_t word;
	int fd;

	load_driver();
	ASSERT_EQ(name_call(self->fd, BUDDY_IOC_NAME, "high", handle), 0);
	ASSERT_EQ(load_udmabuf("dma_mask_bit=64") ?: system("buddyctl offer high >/dev/null"), 0);
	fd = open_udmabuf("high", O_RDWR);
	EXPECT_EQ(import_as(export_part(fd, 0, PAGE, O_RDWR), TEST_BOTH_WAYS), 0);
	EXPECT_EQ(driver(TEST_DMA_WRITE, &arg) ?: driver(TEST_UNIMPORT, &arg), 0);
	EXPECT_EQ(read(fd, &word, sizeof(word)) == sizeof(word) ? word : 0, 7);
	ASSERT_EQ(close(fd) ?: unload_udmabuf(), 0);
}

TEST_F(both, the_cpus_access_to_one_dma_buf_is_not_ended_by_another)
{
	uint64_t handle = on_node(self->fd, 2 * PAGE, 1).handle;
	struct test_arg in_b = { .address = PAGE, .value = 7 };
	int whole = export(self->fd, handle), fd, a, b;
	uint32_t *words = map_at(whole, 0, 2 * PAGE);

	load_driver();
	ASSERT_EQ(name_call(self->fd, BUDDY_IOC_NAME, "high", handle), 0);
	ASSERT_EQ(load_udmabuf("dma_mask_bit=64") ?: system("buddyctl offer high >/dev/null"), 0);
	fd = open_udmabuf("high", O_RDWR);
	a = export_part(fd, 0, PAGE, O_RDWR);
	b = export_part(fd, PAGE, PAGE, O_RDWR);
	ASSERT_EQ(close(fd) ?: system("buddyctl withdraw high") ?: unload_udmabuf(), 0);

	ASSERT_EQ(import_as(a, TEST_BOTH_WAYS), 0);
	cpu_access(a, DMA_BUF_SYNC_START | DMA_BUF_SYNC_RW);
	words[1] = 41;
	for (int other = 0; other < 2; other++) {
		cpu_access(other ? whole : b, DMA_BUF_SYNC_START | DMA_BUF_SYNC_RW);
		cpu_access(other ? whole : b, DMA_BUF_SYNC_END | DMA_BUF_SYNC_RW);
	}
	cpu_access(a, DMA_BUF_SYNC_END | DMA_BUF_SYNC_READ);
	close(b);
	words[0] = 42;
	ASSERT_EQ(driver(TEST_UNIMPORT, &in_b), 0);
	EXPECT_EQ(words[0], 42);
	EXPECT_EQ(words[1], 41);

	/* Nor does it hide what a device writes beside it. */
	ASSERT_EQ(import_as(whole, TEST_BOTH_WAYS) ?: driver(TEST_DMA_WRITE, &in_b), 0);
	words[0] = 43;
	ASSERT_EQ(driver(TEST_UNIMPORT, &in_b), 0);
	EXPECT_EQ(words[0], 43);
	EXPECT_EQ(words[PAGE / sizeof(*words)], 7);
}

/* x86 changes the kernel's own mapping, through which the copy is made. */
TEST_F(both, an_uncached_buffer_is_not_bounced_through_the_caches)
{
	struct buddy_alloc high = { PAGE, BUDDY_ALLOC_NODE | BUDDY_ALLOC_WRITECOMBINE, 1 };
	int dmabuf = export(self->fd, alloc_as(self->fd, high).handle);

	load_driver();
	ASSERT_EQ(import_as(dmabuf, TEST_READS), IS_X86 ? 0 : -EOPNOTSUPP);
}
