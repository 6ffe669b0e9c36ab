// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * The calls that a shell cannot make, on a range of a buffer:
 *
 *	sync_range msync FILE OFFSET SIZE
 *	sync_range cpu|device NAME OFFSET SIZE [DEVICE]		(mapped for DEVICE first)
 */

#include <string.h>

#include "util.h"

static void sync_file(const char *path, off_t offset, size_t size)
{
	char *memory = mmap(NULL, offset + size, RW, MAP_SHARED, open(path, O_RDWR), 0);

	CHECK(memory != MAP_FAILED);
	CHECK(!msync(memory + offset, size, MS_SYNC));
}

static void sync_buffer(const char *name, const char *device, struct buddy_sync range)
{
	int fd = open("/dev/buddy", O_RDWR);
	struct buddy_name named = {};

	snprintf(named.name, sizeof(named.name), "%s", name);
	CHECK(!ioctl(fd, BUDDY_IOC_OPEN, &named));
	if (device) {
		struct buddy_map mapping = { .handle = named.handle };

		snprintf(mapping.device, sizeof(mapping.device), "%s", device);
		CHECK(!ioctl(fd, BUDDY_IOC_MAP, &mapping));
	}
	range.handle = named.handle;
	CHECK(!ioctl(fd, BUDDY_IOC_SYNC, &range));
}

int main(int argc, char **argv)
{
	struct buddy_sync range = {};

	CHECK(argc == 5 || argc == 6);
	range.offset = atoll(argv[3]);
	range.size = atoll(argv[4]);
	range.flags = strcmp(argv[1], "cpu") ? BUDDY_SYNC_FOR_DEVICE : BUDDY_SYNC_FOR_CPU;
	if (!strcmp(argv[1], "msync"))
		sync_file(argv[2], range.offset, range.size);
	else
		sync_buffer(argv[2], argv[5], range);
	return 0;
}
