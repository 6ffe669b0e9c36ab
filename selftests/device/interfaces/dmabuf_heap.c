// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* /dev/dma_heap/buddy, on which "clients" runs the kernel's own test of heaps, and added heaps. */

#include <linux/dma-buf.h>
#include <linux/dma-heap.h>
#include <sys/mount.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "guest_test.h"

#define SIZE	(5 * PAGE)
#define FOLDER	"/dev/dma_heap/"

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

#define HEAP_CALL(fd, cmd, ...) \
	call(fd, BUDDY_IOC_##cmd##_HEAP, &(struct buddy_dma_heap){ __VA_ARGS__ })
#define ADD(...)	HEAP_CALL(self->fd, ADD, __VA_ARGS__)
#define REMOVE(...)	HEAP_CALL(self->fd, REMOVE, __VA_ARGS__)

/* Returns the dma-buf. */
static int take(int heap)
{
	struct dma_heap_allocation_data req = { .len = SIZE, .fd_flags = O_RDWR };

	return call(heap, DMA_HEAP_IOCTL_ALLOC, &req) ?: (int)req.fd;
}

/* How a new buffer from the heap at @path was asked for, and where it lies. */
static struct buddy_alloc sample(int fd, const char *path)
{
	int heap = open(path, O_RDONLY), dmabuf = take(heap);
	struct buddy_alloc got = { .handle = import(fd, dmabuf) };

	CHECK(!call(fd, BUDDY_IOC_DESCRIBE, &got));
	CHECK(!release(fd, got.handle));
	close(dmabuf);
	close(heap);
	return got;
}

static struct buddy_dma_heap heap_after(int fd, const char *name)
{
	struct buddy_dma_heap heap = {};

	strcpy(heap.name, name);
	return call(fd, BUDDY_IOC_NEXT_HEAP, &heap) ? (struct buddy_dma_heap){} : heap;
}

TEST_F(pool, an_added_heap_has_its_pool_and_its_limit)
{
	uint64_t limit = info(self->fd).base + 2 * SIZE;
	struct stat node;
	int low;

	ASSERT_EQ(ADD("system-dma32", BUDDY_ALLOC_BELOW, .below = limit), 0);
	ASSERT_EQ(sample(self->fd, FOLDER "system-dma32").below, limit);
	low = open(FOLDER "system-dma32", O_RDONLY);
	ASSERT_GE(take(low), 0);
	ASSERT_GE(take(low), 0);
	ASSERT_EQ(take(low), -ENOMEM);

	ASSERT_EQ(add_pool(self->fd, MB, 0), 1);
	ASSERT_EQ(ADD("video,cma@1", BUDDY_ALLOC_POOL, .pool = 1), 0);
	ASSERT_EQ(sample(self->fd, FOLDER "video,cma@1").pool, 1);
	ASSERT_EQ(sample(self->fd, HEAP).pool, 0);
	ASSERT_EQ(stat(FOLDER "video,cma@1", &node), 0);
	ASSERT_EQ(node.st_mode, S_IFCHR | 0600);
	/* The udev rules match these. */
	ASSERT_EQ(access("/sys/class/misc/buddy_heap-video,cma@1", F_OK), 0);
	ASSERT_EQ(access("/sys/class/misc/buddy_heap", F_OK), 0);
}

TEST_F(pool, an_added_heap_aligns_its_buffers)
{
	alloc(self->fd, 1);
	ASSERT_EQ(ADD("a", .align_shift = 18), 0);
	EXPECT_EQ(sample(self->fd, FOLDER "a").align, 256 * KB);
	EXPECT_EQ(sample(self->fd, FOLDER "a").phys_addr % (256 * KB), 0);
	EXPECT_EQ(heap_after(self->fd, "").align_shift, 18);
	EXPECT_EQ(ADD("b", .align_shift = 11), -EINVAL);
	EXPECT_EQ(ADD("b", .align_shift = 64), -EINVAL);
}

TEST_F(pool, has_a_memory_type_just_where_a_buffer_can)
{
	static const uint32_t types[] = { BUDDY_ALLOC_UNCACHED, BUDDY_ALLOC_WRITECOMBINE };

	for (size_t i = 0; i < ARRAY_SIZE(types); i++) {
		int expected = try_alloc(self->fd, 1, types[i]);

		ASSERT_EQ(ADD("typed", types[i]), expected);
		if (!expected)
			ASSERT_EQ(sample(self->fd, FOLDER "typed").flags,
				  types[i] | BUDDY_ALLOC_EXACT);
		ASSERT_EQ(REMOVE("typed"), expected ? -ENOENT : 0);
	}
}

TEST_F(pool, lists_the_heaps_by_name)
{
	const struct buddy_dma_heap last = {
		"z", BUDDY_ALLOC_POOL | BUDDY_ALLOC_BELOW, BUDDY_DMA_HEAP_ADDED, 1ULL << 50
	};
	struct buddy_dma_heap got;
	int reader = open_buddy(O_RDONLY);

	ASSERT_EQ(ADD("z\0private", last.flags, .below = last.below), 0);
	ASSERT_EQ(ADD("a"), 0);
	become(1000);
	got = heap_after(reader, "");
	ASSERT_STREQ(got.name, "a");
	got = heap_after(reader, "a");
	ASSERT_EQ(memcmp(&got, &(struct buddy_dma_heap){ "buddy" }, sizeof(got)), 0);
	got = heap_after(reader, "buddy");
	ASSERT_EQ(memcmp(&got, &last, sizeof(got)), 0);
	ASSERT_EQ(HEAP_CALL(reader, NEXT, "z"), -ENOENT);
}

TEST_F(pool, removal_spares_buffers_and_ends_open_files)
{
	int heap, dmabuf;

	ASSERT_EQ(ADD("vidbuf_cached"), 0);
	heap = open(FOLDER "vidbuf_cached", O_RDONLY);
	dmabuf = take(heap);
	fill(map_at(dmabuf, 0, SIZE), SIZE, 1);
	ASSERT_EQ(REMOVE("vidbuf_cached"), 0);
	ASSERT_EQ(result(access(FOLDER "vidbuf_cached", F_OK)), -ENOENT);
	ASSERT_EQ(ADD("vidbuf_cached"), 0);
	ASSERT_EQ(take(heap), -ENODEV);
	ASSERT_EQ(close(heap), 0);
	ASSERT_TRUE(is_filled(map_at(dmabuf, 0, SIZE), SIZE, 1));
}

TEST_F(pool, never_serves_from_the_next_pool_of_that_number)
{
	int heap;

	ASSERT_EQ(add_pool(self->fd, MB, 0), 1);
	ASSERT_EQ(ADD("camera", BUDDY_ALLOC_POOL, .pool = 1), 0);
	heap = open(FOLDER "camera", O_RDONLY);
	ASSERT_EQ(remove_pool(self->fd, 1), 0);
	ASSERT_EQ(take(heap), -ENODEV);
	ASSERT_EQ(add_pool(self->fd, MB, 0), 1);
	ASSERT_EQ(take(heap), -ENODEV);
	ASSERT_EQ(take(open(FOLDER "camera", O_RDONLY)), -ENODEV);
	ASSERT_EQ(pool_info(self->fd, 1).allocations, 0);
	ASSERT_EQ(heap_after(self->fd, "buddy").features,
		  BUDDY_DMA_HEAP_ADDED | BUDDY_DMA_HEAP_ORPHAN);
}

TEST_F(pool, a_name_that_another_has_is_refused)
{
	ASSERT_EQ(symlink("nowhere", FOLDER "link"), 0);
	EXPECT_EQ(ADD("link"), -EBUSY);
	ASSERT_EQ(unlink(FOLDER "link"), 0);

	/* Not every guest's kernel has a heap, and a container may lack its node. */
	ASSERT_EQ(mount("none", "/sys/class", "tmpfs", 0, NULL), 0);
	EXPECT_EQ(mkdir("/sys/class/dma_heap", 0755) ?: mkdir("/sys/class/dma_heap/own", 0755), 0);
	EXPECT_EQ(ADD("own"), -EBUSY);
	ASSERT_EQ(umount("/sys/class"), 0);

	EXPECT_EQ(ADD("buddy"), -EEXIST);
	EXPECT_EQ(ADD("link"), 0);
	EXPECT_EQ(ADD("link"), -EEXIST);
}

TEST_F(pool, bad_heaps_are_refused)
{
	static const char * const names[] = { "", "..", "-a", "a/b", "a!b", "a b", "a\n", "\xe4" };
	struct buddy_dma_heap heap = {};
	int reader = open_buddy(O_RDONLY);

	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		strcpy(heap.name, names[i]);
		EXPECT_EQ(call(self->fd, BUDDY_IOC_ADD_HEAP, &heap), -EINVAL);
	}
	memset(heap.name, 'a', sizeof(heap.name));
	EXPECT_EQ(call(self->fd, BUDDY_IOC_ADD_HEAP, &heap), -EINVAL);
	EXPECT_EQ(call(self->fd, BUDDY_IOC_NEXT_HEAP, &heap), -EINVAL);
	EXPECT_EQ(ADD("a", BUDDY_ALLOC_KEEP | BUDDY_ALLOC_POOL), -EINVAL);
	EXPECT_EQ(ADD("a", BUDDY_ALLOC_UNCACHED | BUDDY_ALLOC_WRITECOMBINE), -EINVAL);
	EXPECT_EQ(ADD("a", .features = BUDDY_DMA_HEAP_ADDED), -EINVAL);
	EXPECT_EQ(ADD("a", .reserved[10] = 1), -EINVAL);
	EXPECT_EQ(ADD("a", BUDDY_ALLOC_POOL, .pool = 1), -ENODEV);
	EXPECT_EQ(ADD("a", BUDDY_ALLOC_BELOW, .below = 1), -ERANGE);
	EXPECT_EQ(REMOVE("a", BUDDY_ALLOC_POOL), -EINVAL);
	EXPECT_EQ(REMOVE("a", .pool = 1), -EINVAL);
	EXPECT_EQ(REMOVE("a", .below = 1), -EINVAL);
	EXPECT_EQ(REMOVE("a"), -ENOENT);
	EXPECT_EQ(REMOVE("buddy"), -EPERM);

	ASSERT_EQ(ADD("a"), 0);
	EXPECT_EQ(HEAP_CALL(reader, ADD, "b"), -EBADF);
	EXPECT_EQ(HEAP_CALL(reader, REMOVE, "a"), -EBADF);
	become(1000);
	EXPECT_EQ(ADD("b"), -EPERM);
	EXPECT_EQ(REMOVE("a"), -EPERM);
}

TEST_F(pool, unloading_removes_all_32)
{
	struct buddy_dma_heap heap = {};
	char path[128];

	for (int i = 0; i < 32; i++) {
		sprintf(heap.name, "%063d", i);
		ASSERT_EQ(call(self->fd, BUDDY_IOC_ADD_HEAP, &heap), 0);
	}
	ASSERT_EQ(ADD("more"), -ENOSPC);
	sprintf(path, FOLDER "%s", heap.name);
	ASSERT_EQ(sample(self->fd, path).size, SIZE);
	close(self->fd);
	ASSERT_EQ(unload(), 0);
	EXPECT_EQ(result(access(path, F_OK)), -ENOENT);
	ASSERT_EQ(load("pool_size=4M"), 0);
}
