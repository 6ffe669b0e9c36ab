// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* A heap that belongs to a device, with real DMA. Needs the edu device. */

#include "edu.h"
#include "libbuddy.h"

#define BLOCKS	40

FIXTURE(heap) {
	struct buddy_dev *dev;
	struct buddy_heap_options options;
};

FIXTURE_SETUP(heap)
{
	close(load_and_open("pool_size=4M"));
	edu_bind_uio();
	edu_open();
	self->dev = buddy_dev_open(NULL, 0);
	CHECK(!buddy_dev_attach(self->dev, EDU, 64));
	self->options = (struct buddy_heap_options){ .chunk_size = 64 * KB, .device = EDU };
}

FIXTURE_TEARDOWN_PARENT(heap)
{
	verify_and_unload();
}

static struct buddy_device edu_now(const struct buddy_dev *dev)
{
	struct buddy_device device;

	CHECK(!buddy_dev_describe(dev, EDU, &device));
	return device;
}

static uint64_t address_of(struct buddy_heap *heap, const void *ptr)
{
	uint64_t address;

	CHECK(!buddy_heap_dma_addr(heap, ptr, &address));
	return address;
}

TEST_F(heap, gives_addresses_that_work_and_takes_them_back)
{
	for (; buddy_heap_policy_name(self->options.policy); self->options.policy++) {
		struct buddy_heap *heap = buddy_heap_create(self->dev, &self->options);
		char *blocks[BLOCKS], *from, *to;

		for (int i = 0; i < BLOCKS; i++)
			blocks[i] = buddy_heap_calloc(heap, 1, i == 7 ? 200 * KB : 5000 + i);
		for (int i = 0; i < BLOCKS; i++)
			ASSERT_EQ(buddy_heap_dma_to_ptr(heap, address_of(heap, blocks[i]) + 4999),
				  blocks[i] + 4999);
		ASSERT_GT(edu_now(self->dev).mappings, 3);

		from = blocks[BLOCKS - 1];
		to = blocks[7] + 100 * KB;
		fill(from, EDU_LENGTH, 1);
		ASSERT_EQ(buddy_heap_sync(heap, from, EDU_LENGTH, BUDDY_SYNC_FOR_DEVICE), 0);
		edu_copy(address_of(heap, from), false);
		edu_copy(address_of(heap, to), true);
		ASSERT_EQ(buddy_heap_sync(heap, to, EDU_LENGTH, BUDDY_SYNC_FOR_CPU), 0);
		ASSERT_TRUE(is_filled(to, EDU_LENGTH, 1));
		ASSERT_EQ(result(buddy_heap_sync(heap, to, 200 * KB, BUDDY_SYNC_FOR_CPU)), -EINVAL);

		buddy_heap_destroy(heap);
		ASSERT_EQ(edu_now(self->dev).mappings, 0);
	}
}

TEST_F(heap, its_device_can_be_named_as_lspci_prints_it)
{
	struct buddy_buf *buf = buddy_buf_alloc(self->dev, 1, NULL);
	uint64_t by_short, by_long;

	self->options.device = EDU + strlen("0000:");
	EXPECT_NE(buddy_heap_alloc(buddy_heap_create(self->dev, &self->options), 1), NULL);
	ASSERT_EQ(buddy_buf_map(buf, self->options.device, 0, &by_short), 0);
	ASSERT_EQ(buddy_buf_map(buf, EDU, 0, &by_long), 0);
	EXPECT_EQ(by_short, by_long);
}

TEST_F(heap, knows_no_address_of_a_chunk_that_has_gone)
{
	struct buddy_heap *heap = buddy_heap_create(self->dev, &self->options);
	void *block = buddy_heap_alloc(heap, 1);
	uint64_t address = address_of(heap, block);

	ASSERT_GE(buddy_heap_usable_size(heap, block), edu_now(self->dev).cache_line);
	ASSERT_EQ(IN_CHILD(CHECK(buddy_heap_dma_addr(heap, block, &address) && errno == ENXIO);
			   CHECK(!buddy_heap_dma_to_ptr(heap, address) && errno == ENXIO);
			   buddy_heap_destroy(heap)), 0);
	ASSERT_EQ(edu_now(self->dev).mappings, 1);
	ASSERT_EQ(buddy_heap_dma_to_ptr(heap, address + 64 * KB), NULL);
	ASSERT_EQ(buddy_heap_free(heap, block), 0);
	ASSERT_EQ(buddy_heap_dma_to_ptr(heap, address), NULL);
	ASSERT_EQ(errno, EFAULT);
}

TEST_F(heap, may_be_uncached_or_lie_below_an_address)
{
	struct buddy_heap *heap;
	struct test_arg entry = {};

	load_driver();
	self->options.flags = BUDDY_HEAP_WRITECOMBINE;
	self->options.below = info(buddy_dev_fd(self->dev)).base + 64 * KB;
	heap = buddy_heap_create(self->dev, &self->options);
	entry.address = (uintptr_t)buddy_heap_alloc(heap, 64 * KB);
	if (!IS_X86 && edu_now(self->dev).features & BUDDY_DEVICE_COHERENT) {
		ASSERT_EQ(entry.address ? 0 : errno, EOPNOTSUPP);
		return;
	}
	ASSERT_EQ(driver(TEST_USER_TYPE, &entry), 0);
	ASSERT_EQ(entry.value, TEST_WRITECOMBINE);
	ASSERT_EQ(buddy_heap_alloc(heap, 1) ? 0 : errno, ENOMEM);
}

/* On arm64, unless it is made a board, edu is coherent and the other device is not. */
TEST_F(heap, a_second_device_ends_a_hint_if_it_needs_more)
{
	int fd = buddy_dev_fd(self->dev);
	struct buddy_sync_hint first = { alloc(fd, PAGE).handle }, second = first;
	bool coherent = edu_now(self->dev).features & BUDDY_DEVICE_COHERENT, both;

	load_uio();
	ASSERT_EQ(attach(fd, UIO_0, 64), 0);
	both = coherent && describe(fd, UIO_0).features & BUDDY_DEVICE_COHERENT;
	ASSERT_GT(dma_map(fd, first.handle, EDU, 0), 0);
	ASSERT_EQ(call(fd, BUDDY_IOC_SYNC_HINT, &first), 0);
	ASSERT_GT(dma_map(fd, first.handle, UIO_0, 0), 0);
	ASSERT_EQ(call(fd, BUDDY_IOC_SYNC_HINT, &second), 0);
	TH_LOG("the need was %u and is %u", first.need, second.need);
	EXPECT_EQ(first.need == BUDDY_SYNC_NEEDS_BARRIER, coherent);
	EXPECT_EQ(second.need == BUDDY_SYNC_NEEDS_BARRIER, both);
	EXPECT_EQ(second.epoch != first.epoch, coherent != both);
}

TEST_F(heap, needs_an_attached_device)
{
	struct buddy_heap *plain = buddy_heap_create(self->dev, NULL);
	void *block = buddy_heap_alloc(plain, 1);

	ASSERT_EQ(result(buddy_heap_sync(plain, block, 1, BUDDY_SYNC_FOR_CPU)), -ENODEV);
	ASSERT_EQ(buddy_heap_dma_to_ptr(plain, 0) ? 0 : errno, ENODEV);
	ASSERT_EQ(buddy_heap_create(NULL, &self->options) ? 0 : errno, EINVAL);
	ASSERT_EQ(buddy_dev_detach(self->dev, EDU), 0);
	ASSERT_EQ(buddy_heap_create(self->dev, &self->options) ? 0 : errno, ENODEV);
}

TEST_F(heap, buddyctl_lists_what_is_mapped)
{
	struct buddy_buf *buf = buddy_buf_alloc(self->dev, 64 * KB, NULL);
	unsigned long long phys_addr = buf->phys_addr;
	char expected[256];
	uint64_t address;

	ASSERT_EQ(buddy_buf_name(buf, "ring"), 0);
	ASSERT_EQ(buddy_buf_map(buf, EDU, BUDDY_MAP_READ_ONLY | BUDDY_MAP_KEEP, &address), 0);
	ASSERT_EQ(system("buddyctl devices >/tmp/text && buddyctl devices --json >/tmp/json"), 0);
	sprintf(expected, "64K mapped\n  64K at %#llx is at %#llx for it, read-only, kept: ring\n",
		phys_addr, (unsigned long long)address);
	EXPECT_NE(strstr(read_file("/tmp/text"), expected), NULL);
	sprintf(expected, "[\n    {\"phys_addr\": %llu, \"size\": 65536, \"dma_addr\": %llu, %s",
		phys_addr, (unsigned long long)address,
		"\"read_only\": true, \"kept\": true, \"name\": \"ring\"}]}]}\n");
	EXPECT_NE(strstr(read_file("/tmp/json"), expected), NULL);

	ASSERT_EQ(buddy_buf_unmap(buf, EDU, BUDDY_MAP_KEEP), 0);
	ASSERT_EQ(edu_now(self->dev).mappings, 0);
}
