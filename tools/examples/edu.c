// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * A whole user-space driver: QEMU's "edu" PCI device copies a message from one
 * half of a buffer into its own memory, and from there to the other half.
 *
 *	qemu-system-x86_64 ... -device pcie-root-port,id=slot1,chassis=1 \
 *		-device edu,bus=slot1,dma_mask=0xffffffffffffffff
 *	buddyctl attach 0000:01:00.0 --dma-bits 64 --reset	(once uio_pci_generic has it)
 *	edu 0000:01:00.0 [NAME]					(NAME: use that named buffer)
 *
 * Without an IOMMU, only --reset stops the device if this program dies during a transfer.
 * edu is reset through its bridge, so it needs one of its own.
 *
 * The program is the same with and without an IOMMU, and whether or not DMA is coherent.
 */

#include <endian.h>
#include <err.h>
#include <fcntl.h>
#include <libbuddy.h>
#include <limits.h>
#include <linux/pci_regs.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define EDU_MEMORY	0x40000
#define EDU_START	1
#define EDU_TO_RAM	2
#define LENGTH		2048

struct edu {
	uint8_t other[0x80];
	uint64_t source;
	uint64_t destination;
	uint64_t count;
	uint64_t command;
};

static int open_in_sysfs(const char *device, const char *file)
{
	char path[PATH_MAX];
	int fd;

	snprintf(path, sizeof(path), "/sys/bus/pci/devices/%s/%s", device, file);
	fd = open(path, O_RDWR);
	if (fd < 0)
		err(1, "%s", path);
	return fd;
}

static volatile struct edu *open_edu(const char *device)
{
	uint16_t command = htole16(PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER);
	void *registers;

	if (pwrite(open_in_sysfs(device, "config"), &command, sizeof(command), PCI_COMMAND) < 0)
		err(1, "enabling the device");
	registers = mmap(NULL, sizeof(struct edu), PROT_READ | PROT_WRITE, MAP_SHARED,
			 open_in_sysfs(device, "resource0"), 0);
	if (registers == MAP_FAILED)
		err(1, "mapping the registers");
	return registers;
}

static void dma(volatile struct edu *edu, uint64_t from, uint64_t to, uint64_t direction)
{
	edu->source = from;
	edu->destination = to;
	edu->count = LENGTH;
	edu->command = EDU_START | direction;
	while (edu->command & EDU_START)
		usleep(1000);
}

int main(int argc, char **argv)
{
	volatile struct edu *edu;
	struct buddy_dev *dev;
	struct buddy_buf *buf;
	uint64_t address;
	char *out, *in;

	if (argc != 2 && argc != 3)
		errx(2, "usage: edu DEVICE [NAME]");
	dev = buddy_dev_open(NULL, 0);
	if (!dev)
		err(1, BUDDY_DEV_PATH);
	buf = argv[2] ? buddy_buf_open(dev, argv[2], 0) : buddy_buf_alloc(dev, 2 * LENGTH, NULL);
	if (!buf)
		err(1, "no buffer");
	if (buddy_buf_map(buf, argv[1], 0, &address))
		err(1, "no DMA address; see 'buddyctl attach' and 'buddyctl doctor %s'", argv[1]);
	edu = open_edu(argv[1]);
	out = buf->data;
	in = out + LENGTH;

	memset(out, '.', LENGTH);
	snprintf(out, LENGTH, "there and back by DMA");
	if (buddy_buf_sync(buf, 0, LENGTH, BUDDY_SYNC_FOR_DEVICE))
		err(1, "sync");
	dma(edu, address, EDU_MEMORY, 0);
	dma(edu, EDU_MEMORY, address + LENGTH, EDU_TO_RAM);
	if (buddy_buf_sync(buf, LENGTH, LENGTH, BUDDY_SYNC_FOR_CPU))
		err(1, "sync");
	if (memcmp(in, out, LENGTH))
		errx(1, "the data did not come back");
	puts(in);

	buddy_buf_free(buf);
	buddy_dev_close(dev);
	return 0;
}
