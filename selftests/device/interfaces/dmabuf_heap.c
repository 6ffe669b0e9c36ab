// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* /dev/dma_heap/buddy. "clients" runs the kernel's own test of heaps on it. */

#include <linux/dma-buf.h>
#include <linux/dma-heap.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "guest_test.h"

#define SIZE	(5 * PAGE)

POOL_FIXTURE(pool, "pool_size=4M")

/* The call of a program whose struct has @size bytes. */
static int request(size_t size, void *arg)
{
	unsigned long cmd = _IOC(_IOC_READ | _IOC_WRITE, DMA_HEAP_IOC_MAGIC, 0, size);

	return call(open(HEAP, O_RDWR), cmd, arg);
}

#define REQUEST(...) \
	request(sizeof(struct dma_heap_allocation_data), \
		&(struct dma_heap_allocation_data){ __VA_ARGS__ })

TEST_F(pool, gives_a_zeroed_contiguous_dma_buf)
{
	struct buddy_alloc old;
	struct buddy_import got = {};
	struct stat node;

	ASSERT_EQ(munmap(map_filled(self->fd, 4 * MB, &old), 4 * MB), 0);
	ASSERT_EQ(release(self->fd, old.handle), 0);
	got.fd = heap_alloc(SIZE - 1);
	ASSERT_EQ(lseek(got.fd, 0, SEEK_END), SIZE);
	ASSERT_EQ(ioctl(got.fd, DMA_BUF_SET_NAME, "frame"), 0);
	ASSERT_EQ(call(self->fd, BUDDY_IOC_IMPORT, &got), 0);
	ASSERT_TRUE(is_zero(map_at(got.fd, 0, SIZE), SIZE));
	ASSERT_TRUE(is_at(map_at(got.fd, 0, SIZE), SIZE, got.phys_addr));
	ASSERT_EQ(stat(HEAP, &node), 0);
	ASSERT_EQ(node.st_mode, S_IFCHR | 0600);
}

TEST_F(pool, takes_shorter_and_longer_structs)
{
	struct {
		struct dma_heap_allocation_data data;
		uint64_t later;
	} req = { { SIZE, .fd_flags = O_RDONLY | O_CLOEXEC, .heap_flags = 1 }, 7 };

	ASSERT_EQ(request(16, &req), 0);
	ASSERT_EQ(fcntl(req.data.fd, F_GETFD), FD_CLOEXEC);
	ASSERT_EQ(try_map(req.data.fd, 0, SIZE, RW, MAP_SHARED), -EACCES);
	ASSERT_EQ(req.data.heap_flags, 1);

	req.data = (struct dma_heap_allocation_data){ SIZE, .fd_flags = O_RDWR };
	ASSERT_EQ(request(sizeof(req), &req), 0);
	ASSERT_EQ(fcntl(req.data.fd, F_GETFD), 0);
	ASSERT_EQ(req.later, 7);
}

TEST_F(pool, a_refusal_keeps_nothing)
{
	static const struct dma_heap_allocation_data constant = { .len = 1 };
	int heap = open(HEAP, O_RDWR);

	EXPECT_EQ(REQUEST(0), -EINVAL);
	EXPECT_EQ(REQUEST(1, .fd = 3), -EINVAL);
	EXPECT_EQ(REQUEST(1, .fd_flags = O_APPEND), -EINVAL);
	EXPECT_EQ(REQUEST(1, .heap_flags = 1), -EINVAL);
	EXPECT_EQ(REQUEST(5 * MB), -ENOMEM);
	EXPECT_EQ(request(8, &(uint64_t){ 1 }), -EINVAL);
	EXPECT_EQ(request(sizeof(constant), (void *)&constant), -EFAULT);
	EXPECT_EQ(call(heap, BUDDY_IOC_INFO, &(struct buddy_info){}), -ENOTTY);
	ASSERT_EQ(setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 1, 1 }), 0);
	EXPECT_EQ(call(heap, DMA_HEAP_IOCTL_ALLOC, &(struct dma_heap_allocation_data){ 1 }),
		  -EMFILE);
	ASSERT_EQ(info(self->fd).granted, 0);
}
