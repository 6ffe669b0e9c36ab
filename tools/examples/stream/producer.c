// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* producer DEVICE BLOCKS: have the device fill the ring until it has written that many blocks. */

#include <fcntl.h>
#include <glob.h>
#include <limits.h>
#include <linux/pci_regs.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <unistd.h>

#include "stream.h"

#define EDU_MEMORY	0x40000
#define EDU_START	1
#define EDU_TO_RAM	2
#define EDU_INTERRUPT	4

struct registers {
	uint8_t other_0[0x64];
	uint32_t acknowledge;
	uint8_t other_1[0x18];
	uint64_t source;
	uint64_t destination;
	uint64_t count;
	uint64_t command;
};

struct edu {
	volatile struct registers *registers;
	int config;
	int uio;
};

static int open_file(const char *path)
{
	int fd = open(path, O_RDWR);

	if (fd < 0)
		err(1, "%s", path);
	return fd;
}

/* The path of the device's file in sysfs that matches @pattern. */
static const char *find_file(const char *device, const char *pattern)
{
	char path[PATH_MAX];
	glob_t found;

	snprintf(path, sizeof(path), "/sys/bus/pci/devices/%s%s/%s",
		 strlen(device) == 7 ? "0000:" : "", device, pattern);
	if (glob(path, 0, NULL, &found))
		errx(1, "there is no %s; see 'buddyctl doctor %s'", path, device);
	return found.gl_pathv[0];
}

/* This also unmasks the interrupt, which uio_pci_generic masks each time that it arrives. */
static void enable(const struct edu *edu)
{
	const uint8_t command[] = { PCI_COMMAND_MEMORY | PCI_COMMAND_MASTER, 0 };

	if (pwrite(edu->config, command, sizeof(command), PCI_COMMAND) < 0)
		err(1, "enabling the device");
}

static struct edu open_edu(const char *device)
{
	char node[PATH_MAX];
	struct edu edu;

	snprintf(node, sizeof(node), "/dev%s", strrchr(find_file(device, "uio/uio*"), '/'));
	/* Closing the UIO node turns bus mastering off, so take the lock before opening that. */
	edu.config = open_file(find_file(device, "config"));
	if (flock(edu.config, LOCK_EX | LOCK_NB))
		errx(1, "another producer has %s", device);
	edu.uio = open_file(node);
	edu.registers = mmap(NULL, sizeof(*edu.registers), PROT_READ | PROT_WRITE, MAP_SHARED,
			     open_file(find_file(device, "resource0")), 0);
	if (edu.registers == MAP_FAILED)
		err(1, "mapping the registers");
	enable(&edu);
	return edu;
}

static void wait_until_idle(const struct edu *edu)
{
	uint32_t interrupts;

	for (;;) {
		edu->registers->acknowledge = UINT32_MAX;
		enable(edu);
		if (!(edu->registers->command & EDU_START))
			return;
		if (read(edu->uio, &interrupts, sizeof(interrupts)) < 0)
			err(1, "waiting for an interrupt");
	}
}

static void transfer(const struct edu *edu, uint64_t address, uint32_t length, uint64_t direction)
{
	edu->registers->source = direction == EDU_TO_RAM ? EDU_MEMORY : address;
	edu->registers->destination = direction == EDU_TO_RAM ? address : EDU_MEMORY;
	edu->registers->count = length;
	edu->registers->command = EDU_START | EDU_INTERRUPT | direction;
	wait_until_idle(edu);
}

/* The name keeps the mapping, so a transfer that outlives this process still has its address. */
static uint64_t map_for(const struct buddy_buf *buf, const char *device)
{
	uint64_t address;

	if (buddy_buf_map(buf, device, BUDDY_MAP_KEEP, &address))
		err(1, "no DMA address; see 'buddyctl doctor %s'", device);
	return address;
}

static void sync_range(const struct buddy_buf *buf, uint64_t offset, unsigned int flags)
{
	if (buddy_buf_sync(buf, offset, BLOCK, flags))
		err(1, "sync");
}

int main(int argc, char **argv)
{
	struct buddy_buf *ring, *control_buf;
	uint64_t ring_address, signal_address;
	struct control *control;
	uint32_t slots, blocks;
	struct edu edu;

	if (argc != 3)
		errx(2, "usage: producer DEVICE BLOCKS");
	blocks = strtoul(argv[2], NULL, 0);
	ring = open_buffer("stream-ring", BUDDY_BUF_RING, BLOCK);
	control_buf = open_buffer("stream-control", 0, sizeof(*control));
	control = control_buf->data;
	slots = ring->size / BLOCK;
	ring_address = map_for(ring, argv[1]);
	signal_address = map_for(control_buf, argv[1]) + offsetof(struct control, signal);
	edu = open_edu(argv[1]);
	/* The last run may have left a transfer running. Its block is done again. */
	wait_until_idle(&edu);

	for (uint32_t n = control->produced; n < blocks; n++) {
		struct descriptor *descriptor = &control->descriptors[n % MAX_SLOTS];
		uint64_t offset = (uint64_t)(n % slots) * BLOCK;

		while (n - __atomic_load_n(&control->consumed, __ATOMIC_ACQUIRE) == slots)
			usleep(1000);
		for (uint32_t i = 0; i < BLOCK / 4; i++)
			control->signal[i] = n * (BLOCK / 4) + i;
		sync_range(control_buf, offsetof(struct control, signal), BUDDY_SYNC_FOR_DEVICE);
		transfer(&edu, signal_address, BLOCK, 0);

		*descriptor = (struct descriptor){ ring_address + offset, BLOCK, n };
		sync_range(ring, offset, BUDDY_SYNC_FOR_DEVICE);
		transfer(&edu, descriptor->address, descriptor->length, EDU_TO_RAM);
		sync_range(ring, offset, BUDDY_SYNC_FOR_CPU);
		__atomic_store_n(&control->produced, n + 1, __ATOMIC_RELEASE);
	}
	return 0;
}
