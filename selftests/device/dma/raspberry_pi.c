// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Transfers by the DMA controller of a Raspberry Pi 3, under the kernel's own device tree. The
 * controller is not coherent, and its bus sees memory at 0xc0000000.
 */

#include "libbuddy.h"
#include "udmabuf.h"

#define CONTROLLER	"3f007000.dma-controller"
#define REGISTERS	0x3f007000
#define BUS_OFFSET	0xc0000000

/* The registers of a channel that the firmware leaves to Linux, in words. */
#define STATUS		(5 * 0x40)
#define NEXT_BLOCK	(STATUS + 1)
#define ACTIVE		0x1
#define DONE		0x2
#define ERROR		0x100

/* Step through both the source and the destination. */
#define INCREMENT_BOTH	0x110

#define LENGTH		(64 * KB)

/* The layout of each buffer. */
struct transfer {
	uint32_t info, source, destination, length, stride, next, reserved[58];
	char from[LENGTH];
	char to[LENGTH];
};

FIXTURE(pi) { volatile uint32_t *registers; };

FIXTURE_SETUP(pi)
{
	close(load_and_open("pool_size=1M pool_max=64M"));
	try_write("/sys/bus/platform/devices/" CONTROLLER "/driver/unbind", CONTROLLER);
	ASSERT_EQ(system("buddyctl attach " CONTROLLER), 0);
	self->registers = map_at(open("/dev/mem", O_RDWR | O_SYNC), REGISTERS, PAGE);
}

FIXTURE_TEARDOWN_PARENT(pi) { unload_both(); }

static void prepare(struct transfer *transfer, uint64_t address, uint64_t seed)
{
	transfer->info = INCREMENT_BOTH;
	transfer->source = address + offsetof(struct transfer, from);
	transfer->destination = address + offsetof(struct transfer, to);
	transfer->length = LENGTH;
	fill(transfer->from, LENGTH, seed);
}

static bool run(volatile uint32_t *registers, uint64_t address)
{
	registers[NEXT_BLOCK] = address;
	registers[STATUS] = DONE | ACTIVE;
	return EVENTUALLY(!(registers[STATUS] & ACTIVE)) && !(registers[STATUS] & ERROR);
}

TEST_F(pi, a_transfer_through_libbuddy)
{
	struct buddy_dev *dev = buddy_dev_open(NULL, 0);
	struct buddy_buf *buf = buddy_buf_alloc(dev, 4 * MB, NULL);
	struct buddy_device device = describe(buddy_dev_fd(dev), CONTROLLER);
	struct transfer *transfer = buf->data;
	uint64_t address;

	EXPECT_EQ(device.features, 0);
	EXPECT_EQ(device.below, 0x3f000000);
	ASSERT_EQ(buddy_buf_map(buf, CONTROLLER, 0, &address), 0);
	EXPECT_EQ(address, buf->phys_addr + BUS_OFFSET);

	prepare(transfer, address, 1);
	ASSERT_EQ(buddy_buf_sync(buf, 0, sizeof(*transfer), BUDDY_SYNC_FOR_DEVICE), 0);
	ASSERT_TRUE(run(self->registers, address));
	ASSERT_EQ(buddy_buf_sync(buf, 0, sizeof(*transfer), BUDDY_SYNC_FOR_CPU), 0);
	EXPECT_TRUE(is_filled(transfer->to, LENGTH, 1));
}

TEST_F(pi, a_transfer_through_buddy_udmabuf)
{
	uint64_t address;

	ASSERT_EQ(load_udmabuf("udmabuf0=0x100000 bind=" CONTROLLER), 0);
	address = number_in("udmabuf0", "phys_addr");
	EXPECT_GE(address, BUS_OFFSET);
	EXPECT_EQ(number_in("udmabuf0", "dma_coherent"), 0);

	for (int uncached = 0; uncached < 2; uncached++) {
		int fd = open_udmabuf("udmabuf0", O_RDWR | (uncached ? O_SYNC : 0));
		struct transfer *transfer = map_at(fd, 0, MB);

		prepare(transfer, address, 2 + uncached);
		ASSERT_TRUE(uncached || !store("udmabuf0", "sync_for_device", "1"));
		ASSERT_TRUE(run(self->registers, address));
		ASSERT_TRUE(uncached || !store("udmabuf0", "sync_for_cpu", "1"));
		EXPECT_TRUE(is_filled(transfer->to, LENGTH, 2 + uncached));
	}
}
