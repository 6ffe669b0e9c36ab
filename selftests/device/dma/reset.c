// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Resetting a device whose driver has died. Needs an edu device that is alone behind a bridge. */

#define EDU	"0000:01:00.0"

#include "edu.h"

/* A reset clears this word of the MSI capability, and the kernel does not restore it. */
#define WITNESS	(0x40 + PCI_MSI_DATA_64)

static int config;

static int attach_with(int fd, const char *device, uint32_t flags)
{
	struct buddy_device req = { .flags = flags, .dma_bits = 64 };

	strcpy(req.device, device);
	return call(fd, BUDDY_IOC_ATTACH, &req);
}

static bool was_reset(void)
{
	uint16_t seen, mark = 0x1234;

	CHECK(pread(config, &seen, sizeof(seen), WITNESS) > 0);
	CHECK(pwrite(config, &mark, sizeof(mark), WITNESS) > 0);
	return seen != mark;
}

FIXTURE(edu) { int fd; };

FIXTURE_SETUP(edu)
{
	self->fd = load_and_open("pool_size=4M");
	edu_bind_uio();
	edu_open();
	CHECK(!attach_with(self->fd, EDU, BUDDY_ATTACH_RESET));
	config = open(EDU_FOLDER "config", O_RDWR);
	was_reset();
}

FIXTURE_TEARDOWN_PARENT(edu)
{
	verify_and_unload();
}

static void die_during_dma(uint32_t flags)
{
	int fd = open_buddy(O_RDWR);
	struct buddy_alloc buffer;
	int64_t address;

	map_filled(fd, PAGE, &buffer);
	CHECK(!flags || !name_call(fd, BUDDY_IOC_NAME, "ring", buffer.handle));
	address = dma_map(fd, buffer.handle, EDU, flags);
	CHECK(address > 0);
	edu_copy(address, false);
	edu_start(address, true);
	raise(SIGKILL);
}

/* The device repeats its last transfer, in case that was too quick. */
static bool writes_to_the_next_buffer(int fd)
{
	struct buddy_alloc next = alloc(fd, PAGE);

	CHECK(next.phys_addr == info(fd).base && dma_map(fd, next.handle, EDU, 0) > 0);
	edu_wait();
	/* A 32-bit CPU reads a register in halves, and the device answers only for the lower. */
	edu_copy((unsigned long)edu[EDU_DESTINATION], true);
	return !is_zero(map(fd, &next), PAGE);
}

TEST_F(edu, is_reset_and_silent_once_its_driver_has_died)
{
	ASSERT_EQ(IN_CHILD(die_during_dma(0)), -SIGKILL);
	ASSERT_TRUE(was_reset());
	ASSERT_FALSE(writes_to_the_next_buffer(self->fd));
	ASSERT_FALSE(was_reset());
}

TEST_F(edu, without_the_flag_only_an_iommu_stops_it)
{
	CHECK(!detach(self->fd, EDU) && !attach_with(self->fd, EDU, 0));
	ASSERT_EQ(IN_CHILD(die_during_dma(0)), -SIGKILL);
	ASSERT_FALSE(was_reset());
	ASSERT_EQ(writes_to_the_next_buffer(self->fd),
		  !(describe(self->fd, EDU).features & BUDDY_DEVICE_IOMMU));
}

TEST_F(edu, is_left_alone_by_a_driver_that_ends_in_order)
{
	int fd = open_buddy(O_RDWR);
	uint64_t freed = alloc(fd, 1).handle, unmapped = alloc(fd, 1).handle;

	CHECK(dma_map(fd, freed, EDU, 0) > 0 && dma_map(fd, unmapped, EDU, 0) > 0);
	CHECK(!release(fd, freed) && !dma_unmap(fd, unmapped, EDU, 0) && !close(fd));
	ASSERT_EQ(detach(self->fd, EDU), 0);
	ASSERT_FALSE(was_reset());
}

TEST_F(edu, works_on_for_a_name_until_that_is_removed)
{
	ASSERT_EQ(IN_CHILD(die_during_dma(BUDDY_MAP_KEEP)), -SIGKILL);
	ASSERT_FALSE(was_reset());
	ASSERT_EQ(name_call(self->fd, BUDDY_IOC_REMOVE, "ring", 0), 0);
	ASSERT_TRUE(was_reset());
	ASSERT_FALSE(writes_to_the_next_buffer(self->fd));
}

TEST_F(edu, is_not_reset_under_a_driver_that_has_taken_over)
{
	uint64_t handle;

	ASSERT_EQ(IN_CHILD(die_during_dma(BUDDY_MAP_KEEP)), -SIGKILL);
	edu_wait();
	handle = open_name(self->fd, "ring").handle;
	ASSERT_GT(dma_map(self->fd, handle, EDU, 0), 0);
	CHECK(!name_call(self->fd, BUDDY_IOC_REMOVE, "ring", 0) && !release(self->fd, handle));
	ASSERT_FALSE(was_reset());
}

TEST_F(edu, is_reset_when_it_is_detached_or_unbound_with_a_mapping)
{
	uint64_t handle = alloc(self->fd, 1).handle;

	CHECK(dma_map(self->fd, handle, EDU, 0) > 0 && !detach(self->fd, EDU));
	ASSERT_TRUE(was_reset());
	ASSERT_EQ(attach_with(self->fd, EDU, BUDDY_ATTACH_RESET), 0);
	ASSERT_GT(dma_map(self->fd, handle, EDU, 0), 0);
	edu_bind("uio_pci_generic");
	ASSERT_TRUE(was_reset());
}

TEST_F(edu, the_flag_is_part_of_the_attachment)
{
	EXPECT_TRUE(describe(self->fd, EDU).features & BUDDY_DEVICE_RESET);
	EXPECT_NE(strstr(read_file(DEBUGFS "devices"), "\nreset:        1\n"), NULL);
	EXPECT_EQ(attach_with(self->fd, EDU, BUDDY_ATTACH_RESET), 0);
	EXPECT_EQ(attach_with(self->fd, EDU, 0), -EEXIST);
	EXPECT_EQ(attach_with(self->fd, EDU, 2), -EINVAL);
	load_uio();
	EXPECT_EQ(attach_with(self->fd, UIO_0, BUDDY_ATTACH_RESET), -ENOTRECOVERABLE);
}
