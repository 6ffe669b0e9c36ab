// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* A driver for edu, written as for u-dma-buf. It also runs behind an IOMMU. */

#include "edu.h"
#include "udmabuf.h"

#define NAME	"udmabuf0"

FIXTURE(edu) { int fd; };

FIXTURE_SETUP(edu)
{
	self->fd = load_and_open("pool_size=2M");
	edu_bind_uio();
	edu_open();
}

FIXTURE_TEARDOWN_PARENT(edu) { unload_both(); }

/* The device copies the start of the buffer to its second page. */
static bool goes_there_and_back(const char *name, int flags, uint64_t seed)
{
	char *memory = map_at(open_udmabuf(name, O_RDWR | flags), 0, 2 * PAGE);
	uint64_t address = number_in(name, "phys_addr");

	fill(memory, EDU_LENGTH, seed);
	CHECK(address + 2 * PAGE <= 4 * GB && (flags || !store(name, "sync_for_device", "1")));
	edu_copy(address, false);
	edu_copy(address + PAGE, true);
	CHECK(flags || !store(name, "sync_for_cpu", "1"));
	return is_filled(memory + PAGE, EDU_LENGTH, seed);
}

TEST_F(edu, phys_addr_is_the_bound_devices_address)
{
	/* The device has more bits than the program expects. */
	ASSERT_EQ(attach(self->fd, EDU, 64), 0);
	ASSERT_EQ(load_udmabuf(NAME "=0x400000 bind=pci/" EDU), 0);
	EXPECT_TRUE(goes_there_and_back(NAME, 0, 1));
	EXPECT_TRUE(goes_there_and_back(NAME, O_SYNC, 2));
	EXPECT_EQ(number_in(NAME, "phys_addr") != open_name(self->fd, NAME).phys_addr,
		  !!(describe(self->fd, EDU).features & BUDDY_DEVICE_IOMMU));
	ASSERT_EQ(detach(self->fd, EDU), 0);
	EXPECT_TRUE(goes_there_and_back(NAME, 0, 3));
}

TEST_F(edu, an_offer_can_name_it_and_survives_its_removal)
{
	ASSERT_EQ(load_udmabuf(""), 0);
	ASSERT_EQ(system("buddyctl add-pool 2M --below 4G >/dev/null"), 0);
	ASSERT_EQ(system("buddyctl create a 64K --pool 1 >/dev/null"), 0);
	ASSERT_EQ(system("buddyctl offer a --for " EDU), 0);
	EXPECT_TRUE(goes_there_and_back("a", 0, 1));
	write_file(EDU_FOLDER "remove", "1");
	write_file("/sys/bus/pci/rescan", "1");
	EXPECT_EQ(store("a", "sync_for_cpu", "1"), -ENODEV);

	edu_bind_uio();
	edu_open();
	ASSERT_EQ(system("buddyctl withdraw a && buddyctl offer a --for " EDU), 0);
	EXPECT_TRUE(goes_there_and_back("a", 0, 2));
}

TEST_F(edu, behind_an_iommu_it_needs_its_driver)
{
	bool needed, is_debugged = !access("/sys/kernel/debug/dma-api", F_OK);

	ASSERT_EQ(attach(self->fd, EDU, 0) ?: load_udmabuf(NAME "=1 bind=pci/" EDU), 0);
	needed = describe(self->fd, EDU).features & BUDDY_DEVICE_IOMMU;
	write_file(EDU_FOLDER "driver/unbind", EDU);
	EXPECT_EQ(store(NAME, "sync_for_cpu", "1"), needed || is_debugged ? -ENODEV : 0);
	EXPECT_EQ(unload_udmabuf() ?: load_udmabuf(NAME "=1 bind=pci/" EDU), needed ? -ENXIO : 0);
}
