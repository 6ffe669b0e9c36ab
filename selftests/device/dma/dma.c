// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Attaching, mapping and syncing, with devices that do nothing and no IOMMU. */

#include "guest_test.h"

FIXTURE(dma) {
	int fd;
	struct buddy_alloc buffer;
};

FIXTURE_SETUP(dma)
{
	self->fd = load_and_open("pool_size=4M");
	load_uio();
	CHECK(!attach(self->fd, UIO_0, 64));
	self->buffer = alloc(self->fd, 64 * KB);
}

FIXTURE_TEARDOWN_PARENT(dma)
{
	verify_and_unload();
}

static uint64_t mask(void)
{
	struct test_arg arg = {};

	CHECK(!driver(TEST_DMA_MASK, &arg));
	return arg.address;
}

static uint64_t mappings(int fd)
{
	return describe(fd, UIO_0).mappings;
}

TEST_F(dma, only_an_administrator_attaches_and_only_a_uio_device)
{
	char endless[BUDDY_DEVICE_MAX + 2] = "";
	int fd = self->fd;

	load_driver();
	memset(endless, 'x', BUDDY_DEVICE_MAX + 1);
	EXPECT_EQ(attach(fd, endless, 0), -EINVAL);
	EXPECT_EQ(attach(fd, "absent", 0), -ENODEV);
	EXPECT_EQ(attach(fd, "buddy_test", 0), -ENXIO);
	EXPECT_EQ(attach(fd, "test_uio.2", 64), -EOPNOTSUPP);
	EXPECT_EQ(attach(fd, UIO_1, 19), -EINVAL);
	EXPECT_EQ(attach(fd, UIO_1, 65), -EINVAL);
	EXPECT_EQ(attach(open_buddy(O_RDONLY), UIO_1, 0), -EBADF);
	EXPECT_EQ(IN_CHILD(become(1000); CHECK(attach(fd, UIO_1, 0) == -EPERM &&
					       detach(fd, UIO_0) == -EPERM)), 0);
	EXPECT_EQ(detach(fd, UIO_1), -ENODEV);
	EXPECT_EQ(attach(fd, UIO_0, 64), 0);
	EXPECT_EQ(attach(fd, UIO_0, 48), -EEXIST);
	ASSERT_EQ(attach(fd, UIO_1, 0), 0);
	EXPECT_EQ(describe(fd, UIO_1).dma_bits, 32);
}

TEST_F(dma, the_mask_is_given_back_however_the_attachment_ends)
{
	load_driver();
	ASSERT_EQ(mask(), UINT64_MAX);
	ASSERT_EQ(detach(self->fd, UIO_0), 0);
	ASSERT_EQ(mask(), UINT32_MAX);

	ASSERT_EQ(attach(self->fd, UIO_0, 40), 0);
	ASSERT_EQ(mask(), (1ULL << 40) - 1);
	write_file(UIO_DRIVER "unbind", UIO_0);
	ASSERT_EQ(mask(), UINT32_MAX);
	ASSERT_EQ(attach(self->fd, UIO_0, 40), -ENXIO);

	write_file(UIO_DRIVER "bind", UIO_0);
	ASSERT_EQ(attach(self->fd, UIO_0, 40), 0);
	driver(0, NULL);
	close(self->fd);
	ASSERT_EQ(unload(), 0);
	load_and_open("");
	load_driver();
	ASSERT_EQ(mask(), UINT32_MAX);
}

TEST_F(dma, a_buffer_is_mapped_once_for_each_device)
{
	uint64_t handle = self->buffer.handle, address = self->buffer.phys_addr;
	char expected[256];
	int fd = self->fd;

	ASSERT_EQ(dma_map(fd, handle, UIO_1, 0), -ENODEV);
	ASSERT_EQ(attach(fd, UIO_1, 48), 0);
	ASSERT_EQ(dma_map(fd, handle + 1, UIO_0, 0), -ENOENT);
	ASSERT_EQ(dma_map(fd, handle, UIO_0, 4), -EINVAL);
	ASSERT_EQ(dma_map(fd, handle, UIO_0, 0), address);
	ASSERT_EQ(dma_map(fd, handle, UIO_0, 0), address);
	ASSERT_EQ(dma_map(fd, handle, UIO_0, BUDDY_MAP_READ_ONLY), -EBUSY);
	ASSERT_EQ(dma_map(fd, handle, UIO_1, BUDDY_MAP_READ_ONLY), address);
	ASSERT_EQ(describe(fd, UIO_0).mapped, 64 * KB);

	sprintf(expected, "mapping:      0x%1$llx 65536 at 0x%1$llx rw\n\ndevice:       " UIO_1
		"\ndma_bits:     48\niommu:        0\n", self->buffer.phys_addr);
	ASSERT_NE(strstr(read_file(DEBUGFS "devices"), expected), NULL);

	ASSERT_EQ(dma_unmap(fd, handle, UIO_0, 0), 0);
	ASSERT_EQ(dma_unmap(fd, handle, UIO_0, 0), -ENXIO);
	ASSERT_EQ(mappings(fd), 0);
	ASSERT_EQ(describe(fd, UIO_1).mappings, 1);
}

TEST_F(dma, a_mapping_ends_with_the_last_handle_that_asked_for_it)
{
	int other = open_buddy(O_RDWR), viewer = open_buddy(O_RDONLY), fd = self->fd;

	ASSERT_EQ(name_call(fd, BUDDY_IOC_NAME, "a", self->buffer.handle), 0);
	ASSERT_EQ(dma_map(viewer, open_name(viewer, "a").handle, UIO_0, 0), -EBADF);
	ASSERT_GE(dma_map(fd, self->buffer.handle, UIO_0, 0), 0);
	ASSERT_EQ(dma_unmap(other, open_name(other, "a").handle, UIO_0, 0), -ENXIO);
	ASSERT_GE(dma_map(other, open_name(other, "a").handle, UIO_0, 0), 0);
	ASSERT_EQ(release(fd, self->buffer.handle), 0);
	ASSERT_EQ(mappings(fd), 1);
	close(other);
	ASSERT_EQ(mappings(fd), 0);
}

TEST_F(dma, a_name_keeps_it_if_asked)
{
	struct buddy_mapping listed = { UIO_0 };
	uint64_t handle = self->buffer.handle;
	int fd = self->fd;

	ASSERT_EQ(dma_map(fd, handle, UIO_0, BUDDY_MAP_KEEP), -ENOLINK);
	ASSERT_EQ(name_call(fd, BUDDY_IOC_NAME, "a", handle), 0);
	ASSERT_GE(dma_map(fd, handle, UIO_0, BUDDY_MAP_KEEP), 0);
	ASSERT_EQ(release(fd, handle), 0);
	ASSERT_EQ(call(fd, BUDDY_IOC_NEXT_MAPPING, &listed), 0);
	ASSERT_EQ(listed.flags, BUDDY_MAP_KEEP);
	ASSERT_EQ(listed.phys_addr, self->buffer.phys_addr);
	ASSERT_EQ(call(fd, BUDDY_IOC_NEXT_MAPPING, &listed), -ENOENT);

	handle = open_name(fd, "a").handle;
	ASSERT_EQ(dma_unmap(fd, handle, UIO_0, BUDDY_MAP_KEEP), 0);
	ASSERT_EQ(mappings(fd), 0);
	ASSERT_GE(dma_map(fd, handle, UIO_0, BUDDY_MAP_KEEP), 0);
	ASSERT_EQ(dma_unmap(fd, handle, UIO_0, 0), 0);
	ASSERT_EQ(mappings(fd), 1);
	ASSERT_EQ(name_call(fd, BUDDY_IOC_REMOVE, "a", 0), 0);
	ASSERT_EQ(mappings(fd), 0);
}

TEST_F(dma, a_device_may_go_while_buffers_are_mapped)
{
	uint64_t handle = self->buffer.handle;
	void *memory = map(self->fd, &self->buffer);

	fill(memory, 64 * KB, 1);
	ASSERT_EQ(name_call(self->fd, BUDDY_IOC_NAME, "a", handle), 0);
	for (int way = 0; way < 3; way++) {
		ASSERT_EQ(attach(self->fd, UIO_0, 64), 0);
		ASSERT_GE(dma_map(self->fd, handle, UIO_0, BUDDY_MAP_KEEP), 0);
		if (way == 0)
			ASSERT_EQ(detach(self->fd, UIO_0), 0);
		if (way == 1)
			load_uio();
		if (way == 2)
			write_file(UIO_DRIVER "unbind", UIO_0);
		ASSERT_EQ(dma_sync(self->fd, handle, 0, 1, BUDDY_SYNC_FOR_CPU), -ENXIO);
		ASSERT_EQ(dma_map(self->fd, handle, UIO_0, 0), -ENODEV);
		ASSERT_STREQ(read_file(DEBUGFS "devices"), "");
	}
	ASSERT_TRUE(is_filled(memory, 64 * KB, 1));
}

TEST_F(dma, a_sync_takes_any_range_inside_the_buffer)
{
	uint64_t handle = self->buffer.handle;
	int fd = self->fd;

	ASSERT_EQ(dma_sync(fd, handle, 0, 1, BUDDY_SYNC_FOR_CPU), 0);
	ASSERT_GE(dma_map(fd, handle, UIO_0, 0), 0);
	EXPECT_EQ(dma_sync(fd, handle, 3, 64 * KB - 3, BUDDY_SYNC_FOR_CPU), 0);
	EXPECT_EQ(dma_sync(fd, handle, 64 * KB, 0, BUDDY_SYNC_FOR_DEVICE), 0);
	EXPECT_EQ(dma_sync(fd, handle, 3, 64 * KB - 2, BUDDY_SYNC_FOR_CPU), -EINVAL);
	EXPECT_EQ(dma_sync(fd, handle, 2, UINT64_MAX, BUDDY_SYNC_FOR_CPU), -EINVAL);
	EXPECT_EQ(dma_sync(fd, handle, 0, 1, 0), -EINVAL);
	EXPECT_EQ(dma_sync(fd, handle, 0, 1, BUDDY_SYNC_FOR_CPU | BUDDY_SYNC_FOR_DEVICE), -EINVAL);
	EXPECT_EQ(dma_sync(fd, 0, 0, 1, BUDDY_SYNC_FOR_CPU), -ENOENT);
}

static bool is_in_state(pid_t pid, char state)
{
	char path[32];

	sprintf(path, "/proc/%d/stat", pid);
	return strrchr(read_file(path), ')')[2] == state;
}

/* Another process's map is held up, and behind it one through this very file. */
TEST_F(dma, a_sync_waits_for_no_map)
{
	int fd = self->fd, other = open_buddy(O_RDWR);
	uint64_t small = alloc(fd, 1).handle, large = alloc(other, MB).handle;
	struct test_arg stall = { .fd = export(other, large) };
	pid_t staller, stranger, sibling;

	load_driver();
	CHECK(!attach(fd, UIO_1, 64) && dma_map(fd, self->buffer.handle, UIO_0, 0) > 0);
	staller = SPAWN(alarm(300); driver(TEST_STALL, &stall));
	ASSERT_TRUE(EVENTUALLY(is_in_state(staller, 'S')));
	stranger = SPAWN(CHECK(dma_map(other, large, UIO_1, 0) > 0));
	ASSERT_TRUE(EVENTUALLY(is_in_state(stranger, 'D')));
	sibling = SPAWN(CHECK(dma_map(fd, small, UIO_0, 0) > 0));
	ASSERT_TRUE(EVENTUALLY(is_in_state(sibling, 'D')));

	ASSERT_EQ(dma_sync(fd, self->buffer.handle, 0, 1, BUDDY_SYNC_FOR_CPU), 0);
	kill(staller, SIGKILL);
	ASSERT_EQ(reap(staller), -SIGKILL);
	ASSERT_EQ(reap(stranger) | reap(sibling), 0);
}

TEST_F(dma, a_buffer_remembers_what_was_asked_of_it)
{
	struct buddy_alloc wanted = {
		.size = 5000, .flags = BUDDY_ALLOC_EXACT | BUDDY_ALLOC_BELOW | BUDDY_ALLOC_POOL,
		.align = 128 * KB, .below = 64 * GB, .pool = add_pool(self->fd, MB, 0),
	};
	struct buddy_alloc got = alloc_as(self->fd, wanted), told = { .handle = got.handle };

	ASSERT_EQ(call(self->fd, BUDDY_IOC_DESCRIBE, &told), 0);
	wanted.handle = got.handle;
	wanted.phys_addr = got.phys_addr;
	ASSERT_EQ(memcmp(&told, &wanted, sizeof(told)), 0);
	ASSERT_EQ(call(self->fd, BUDDY_IOC_DESCRIBE, &told), -EINVAL);
	ASSERT_EQ(call(self->fd, BUDDY_IOC_DESCRIBE, &(struct buddy_alloc){}), -ENOENT);
}

static int64_t alloc_below(int fd, uint64_t size, uint64_t below)
{
	struct buddy_alloc req = { .size = size, .flags = BUDDY_ALLOC_BELOW, .below = below };

	return call(fd, BUDDY_IOC_ALLOC, &req) ?: (int64_t)req.phys_addr;
}

TEST_F(dma, a_request_may_have_an_address_limit)
{
	uint64_t base = info(self->fd).base;
	int fd = self->fd;

	ASSERT_EQ(alloc(fd, 2 * MB).phys_addr, base + 2 * MB);
	ASSERT_EQ(alloc_below(fd, 1, base), -ERANGE);
	ASSERT_EQ(alloc_below(fd, 1, 0), -ERANGE);
	ASSERT_EQ(alloc_below(fd, MB, base + 2 * MB - 1), -ENOMEM);
	ASSERT_EQ(alloc_below(fd, MB, base + 2 * MB), base + MB);
	ASSERT_EQ(alloc_below(fd, 1, base + 64 * KB), -ENOMEM);
	ASSERT_EQ(alloc_below(fd, 1, UINT64_MAX), base + 64 * KB);
	ASSERT_EQ(call(fd, BUDDY_IOC_ALLOC, &(struct buddy_alloc){ 1, .below = GB }), -EINVAL);
}
