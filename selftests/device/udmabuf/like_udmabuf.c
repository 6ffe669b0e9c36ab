// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * What programs can see of a u-dma-buf device. If /dev/udmabuf0 exists, this tests whichever
 * module has made it, which must have been loaded with udmabuf0=300000 and nothing else.
 * Otherwise it loads ours. The two differ wherever a test says OURS().
 */

#include <linux/dma-buf.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "udmabuf.h"

#define NAME	"udmabuf0"
#define SIZE	300000
#define WHOLE	((SIZE + PAGE - 1) / PAGE * PAGE)

#define OURS(ours, theirs)	(access(UDMABUF_DRIVER, F_OK) ? (theirs) : (ours))

FIXTURE(device) { int fd; bool loaded; };

FIXTURE_SETUP(device)
{
	self->loaded = access("/dev/" NAME, F_OK);
	if (self->loaded) {
		close(load_and_open("pool_size=1M"));
		ASSERT_EQ(load_udmabuf(NAME "=300000"), 0);
	}
	self->fd = open_udmabuf(NAME, O_RDWR);
}

FIXTURE_TEARDOWN_PARENT(device)
{
	if (self->loaded) {
		unload_both();
		return;
	}
	CHECK(!store(NAME, "sync_mode", "1") && !store(NAME, "sync_direction", "0"));
	CHECK(!store(NAME, "sync_offset", "0") && !store(NAME, "sync_size", "300000"));
	CHECK(!store(NAME, "sync_for_cpu", "1"));
}

static char data[SIZE];

TEST_F(device, the_files_start_with_these_texts)
{
	static const char * const files[][2] = {
		{ "size", "300000\n" }, { "sync_mode", "1\n" }, { "sync_offset", "0x0\n" },
		{ "sync_size", "300000\n" }, { "sync_direction", "0\n" }, { "sync_owner", "0\n" },
		{ "driver_version", "5.5.0\n" }, { "ioctl_version", "2\n" },
		{ "debug_vma", "0\n" }, { "debug_export", "0\n" },
	};
	uint64_t address = number_in(NAME, "phys_addr");
	struct stat node;

	for (size_t i = 0; i < ARRAY_SIZE(files); i++)
		EXPECT_STREQ(shown(NAME, files[i][0]), files[i][1]);
	EXPECT_STREQ(shown(NAME, "phys_addr"), TEXT("0x%016llx\n", (unsigned long long)address));
	EXPECT_TRUE(address && address % (512 * KB) == 0 && address + SIZE <= 4 * GB);
	EXPECT_STREQ(shown(NAME, "dma_coherent"), IS_X86 || is_uml() ? "1\n" : "0\n");
	ASSERT_EQ(fstat(self->fd, &node), 0);
	EXPECT_EQ(node.st_mode, S_IFCHR | 0600);
	EXPECT_EQ(minor(node.st_rdev), 0);
	ASSERT_EQ(stat(CLASS NAME "/sync_for_cpu", &node), 0);
	EXPECT_EQ(node.st_mode, S_IFREG | 0664);
	EXPECT_EQ(result(access("/sys/class/udmabuf/" NAME "/size", R_OK)), OURS(0, -ENOENT));
	EXPECT_EQ(access(CLASS NAME "/device/driver", F_OK), 0);
}

TEST_F(device, settings_take_numbers_in_their_range)
{
	static const char * const steps[][3] = {
		{ "sync_mode", "7", "7\n" }, { "sync_mode", "8" }, { "sync_mode", "010" },
		{ "sync_mode", "one" }, { "sync_mode", "0\n", "0\n" },
		{ "sync_direction", "2", "2\n" }, { "sync_direction", "3" },
		{ "sync_offset", "4096", "0x1000\n" }, { "sync_offset", "-1" },
		{ "sync_offset", "0x7fffffff", "0x7fffffff\n" }, { "sync_size", "0x20", "32\n" },
		{ "sync_size", "0", "0\n" }, { "sync_for_cpu", "yes" },
		{ "debug_vma", "3", "3\n" }, { "debug_vma", "4" }, { "debug_vma", "0", "0\n" },
		{ "debug_export", "2" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(steps); i++) {
		const char *after = steps[i][2] ?: shown(NAME, steps[i][0]);

		EXPECT_EQ(store(NAME, steps[i][0], steps[i][1]), steps[i][2] ? 0 : -EINVAL);
		EXPECT_STREQ(shown(NAME, steps[i][0]), after);
	}
}

TEST_F(device, a_sync_moves_the_owner_if_its_range_is_inside)
{
	static const struct { uint64_t value; int result; } steps[] = {
		{ 1, -EINVAL }, { 2 }, { 5 }, { 0x10d }, { 0x0000100000001005 }, { SIZE | 1 },
		{ (SIZE + 16) | 1, -EINVAL }, { (uint64_t)SIZE << 32 | 0x11, -EINVAL },
	};

	ASSERT_EQ(store(NAME, "sync_for_device", "1") ?: store(NAME, "sync_for_cpu", "0"), 0);
	ASSERT_STREQ(shown(NAME, "sync_owner"), "1\n");
	ASSERT_STREQ(shown(NAME, "sync_for_device"), "0\n");
	ASSERT_EQ(store(NAME, "sync_offset", "1"), 0);
	for (size_t i = 0; i < ARRAY_SIZE(steps); i++) {
		char *text = TEXT("0x%016llX", (unsigned long long)steps[i].value);
		uint32_t owner;

		ASSERT_EQ(sync_by(self->fd, UDMABUF_IOC_FOR_CPU, packed(0, 16, 0)), 0);
		EXPECT_EQ(store(NAME, "sync_for_device", text), steps[i].result);
		EXPECT_EQ(number_in(NAME, "sync_owner"), !steps[i].result);
		ASSERT_EQ(sync_by(self->fd, UDMABUF_IOC_FOR_DEVICE, packed(0, 16, 0)), 0);
		EXPECT_EQ(sync_by(self->fd, UDMABUF_IOC_FOR_CPU, steps[i].value), steps[i].result);
		ASSERT_EQ(call(self->fd, UDMABUF_IOC_OWNER, &owner), 0);
		EXPECT_EQ(owner, !!steps[i].result);
	}
	EXPECT_STREQ(shown(NAME, "sync_size"), "300000\n");
	EXPECT_EQ(number_in(NAME, "sync_for_cpu"), steps[ARRAY_SIZE(steps) - 1].value);
}

TEST_F(device, the_ioctls_tell_the_same_facts)
{
	struct udmabuf_driver_info driver;
	struct udmabuf_device_info device;
	uint64_t size, address;

	ASSERT_EQ(call(self->fd, UDMABUF_IOC_DRIVER_INFO, &driver), 0);
	EXPECT_STREQ(driver.version, "5.5.0");
	EXPECT_EQ(driver.flags & 0x301ff, 0x30102);
	ASSERT_EQ(call(self->fd, UDMABUF_IOC_SIZE, &size), 0);
	ASSERT_EQ(call(self->fd, UDMABUF_IOC_ADDRESS, &address), 0);
	ASSERT_EQ(call(self->fd, UDMABUF_IOC_DEVICE_INFO, &device), 0);
	EXPECT_TRUE(size == SIZE && device.size == SIZE && device.address == address);
	EXPECT_EQ(address, number_in(NAME, "phys_addr"));
	EXPECT_EQ(device.flags, 32 | number_in(NAME, "dma_coherent") << 9 |
				number_in(NAME, "quirk_mmap_mode") << 10);
	EXPECT_EQ(call(self->fd, _IO('U', 99), NULL), -ENOTTY);
	EXPECT_EQ(call(self->fd, UDMABUF_IOC_SIZE, NULL), -EFAULT);
	EXPECT_EQ(call(self->fd, UDMABUF_IOC_FOR_CPU, NULL), -EFAULT);
}

TEST_F(device, set_sync_changes_what_it_is_given)
{
	static const struct { struct udmabuf_sync in, out; int result; } steps[] = {
		{ { 0, 16, 32 }, { 0x100, 16, 32 } },
		{ { 0x208 }, { 0x208, 16 } },
		{ { 0x10c, 64, 64 }, { 0x108, 64, 64 } },
		{ { UDMABUF_FOR_DEVICE, 64, 64 }, { 0x10100, 64, 64 } },
		{ { 2, 64, 64 }, { 0x10100, 64, 64 } },
		{ { UDMABUF_FOR_CPU, SIZE, 1 }, { 0x10100, SIZE, 1 }, -EINVAL },
		{ { UDMABUF_FOR_CPU | UDMABUF_SYNC_OWNER, SIZE }, { 0x100, SIZE } },
	};

	for (size_t i = 0; i < ARRAY_SIZE(steps); i++) {
		struct udmabuf_sync sync = steps[i].in;

		EXPECT_EQ(call(self->fd, UDMABUF_IOC_SET_SYNC, &sync), steps[i].result);
		ASSERT_EQ(call(self->fd, UDMABUF_IOC_GET_SYNC, &sync), 0);
		EXPECT_EQ(memcmp(&sync, &steps[i].out, sizeof(sync)), 0) TH_LOG("step %zu", i);
		EXPECT_EQ(number_in(NAME, "sync_offset"), sync.offset);
	}
}

TEST_F(device, reads_writes_and_mappings_meet_the_same_bytes)
{
	int fd = self->fd, bypass = open_udmabuf(NAME, O_RDWR | O_SYNC);
	char *memory = map_at(bypass, 0, SIZE);

	fill(data, SIZE, 1);
	ASSERT_EQ(write(fd, data, 3) + write(fd, data + 3, SIZE - 3), SIZE);
	ASSERT_TRUE(is_filled(memory, SIZE, 1));
	fill(memory, SIZE, 2);
	ASSERT_EQ(pread(fd, data, SIZE, 0), SIZE);
	ASSERT_TRUE(is_filled(data, SIZE, 2));
	ASSERT_EQ(memcmp(map_at(fd, 2 * PAGE, PAGE), data + 2 * PAGE, PAGE), 0);
}

TEST_F(device, the_end_is_where_its_size_says)
{
	int fd = self->fd;

	EXPECT_EQ(lseek(fd, 0, SEEK_END), SIZE);
	EXPECT_EQ(read(fd, data, 1), 0);
	EXPECT_EQ(result(write(fd, data, 1)), OURS(-ENOSPC, 0));
	EXPECT_EQ(result(lseek(fd, 1, SEEK_END)), -EINVAL);
	EXPECT_EQ(result(lseek(fd, -1, SEEK_SET)), -EINVAL);
	EXPECT_EQ(lseek(fd, -10, SEEK_CUR), SIZE - 10);
	EXPECT_EQ(write(fd, data, 100), 10);
	EXPECT_EQ(pread(fd, data, 100, SIZE - 10), 10);
	EXPECT_EQ(pread(fd, data, 100, SIZE + 10), 0);
	EXPECT_EQ(result(pread(fd, (void *)(uintptr_t)PAGE, 1, 0)), OURS(-EFAULT, 0));
	EXPECT_EQ(result(fsync(fd)), -EINVAL);
	EXPECT_EQ(try_map(fd, WHOLE - PAGE, PAGE, RW, MAP_SHARED), 0);
	EXPECT_LT(try_map(fd, WHOLE, PAGE, RW, MAP_SHARED), 0);
	EXPECT_LT(try_map(fd, 0, WHOLE + 1, RW, MAP_SHARED), 0);
	EXPECT_EQ(try_map(fd, 0, WHOLE, PROT_READ, MAP_PRIVATE), 0);
	EXPECT_EQ(try_map(fd, 0, WHOLE, RW, MAP_PRIVATE), OURS(-EINVAL, 0));
}

TEST_F(device, a_range_can_be_exported)
{
	struct udmabuf_export req = { O_RDWR | O_CLOEXEC, 2 * PAGE, PAGE };
	int fd = self->fd;
	char *memory;

	ASSERT_EQ(call(fd, UDMABUF_IOC_EXPORT, &req), 0);
	EXPECT_EQ(req.address, number_in(NAME, "phys_addr") + PAGE);
	EXPECT_EQ(lseek(req.fd, 0, SEEK_END), 2 * PAGE);
	EXPECT_EQ(fcntl(req.fd, F_GETFD), FD_CLOEXEC);
	memory = map_at(req.fd, 0, 2 * PAGE);
	ASSERT_EQ(sync_by(req.fd, DMA_BUF_IOCTL_SYNC, DMA_BUF_SYNC_RW), 0);
	fill(memory, 2 * PAGE, 3);
	ASSERT_EQ(sync_by(req.fd, DMA_BUF_IOCTL_SYNC, DMA_BUF_SYNC_RW | DMA_BUF_SYNC_END), 0);
	ASSERT_EQ(pread(fd, data, 2 * PAGE, PAGE), 2 * PAGE);
	EXPECT_TRUE(is_filled(data, 2 * PAGE, 3));
	EXPECT_EQ(try_map(req.fd, 0, PAGE, PROT_READ, MAP_PRIVATE), 0);
	EXPECT_EQ(try_map(req.fd, PAGE, 2 * PAGE, RW, MAP_SHARED), -EINVAL);

	EXPECT_EQ(try_map(export_part(fd, 0, PAGE, O_RDONLY), 0, PAGE, RW, MAP_SHARED), -EACCES);
	EXPECT_EQ(export_part(fd, 0, SIZE, O_RDWR), -EINVAL);
	EXPECT_EQ(export_part(fd, 1, PAGE, O_RDWR), -EINVAL);
	EXPECT_EQ(export_part(fd, 0, WHOLE, O_RDWR), -EINVAL);
	EXPECT_EQ(export_part(fd, 0, PAGE, O_RDWR | O_APPEND), -EINVAL);
	EXPECT_EQ(MIN(export_part(fd, 0, 0, O_RDWR), 0), OURS(-EINVAL, 0));
	EXPECT_EQ(MIN(export_part(open_udmabuf(NAME, O_RDONLY), 0, PAGE, O_RDWR), 0),
		  OURS(-EACCES, 0));
}
