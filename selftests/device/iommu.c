// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* How long a device reaches a buffer. Needs the edu device behind a translating IOMMU. */

#include "edu.h"
#include "kselftest_harness.h"

FIXTURE(edu) { int fd; };

FIXTURE_SETUP(edu)
{
	self->fd = load_and_open("pool_size=4M");
	edu_bind_uio();
	CHECK(!attach(self->fd, EDU, 0) && describe(self->fd, EDU).features & BUDDY_DEVICE_IOMMU);
	edu_open();
}

FIXTURE_TEARDOWN_PARENT(edu)
{
	verify_and_unload();
}

static struct buddy_alloc buffer;
static void *memory;

/* Map a new page, and have the device read pattern 1 from it, which also fills the IOMMU's TLB. */
static uint64_t prime(int fd, uint32_t flags)
{
	int64_t address;

	memory = map_filled(fd, PAGE, &buffer);
	CHECK(!(flags & BUDDY_MAP_KEEP) || !name_call(fd, BUDDY_IOC_NAME, "ring", buffer.handle));
	address = dma_map(fd, buffer.handle, EDU, flags);
	CHECK(address > 0 && address != buffer.phys_addr);
	edu_copy(address, false);
	return address;
}

static bool writes_to(uint64_t address)
{
	memset(memory, 0, PAGE);
	edu_copy(address, true);
	CHECK(is_filled(memory, EDU_LENGTH, 1) || is_zero(memory, PAGE));
	return !is_zero(memory, PAGE);
}

TEST_F(edu, writes_while_it_is_mapped_and_no_longer)
{
	uint64_t address = prime(self->fd, 0);

	ASSERT_TRUE(writes_to(address));
	ASSERT_FALSE(writes_to(buffer.phys_addr));
	ASSERT_EQ(dma_unmap(self->fd, buffer.handle, EDU, 0), 0);
	ASSERT_FALSE(writes_to(address));
}

TEST_F(edu, cannot_write_a_read_only_mapping)
{
	ASSERT_FALSE(writes_to(prime(self->fd, BUDDY_MAP_READ_ONLY)));
}

static void die_during_dma(void)
{
	edu_start(prime(open_buddy(O_RDWR), 0), true);
	raise(SIGKILL);
}

TEST_F(edu, a_killed_driver_leaves_the_next_buffer_zero)
{
	int in_time = 0;

	for (int i = 0; i < 20 && in_time < 3; i++) {
		ASSERT_EQ(IN_CHILD(die_during_dma()), -SIGKILL);
		buffer = alloc(self->fd, PAGE);
		in_time += edu[EDU_COMMAND] & 1;
		ASSERT_EQ(buffer.phys_addr, info(self->fd).base);
		edu_wait();
		memory = map(self->fd, &buffer);
		ASSERT_TRUE(is_zero(memory, PAGE));
		CHECK(!munmap(memory, PAGE) && !release(self->fd, buffer.handle));
	}
	ASSERT_EQ(in_time, 3);
}

/* A lazy IOMMU forgets after some 10 ms, so unmap at many moments just before the write. */
TEST_F_TIMEOUT(edu, no_write_lands_after_the_unmap, 120)
{
	for (int ms = 76; ms < 100; ms += 2) {
		uint64_t address = prime(self->fd, 0);

		ASSERT_TRUE(writes_to(address));
		edu_start(address, true);
		usleep(ms * 1000);
		ASSERT_EQ(dma_unmap(self->fd, buffer.handle, EDU, 0), 0);
		memset(memory, 0, PAGE);
		edu_wait();
		ASSERT_TRUE(is_zero(memory, PAGE));
	}
}

TEST_F(edu, a_named_buffer_keeps_its_address_across_a_restart)
{
	struct buddy_mapping kept = { EDU };
	struct buddy_name ring;

	ASSERT_EQ(IN_CHILD(prime(open_buddy(O_RDWR), BUDDY_MAP_KEEP); raise(SIGKILL)), -SIGKILL);
	ASSERT_EQ(call(self->fd, BUDDY_IOC_NEXT_MAPPING, &kept), 0);
	ring = open_name(self->fd, "ring");
	memory = map_at(self->fd, ring.mmap_offset, PAGE);
	ASSERT_TRUE(writes_to(kept.dma_addr));
	ASSERT_EQ(dma_map(self->fd, ring.handle, EDU, 0), kept.dma_addr);
}

TEST_F(edu, a_large_buffer_has_one_range_of_addresses)
{
	struct buddy_alloc all = alloc(self->fd, 4 * MB);
	int64_t address = dma_map(self->fd, all.handle, EDU, 0);
	char *bytes = map(self->fd, &all);

	ASSERT_GT(address, 0);
	fill(bytes, EDU_LENGTH, 1);
	edu_copy(address, false);
	edu_copy(address + 4 * MB - EDU_LENGTH, true);
	ASSERT_TRUE(is_filled(bytes + 4 * MB - EDU_LENGTH, EDU_LENGTH, 1));
}

TEST_F(edu, too_few_address_bits_are_an_error)
{
	ASSERT_EQ(detach(self->fd, EDU), 0);
	ASSERT_EQ(attach(self->fd, EDU, 21), 0);
	ASSERT_EQ(dma_map(self->fd, alloc(self->fd, 2 * MB).handle, EDU, 0), -ENOSPC);
	ASSERT_EQ(describe(self->fd, EDU).mappings, 0);
}

TEST_F(edu, may_be_removed_while_it_is_mapped)
{
	prime(self->fd, BUDDY_MAP_KEEP);
	write_file(EDU_FOLDER "remove", "1");
	EXPECT_EQ(dma_sync(self->fd, buffer.handle, 0, 1, BUDDY_SYNC_FOR_CPU), -ENXIO);
	write_file("/sys/bus/pci/rescan", "1");
	ASSERT_EQ(dma_map(self->fd, buffer.handle, EDU, 0), -ENODEV);
}

TEST_F(edu, a_device_with_a_driver_of_its_own_is_refused)
{
	FILE *names = popen("basename $(realpath /sys/block/vda/device/..)", "r");
	char disk[32], path[80], *bits;

	ASSERT_EQ(fscanf(names, "%31s", disk), 1);
	sprintf(path, "/sys/bus/pci/devices/%s/dma_mask_bits", disk);
	bits = read_file(path);
	ASSERT_EQ(attach(self->fd, disk, 36), -EBUSY);
	ASSERT_STREQ(read_file(path), bits);
}

TEST_HARNESS_MAIN
