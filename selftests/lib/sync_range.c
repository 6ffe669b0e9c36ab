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
	char *memory = map_at(open(path, O_RDWR), 0, offset + size);

	CHECK(!msync(memory + offset, size, MS_SYNC));
}

static void sync_buffer(const char *name, const char *device, uint64_t offset, uint64_t size,
			uint32_t flags)
{
	int fd = open_buddy(O_RDWR);
	uint64_t handle = open_name(fd, name).handle;

	CHECK(!device || dma_map(fd, handle, device, 0) >= 0);
	CHECK(!dma_sync(fd, handle, offset, size, flags));
}

int main(int argc, char **argv)
{
	CHECK(argc == 5 || argc == 6);
	if (!strcmp(argv[1], "msync"))
		sync_file(argv[2], atoll(argv[3]), atoll(argv[4]));
	else
		sync_buffer(argv[2], argv[5], atoll(argv[3]), atoll(argv[4]),
			    strcmp(argv[1], "cpu") ? BUDDY_SYNC_FOR_DEVICE : BUDDY_SYNC_FOR_CPU);
	return 0;
}
