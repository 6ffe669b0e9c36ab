// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Sharing a buffer as a dma-buf. */

#include <linux/dma-buf.h>
#include <sys/resource.h>

#include "guest_test.h"

#define SIZE	(9 * 64 * KB)
#define LAST	(SIZE / sizeof(uint32_t) - 1)

POOL_FIXTURE(pool, "pool_size=4M")
POOL_FIXTURE(low, "pool_size=4M dma32=1")

TEST_F(pool, holds_the_buffer_and_the_module)
{
	struct buddy_alloc buffer = alloc_exact(self->fd, SIZE);
	int dmabuf = export(self->fd, buffer.handle);

	ASSERT_EQ(fcntl(dmabuf, F_GETFD), FD_CLOEXEC);
	ASSERT_EQ(lseek(dmabuf, 0, SEEK_END), SIZE);
	close(self->fd);
	ASSERT_EQ(unload(), -EWOULDBLOCK);
	ASSERT_EQ(field(DEBUGFS "state", "granted:"), SIZE);

	ASSERT_EQ(try_map(dmabuf, PAGE, SIZE, RW, MAP_SHARED), -EINVAL);
	ASSERT_EQ(try_map(dmabuf, 0, SIZE, RW, MAP_PRIVATE), -EINVAL);
	ASSERT_TRUE(is_at(map_at(dmabuf, PAGE, PAGE), PAGE, buffer.phys_addr + PAGE));
}

static void take_and_overwrite(int pipe)
{
	int number, dmabuf;
	void *memory;

	CHECK(read(pipe, &number, sizeof(number)) == sizeof(number));
	dmabuf = syscall(SYS_pidfd_getfd, syscall(SYS_pidfd_open, getppid(), 0), number, 0);
	memory = map_at(dmabuf, 0, SIZE);
	CHECK(is_filled(memory, SIZE, 1));
	fill(memory, SIZE, 2);
}

TEST_F(pool, passes_to_a_process_that_never_had_the_buffer)
{
	struct buddy_alloc buffer;
	int ends[2], dmabuf;
	void *memory;
	pid_t pid;

	ASSERT_EQ(pipe(ends), 0);
	pid = SPAWN(close(self->fd); close(ends[1]); take_and_overwrite(ends[0]));
	buffer = alloc_exact(self->fd, SIZE);
	memory = map(self->fd, &buffer);
	fill(memory, SIZE, 1);
	dmabuf = export(self->fd, buffer.handle);
	ASSERT_EQ(write(ends[1], &dmabuf, sizeof(dmabuf)), sizeof(dmabuf));
	ASSERT_EQ(reap(pid), 0);
	ASSERT_TRUE(is_filled(memory, SIZE, 2));
}

TEST_F(pool, a_full_descriptor_table_leaks_nothing)
{
	uint64_t handle = alloc(self->fd, 1).handle;

	ASSERT_EQ(setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 1, 1 }), 0);
	ASSERT_EQ(export(self->fd, handle), -EMFILE);
	ASSERT_EQ(release(self->fd, handle), 0);
	ASSERT_EQ(info(self->fd).granted, 0);
}

static uint32_t last_word(unsigned long cmd, uint32_t value)
{
	struct test_arg arg = { .address = LAST * sizeof(uint32_t), .value = value };

	CHECK(!driver(cmd, &arg));
	return arg.value;
}

static void cpu_access(int dmabuf, uint64_t flags)
{
	CHECK(!call(dmabuf, DMA_BUF_IOCTL_SYNC, &(struct dma_buf_sync){ flags | DMA_BUF_SYNC_RW }));
}

/* With bounce buffers, as on a non-coherent machine, nothing crosses without a sync. */
TEST_F(pool, a_driver_imports_it_and_sync_carries_the_data)
{
	struct buddy_alloc buffer = alloc_exact(self->fd, SIZE);
	bool bounces = all_dma_bounces() || buffer.phys_addr >= 4 * GB;
	struct test_arg import = { .fd = export(self->fd, buffer.handle) };
	/* A sync through any dma-buf of the buffer must reach the device. */
	int second = export(self->fd, buffer.handle);
	uint32_t *words = map_at(second, 0, SIZE);

	load_driver();
	words[LAST] = 1;
	ASSERT_EQ(driver(TEST_IMPORT, &import), 0);
	ASSERT_EQ(import.count, SIZE);
	ASSERT_EQ(import.address != buffer.phys_addr, bounces);
	ASSERT_EQ(last_word(TEST_DMA_READ, 0), 1);

	last_word(TEST_DMA_WRITE, 2);
	ASSERT_EQ(words[LAST], bounces ? 1 : 2);
	cpu_access(second, DMA_BUF_SYNC_START);
	ASSERT_EQ(words[LAST], 2);
	words[LAST] = 3;
	ASSERT_EQ(last_word(TEST_VMAP_READ, 0), 3);
	ASSERT_EQ(last_word(TEST_DMA_READ, 0), bounces ? 2 : 3);
	cpu_access(second, DMA_BUF_SYNC_END);
	ASSERT_EQ(last_word(TEST_DMA_READ, 0), 3);

	munmap(words, SIZE);
	close(second);
	close(import.fd);
	ASSERT_EQ(release(self->fd, buffer.handle), 0);
	ASSERT_EQ(info(self->fd).granted, SIZE);
	ASSERT_EQ(driver(TEST_UNIMPORT, &import), 0);
	ASSERT_EQ(info(self->fd).granted, 0);
}

TEST_F(low, a_device_that_only_writes_neither_destroys_nor_loses_data)
{
	int dmabuf = export(self->fd, alloc_exact(self->fd, SIZE).handle);
	struct test_arg import = { .fd = dmabuf, .direction = TEST_WRITES };
	uint32_t *words = map_at(dmabuf, 0, SIZE);

	load_driver();
	ASSERT_EQ(driver(TEST_IMPORT, &import), 0);
	words[LAST] = 1;
	cpu_access(dmabuf, DMA_BUF_SYNC_END);
	cpu_access(dmabuf, DMA_BUF_SYNC_START);
	ASSERT_EQ(words[LAST], 1);

	last_word(TEST_DMA_WRITE, 2);
	ASSERT_EQ(call(dmabuf, DMA_BUF_IOCTL_SYNC,
		       &(struct dma_buf_sync){ DMA_BUF_SYNC_END | DMA_BUF_SYNC_READ }), 0);
	cpu_access(dmabuf, DMA_BUF_SYNC_START);
	ASSERT_EQ(words[LAST], 2);
}

TEST_F(low, an_unmap_brings_the_devices_data_unless_the_cpu_is_writing)
{
	struct test_arg import = { .fd = export(self->fd, alloc_exact(self->fd, SIZE).handle) };
	uint32_t *words = map_at(import.fd, 0, SIZE);

	load_driver();
	ASSERT_EQ(driver(TEST_IMPORT, &(struct test_arg){ .fd = import.fd }), 0);
	cpu_access(import.fd, DMA_BUF_SYNC_START);
	cpu_access(import.fd, DMA_BUF_SYNC_END);
	last_word(TEST_DMA_WRITE, 1);
	ASSERT_EQ(driver(TEST_UNIMPORT, &import), 0);
	ASSERT_EQ(words[LAST], 1);

	cpu_access(import.fd, DMA_BUF_SYNC_START);
	ASSERT_EQ(driver(TEST_IMPORT, &import), 0);
	words[LAST] = 2;
	ASSERT_EQ(driver(TEST_UNIMPORT, &import), 0);
	ASSERT_EQ(words[LAST], 2);
}

TEST_F(low, a_hole_that_is_punched_reaches_an_importer)
{
	uint64_t handle = alloc_exact(self->fd, SIZE).handle;
	struct test_arg import = { .fd = export(self->fd, handle) };
	uint32_t *words = map_at(import.fd, 0, SIZE);

	load_driver();
	words[LAST] = 1;
	ASSERT_EQ(name_call(self->fd, BUDDY_IOC_NAME, "a", handle) ?: mount_at(MOUNT, ""), 0);
	ASSERT_EQ(driver(TEST_IMPORT, &import), 0);
	ASSERT_EQ(last_word(TEST_DMA_READ, 0), 1);
	ASSERT_EQ(fallocate(open(MOUNT "a", O_RDWR), FALLOC_FL_ZERO_RANGE, SIZE - 64, 64), 0);
	ASSERT_EQ(last_word(TEST_DMA_READ, 0), 0);
}

/* The buffer is three segments if it bounces, and the device's word lies just before the CPU's. */
TEST_F(low, a_sync_by_handle_reaches_an_importer_and_keeps_to_its_range)
{
	struct buddy_alloc buffer = alloc_exact(self->fd, SIZE);
	struct test_arg import = { .fd = export(self->fd, buffer.handle) };
	struct test_arg before = { .address = SIZE - 8, .value = 42 };
	uint32_t *words = map(self->fd, &buffer);

	load_driver();
	ASSERT_EQ(driver(TEST_IMPORT, &import), 0);
	ASSERT_EQ(driver(TEST_DMA_WRITE, &before), 0);
	words[LAST] = 1;
	ASSERT_EQ(dma_sync(self->fd, buffer.handle, SIZE - 4, 4, BUDDY_SYNC_FOR_DEVICE), 0);
	ASSERT_EQ(last_word(TEST_DMA_READ, 0), 1);
	words[0] = 2;
	words[LAST] = 3;
	ASSERT_EQ(dma_sync(self->fd, buffer.handle, 4, SIZE - 8, BUDDY_SYNC_FOR_CPU), 0);
	ASSERT_EQ(words[0], 2);
	ASSERT_EQ(words[LAST - 1], 42);
	ASSERT_EQ(words[LAST], 3);
}

static int segments(int fd, uint64_t size, uint32_t longest, uint32_t border_order)
{
	struct test_arg import = {
		.fd = export(fd, alloc(fd, size).handle), .value = longest, .order = border_order
	};

	CHECK(!driver(TEST_IMPORT, &import) && import.count == size);
	close(import.fd);
	return import.value;
}

TEST_F(low, comes_in_one_segment_unless_the_importer_cannot_take_it)
{
	load_driver();
	ASSERT_EQ(segments(self->fd, 128 * KB, 0, 0), 1);
	ASSERT_EQ(segments(self->fd, 2 * MB, 0, 0), all_dma_bounces() ? 8 : 1);
	ASSERT_EQ(segments(self->fd, MB, 128 * KB, 0), 8);
	ASSERT_EQ(segments(self->fd, 512 * KB, 0, 17), 4);
}

TEST_F(low, a_driver_in_user_space_never_gets_a_bounce_buffer)
{
	struct buddy_alloc buffer = alloc(self->fd, PAGE);

	load_uio();
	ASSERT_EQ(attach(self->fd, UIO_0, 64), 0);
	ASSERT_EQ(dma_map(self->fd, buffer.handle, UIO_0, 0),
		  all_dma_bounces() ? -ERANGE : (int64_t)buffer.phys_addr);
	ASSERT_EQ(!system("buddyctl doctor " UIO_0 " | grep -q '^problem: .* bounce'"),
		  all_dma_bounces());
}
