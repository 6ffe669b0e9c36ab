// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * buffer_cost TABLE: /dev/buddy against the system dma-buf heap. Both zero
 * what they hand out. Under QEMU's -icount shift=0, a nanosecond is an instruction.
 */

#include <fcntl.h>
#include <linux/dma-heap.h>
#include <stdbool.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "../../module/uapi/buddy_ioctl.h"
#include "sample.h"

static int buddy, heap;

static void touch(int fd, off_t offset, size_t size)
{
	char *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, offset);
	size_t page = getpagesize();

	if (memory == MAP_FAILED)
		err(1, "mmap");
	for (size_t i = 0; i < size; i += page)
		memory[i] = 1;
	munmap(memory, size);
}

static void use_buddy(size_t size, bool mapped)
{
	struct buddy_alloc req = { .size = size };
	struct buddy_free done = {};

	if (ioctl(buddy, BUDDY_IOC_ALLOC, &req))
		err(1, "/dev/buddy");
	if (mapped)
		touch(buddy, req.mmap_offset, size);
	done.handle = req.handle;
	if (ioctl(buddy, BUDDY_IOC_FREE, &done))
		err(1, "/dev/buddy");
}

static void use_heap(size_t size, bool mapped)
{
	struct dma_heap_allocation_data req = { .len = size, .fd_flags = O_RDWR };

	if (ioctl(heap, DMA_HEAP_IOCTL_ALLOC, &req))
		err(1, "/dev/dma_heap/system");
	if (mapped)
		touch(req.fd, 0, size);
	close(req.fd);
}

int main(int argc, char **argv)
{
	const struct {
		const char *name;
		size_t size;
		bool mapped;
		int times;
	} work[] = {
		{ "one page: allocate, free", getpagesize(), false, 1000 },
		{ "2 MiB: allocate, map, touch, free", 2 << 20, true, 16 },
		{ "32 MiB: allocate, map, touch, free", 32 << 20, true, 1 },
	};

	if (argc != 2)
		errx(2, "usage: buffer_cost TABLE");
	buddy = open("/dev/buddy", O_RDWR);
	heap = open("/dev/dma_heap/system", O_RDWR);

	for (int round = 0; round <= ROUNDS; round++) {
		for (size_t i = 0; i < 2 * sizeof(work) / sizeof(*work); i++) {
			bool ours = (round + i) % 2;
			double start;

			/* Let deferred frees finish, so that nobody is charged for them. */
			usleep(50000);
			start = now_ns();
			for (int n = 0; n < work[i / 2].times; n++)
				(ours ? use_buddy : use_heap)(work[i / 2].size, work[i / 2].mapped);
			sample(round, argv[1], work[i / 2].name, ours ? "buddy" : "system heap",
			       (now_ns() - start) / work[i / 2].times);
		}
	}
	return 0;
}
