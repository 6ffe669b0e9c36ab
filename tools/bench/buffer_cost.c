// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Allocate, map, touch and free with /dev/buddy, the system dma-buf heap, hugetlb and transparent
 * huge pages. All zero what they hand out. Under QEMU's -icount shift=0, a nanosecond is an
 * instruction.
 *
 *   buffer_cost device        all of them
 *   buffer_cost prezero PID   zeroing ahead, by the thread with that PID
 */

#include <fcntl.h>
#include <linux/dma-heap.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "../../module/uapi/buddy_ioctl.h"
#include "sample.h"

#define MIB		(1UL << 20)
#define RW		(PROT_READ | PROT_WRITE)
#define IN_A_ROW	8

static int buddy, heap;
static uint32_t huge_pool;

/* One page is not mapped. */
static void use_request(struct buddy_alloc req)
{
	struct buddy_free done = {};

	if (ioctl(buddy, BUDDY_IOC_ALLOC, &req))
		err(1, "/dev/buddy");
	if (req.size >= MIB)
		touch(mmap(NULL, req.size, RW, MAP_SHARED, buddy, req.mmap_offset), req.size);
	done.handle = req.handle;
	if (ioctl(buddy, BUDDY_IOC_FREE, &done))
		err(1, "/dev/buddy");
}

static void use_buddy(size_t size)
{
	use_request((struct buddy_alloc){ size });
}

static void use_huge_pool(size_t size)
{
	use_request((struct buddy_alloc){ size, BUDDY_ALLOC_POOL, .pool = huge_pool });
}

static void use_heap(size_t size)
{
	struct dma_heap_allocation_data req = { .len = size, .fd_flags = O_RDWR };

	if (ioctl(heap, DMA_HEAP_IOCTL_ALLOC, &req))
		err(1, "/dev/dma_heap/system");
	if (size >= MIB)
		touch(mmap(NULL, size, RW, MAP_SHARED, req.fd, 0), size);
	close(req.fd);
}

static void use_hugetlb(size_t size)
{
	touch(mmap(NULL, size, RW, MAP_PRIVATE | MAP_ANONYMOUS | MAP_HUGETLB, -1, 0), size);
}

/* The kernel aligns such a mapping since 6.7. */
static void use_thp(size_t size)
{
	char *memory = mmap(NULL, size, RW, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	madvise(memory, size, MADV_HUGEPAGE);
	touch(memory, size);
}

struct side {
	const char *name;
	void (*use)(size_t size);
};

/* Deferred frees and zeroing ahead finish in this time, so that nobody is charged for them. */
static void idle(void)
{
	usleep(100000);
}

static double cost(const struct side *side, size_t size, int times)
{
	double start;

	idle();
	start = now_ns();
	for (int n = 0; n < times; n++)
		side->use(size);
	return (now_ns() - start) / times;
}

static void compare(const char *row, const struct side *sides, int nr, size_t size, int times)
{
	for (int round = 0; round <= ROUNDS; round++)
		for (int i = round; i < round + nr; i++)
			sample(round, "device", row, sides[i % nr].name,
			       cost(&sides[i % nr], size, times));
}

static const struct side plain[] = { { "buddy", use_buddy }, { "system heap", use_heap } };
static const struct side huge[] = {
	{ "buddy", use_huge_pool }, { "hugetlb", use_hugetlb }, { "THP", use_thp },
};

static double cpu_ns(pid_t pid)
{
	struct timespec used;
	clockid_t clock;

	if (clock_getcpuclockid(pid, &clock) || clock_gettime(clock, &used))
		errx(1, "cannot read the clock of process %d", pid);
	return used.tv_sec * 1e9 + used.tv_nsec;
}

static void measure_prezero(pid_t zeroer)
{
	for (int round = 0; round <= ROUNDS; round++) {
		for (int times = 1; times <= IN_A_ROW; times *= IN_A_ROW) {
			const char *row = times == 1 ? "32 MiB after an idle moment" :
						       "32 MiB back to back";
			double before, call;

			sample(round, "prezero", row, "hugetlb", cost(&huge[1], 32 * MIB, times));
			before = cpu_ns(zeroer);
			call = cost(huge, 32 * MIB, times);
			idle();
			sample(round, "prezero", row, "buddy", call);
			sample(round, "prezero", row, "with background",
			       call + (cpu_ns(zeroer) - before) / times);
		}
	}
}

static void change_pools(unsigned long cmd)
{
	struct buddy_pool_request req = { .pool = huge_pool };

	if (cmd == BUDDY_IOC_ADD_POOL)
		req = (struct buddy_pool_request){ 64 * MIB, .flags = BUDDY_POOL_HUGE };
	if (ioctl(buddy, cmd, &req))
		err(1, "the huge pool: %s", req.reason);
	huge_pool = req.pool;
}

int main(int argc, char **argv)
{
	buddy = open("/dev/buddy", O_RDWR);
	heap = open("/dev/dma_heap/system", O_RDWR);

	if (argc == 2 && !strcmp(argv[1], "device")) {
		compare("one page, not mapped", plain, 2, getpagesize(), 1000);
		compare("2 MiB", plain, 2, 2 * MIB, 16);
		compare("32 MiB", plain, 2, 32 * MIB, 1);
		change_pools(BUDDY_IOC_ADD_POOL);
		compare("2 MiB, huge pool", huge, 3, 2 * MIB, 16);
		compare("32 MiB, huge pool", huge, 3, 32 * MIB, 1);
		compare("32 MiB back to back, huge pool", huge, 3, 32 * MIB, IN_A_ROW);
		change_pools(BUDDY_IOC_REMOVE_POOL);
	} else if (argc == 3 && !strcmp(argv[1], "prezero")) {
		change_pools(BUDDY_IOC_ADD_POOL);
		measure_prezero(atoi(argv[2]));
		change_pools(BUDDY_IOC_REMOVE_POOL);
	} else {
		errx(2, "usage: buffer_cost device | prezero PID");
	}
	return 0;
}
