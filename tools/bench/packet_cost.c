// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * packet_cost DEVICE FILE PEER: what a driver does for each packet, on a slab heap of an attached
 * device; and the work on a FILE of buddyfs, beside a PEER of tmpfs. Under QEMU's -icount shift=0,
 * a nanosecond is an instruction. Each figure includes the call and its loop.
 */

#include <fcntl.h>
#include <libbuddy.h>
#include <sys/ioctl.h>

#include "sample.h"

#define PACKET	2048
#define TIMES	1000
#define SIZE	(4 << 20)

#define COUNT(table, row, column, times, work) do {				\
	double start_ = now_ns();						\
										\
	for (int n_ = 0; n_ < (times); n_++)					\
		if (!(work))							\
			err(1, "%s", row);					\
	sample(round, table, row, column, (now_ns() - start_) / (times));	\
} while (0)

static bool live(struct buddy_heap *heap)
{
	void *packet = buddy_heap_alloc(heap, PACKET);
	uint64_t address;

	return !buddy_heap_dma_addr(heap, packet, &address) &&
	       !buddy_heap_sync(heap, packet, PACKET, BUDDY_SYNC_FOR_DEVICE) &&
	       buddy_heap_dma_to_ptr(heap, address) == packet &&
	       !buddy_heap_sync(heap, packet, PACKET, BUDDY_SYNC_FOR_CPU) &&
	       !buddy_heap_free(heap, packet);
}

static void count_packets(struct buddy_dev *dev, const char *device, int round)
{
	struct buddy_heap_options options = {
		BUDDY_POLICY_SLAB, BUDDY_HEAP_FIXED, .device = device
	};
	struct buddy_heap *heap = buddy_heap_create(dev, &options);
	struct buddy_buf *buf = buddy_buf_alloc(dev, PACKET, NULL);
	struct buddy_alloc raw = { .size = PACKET };
	struct buddy_sync sync = { .size = PACKET, .flags = BUDDY_SYNC_FOR_CPU };
	uint64_t address;
	void *packet;

	if (!heap || !buf || !live(heap) || buddy_buf_map(buf, device, 0, &address) ||
	    buddy_buf_sync(buf, 0, PACKET, sync.flags) ||
	    ioctl(buddy_dev_fd(dev), BUDDY_IOC_ALLOC, &raw))
		err(1, "%s", device);
	sync.handle = raw.handle;

#define PACKETS(row, work)	COUNT("packets", row, "buddy", TIMES, work)
	PACKETS("a packet's life, alone in the heap", live(heap));
	packet = buddy_heap_alloc(heap, PACKET);
	PACKETS("a packet's life, beside another", live(heap));
	PACKETS("buddy_heap_dma_addr()", !buddy_heap_dma_addr(heap, packet, &address));
	PACKETS("buddy_heap_dma_to_ptr()", buddy_heap_dma_to_ptr(heap, address));
	PACKETS("buddy_heap_sync()", !buddy_heap_sync(heap, packet, PACKET, BUDDY_SYNC_FOR_CPU));
	PACKETS("buddy_buf_sync()", !buddy_buf_sync(buf, 0, PACKET, BUDDY_SYNC_FOR_CPU));
	PACKETS("BUDDY_IOC_SYNC", !ioctl(buddy_dev_fd(dev), BUDDY_IOC_SYNC, &sync));
	buddy_buf_free(buf);
	buddy_heap_destroy(heap);
}

static bool map_and_touch(int file)
{
	touch(mmap(NULL, SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0), SIZE);
	return true;
}

static void count_file(const char *path, const char *column, int round)
{
	static char data[SIZE];
	int file = open(path, O_RDWR | O_CREAT, 0600);

	if (ftruncate(file, SIZE))
		err(1, "%s", path);
	COUNT("files", "write 4 MiB", column, 1, pwrite(file, data, SIZE, 0) == SIZE);
	COUNT("files", "read 4 MiB", column, 1, pread(file, data, SIZE, 0) == SIZE);
	COUNT("files", "map, touch and unmap 4 MiB", column, 1, map_and_touch(file));
	close(file);
}

int main(int argc, char **argv)
{
	struct buddy_dev *dev = buddy_dev_open(NULL, 0);

	if (argc != 4)
		errx(2, "usage: packet_cost DEVICE FILE PEER");
	for (int round = 0; round <= ROUNDS; round++) {
		count_packets(dev, argv[1], round);
		count_file(argv[2], "buddy", round);
		count_file(argv[3], "tmpfs", round);
	}
	return 0;
}
