// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * udmabuf_cost COLUMN: the work of a program on /dev/udmabuf0, which has 4 MiB, whichever module
 * has made it. Under QEMU's -icount shift=0, a nanosecond is an instruction.
 */

#include <fcntl.h>
#include <stdint.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "../../module/udmabuf/abi.h"
#include "sample.h"

#define SIZE	(4 << 20)
#define SYNCS	100

static int device, sync_file;
static char data[SIZE];

static void map_and_touch(void)
{
	touch(mmap(NULL, SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, device, 0), SIZE);
}

static void read_all(void)
{
	if (pread(device, data, SIZE, 0) != SIZE)
		err(1, "read");
}

static void write_all(void)
{
	if (pwrite(device, data, SIZE, 0) != SIZE)
		err(1, "write");
}

/* Of the first 4 KiB. */
static void sync_by_ioctl(void)
{
	if (ioctl(device, UDMABUF_IOC_FOR_DEVICE, &(uint64_t){ 0x1001 }))
		err(1, "ioctl");
}

static void sync_by_sysfs(void)
{
	if (pwrite(sync_file, "0x1001", 6, 0) != 6)
		err(1, "sync_for_device");
}

int main(int argc, char **argv)
{
	static const struct { const char *name; void (*run)(void); int times; } works[] = {
		{ "map, touch and unmap 4 MiB", map_and_touch, 1 },
		{ "read 4 MiB", read_all, 1 },
		{ "write 4 MiB", write_all, 1 },
		{ "sync 4 KiB by ioctl", sync_by_ioctl, SYNCS },
		{ "sync 4 KiB by sysfs", sync_by_sysfs, SYNCS },
	};

	if (argc != 2)
		errx(2, "usage: udmabuf_cost COLUMN");
	device = open("/dev/udmabuf0", O_RDWR);
	sync_file = open("/sys/class/u-dma-buf/udmabuf0/sync_for_device", O_WRONLY);
	if (device < 0 || sync_file < 0)
		err(1, "udmabuf0");
	for (int round = 0; round < ROUNDS; round++) {
		for (size_t i = 0; i < sizeof(works) / sizeof(*works); i++) {
			double start = now_ns();

			for (int n = 0; n < works[i].times; n++)
				works[i].run();
			sample(round, "udmabuf", works[i].name, argv[1],
			       (now_ns() - start) / works[i].times);
		}
	}
	return 0;
}
