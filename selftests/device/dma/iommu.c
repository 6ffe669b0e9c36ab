// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* How long a device reaches a buffer. Needs the edu device behind a translating IOMMU. */

#include <time.h>

#include "edu.h"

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

/* A driver that maps @size bytes, has the device write there, and is killed. Gives the address. */
static uint64_t crash(uint64_t size, uint32_t flags)
{
	uint64_t address;
	int ends[2];

	CHECK(!pipe(ends));
	CHECK(IN_CHILD(int fd = open_buddy(O_RDWR);

		       memory = map_filled(fd, size, &buffer);
		       CHECK(!flags || !name_call(fd, BUDDY_IOC_NAME, "ring", buffer.handle));
		       address = dma_map(fd, buffer.handle, EDU, flags);
		       CHECK((int64_t)address > 0 && write(ends[1], &address, sizeof(address)) > 0);
		       edu_wait();
		       edu_copy(address, false);
		       edu_start(address, true);
		       raise(SIGKILL)) == -SIGKILL);
	CHECK(read(ends[0], &address, sizeof(address)) > 0 && !close(ends[0]) && !close(ends[1]));
	return address;
}

/* The next driver gets the same memory. The device writes once more, in case it was too quick. */
static bool spares_the_next_driver(int fd, uint64_t size, uint64_t dead)
{
	bool spared;

	buffer = alloc(fd, size);
	memory = map(fd, &buffer);
	CHECK(buffer.phys_addr == info(fd).base && dma_map(fd, buffer.handle, EDU, 0) > 0);
	edu_wait();
	edu_copy(dead, true);
	spared = is_zero(memory, size);
	CHECK(!munmap(memory, size) && !release(fd, buffer.handle));
	return spared;
}

TEST_F(edu, a_killed_driver_leaves_the_next_buffer_zero)
{
	for (uint64_t size = PAGE; size <= MB; size *= 16)
		ASSERT_TRUE(spares_the_next_driver(self->fd, size, crash(size, 0)));
}

TEST_F(edu, so_does_one_whose_name_is_removed_or_whose_device_is_detached)
{
	uint64_t dead = crash(MB, BUDDY_MAP_KEEP);

	ASSERT_EQ(name_call(self->fd, BUDDY_IOC_REMOVE, "ring", 0), 0);
	ASSERT_TRUE(spares_the_next_driver(self->fd, MB, dead));

	dead = crash(MB, BUDDY_MAP_KEEP);
	ASSERT_EQ(detach(self->fd, EDU), 0);
	ASSERT_EQ(name_call(self->fd, BUDDY_IOC_REMOVE, "ring", 0), 0);
	ASSERT_EQ(attach(self->fd, EDU, 0), 0);
	ASSERT_TRUE(spares_the_next_driver(self->fd, MB, dead));
}

TEST_F(edu, an_address_that_was_given_up_is_used_again)
{
	uint64_t address = prime(self->fd, 0);

	ASSERT_EQ(release(self->fd, buffer.handle), 0);
	ASSERT_EQ(prime(self->fd, 0), address);
}

TEST_F(edu, a_buffer_that_cannot_fit_brings_no_dead_address_back)
{
	uint64_t dead, handle;

	CHECK(!detach(self->fd, EDU) && !attach(self->fd, EDU, 22));
	dead = crash(MB, 0);
	/* This would need the address zero, which no buffer gets. */
	handle = alloc_as(self->fd, (struct buddy_alloc){
		.size = 2 * MB + PAGE, .flags = BUDDY_ALLOC_EXACT, .align = 2 * MB,
	}).handle;
	ASSERT_EQ(dma_map(self->fd, handle, EDU, 0), -ENOSPC);
	ASSERT_EQ(release(self->fd, handle), 0);
	ASSERT_TRUE(spares_the_next_driver(self->fd, MB, dead));
}

/* With 22 bits there are three places for 1 MiB. */
TEST_F(edu, a_crash_loop_gets_the_oldest_address_and_not_at_once)
{
	uint64_t addresses[7];
	struct timespec start, end;

	CHECK(!detach(self->fd, EDU) && !attach(self->fd, EDU, 22));
	clock_gettime(CLOCK_MONOTONIC, &start);
	for (int i = 0; i < 7; i++) {
		addresses[i] = crash(MB, 0);
		for (int j = 0; j < i; j++)
			ASSERT_EQ(addresses[i] == addresses[j], (i - j) % 3 == 0);
	}
	clock_gettime(CLOCK_MONOTONIC, &end);
	/* Twice two seconds, less the two ticks by which the kernel may round. */
	ASSERT_GE((end.tv_sec - start.tv_sec) * 1000 + (end.tv_nsec - start.tv_nsec) / 1000000,
		  3980);
	ASSERT_NE(strstr(new_log_lines(), "out of DMA addresses"), NULL);
	edu_wait();
}

/* A lazy IOMMU forgets after some 10 ms, so unmap at many moments just before the write. */
TEST_F(edu, no_write_lands_after_the_unmap)
{
	for (int ms = 98, in_time = 0; in_time < 12; ms = ms > 2 ? ms - 2 : 98) {
		uint64_t address = prime(self->fd, 0);

		ASSERT_TRUE(writes_to(address));
		edu_start(address, true);
		usleep(ms * 1000);
		ASSERT_EQ(dma_unmap(self->fd, buffer.handle, EDU, 0), 0);
		memset(memory, 0, PAGE);
		/* A round shows something only if the write is still to come. */
		in_time += edu[EDU_COMMAND] & 1;
		edu_wait();
		ASSERT_TRUE(is_zero(memory, PAGE));
		CHECK(!munmap(memory, PAGE) && !release(self->fd, buffer.handle));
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
