// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The device-tree binding and real cache control, on the machine that udmabuf-tree makes. */

#include <glob.h>
#include <linux/io_uring.h>
#include <sys/uio.h>

#include "udmabuf.h"

#define ON_BUS	"fabric:udmabuf@0"
#define WATCH	"/sys/module/buddy_test_caches/parameters/"

FIXTURE(board) { int fd; };

FIXTURE_SETUP(board)
{
	self->fd = load_and_open("pool_size=1M");
	load_driver();
	new_log_lines();
	ASSERT_EQ(load_udmabuf("udmabuf0=0x10000"), 0);
}

FIXTURE_TEARDOWN_PARENT(board) { unload_both(); }

static uint64_t region_at(const char *name)
{
	glob_t found;

	CHECK(!glob(TEXT("/proc/device-tree/reserved-memory/%s@*", name), 0, 0, &found));
	return strtoull(strchr(*found.gl_pathv, '@') + 1, NULL, 16);
}

static int type_of(int fd)
{
	struct test_arg arg = { .address = (uintptr_t)map_at(fd, 0, PAGE) };

	return driver(TEST_USER_TYPE, &arg) ?: (int)arg.value;
}

static int type_with(const char *name, int flags)
{
	return type_of(open_udmabuf(name, O_RDWR | flags));
}

/* The calls to sync the caches since the last time. */
static char *calls(void)
{
	char *text = read_file(WATCH "calls");

	CHECK(write(open(WATCH "calls", O_WRONLY), "", 1) == 1);
	return text;
}

static void watch(uint64_t address)
{
	load_stock("buddy_test_caches", "");
	write_file(WATCH "base", TEXT("%llu", (unsigned long long)address));
	write_file(WATCH "size", "65536");
	calls();
}

TEST_F(board, nodes_give_names_numbers_and_settings)
{
	uint64_t ram = info(self->fd).base & -GB;
	struct udmabuf_device_info device;

	EXPECT_EQ(number_in(ON_BUS, "phys_addr"),
		  open_name(self->fd, "fabric_udmabuf_0").phys_addr - ram + 0xc0000000);
	EXPECT_STREQ(shown(ON_BUS, "dma_coherent"), "0\n");
	EXPECT_STREQ(strchr(shown("udmabuf200", "dev"), ':'), ":200\n");
	EXPECT_EQ(number_in("udmabuf200", "size"), 0x20000);
	EXPECT_EQ(number_in("udmabuf200", "sync_mode"), 6);
	EXPECT_EQ(number_in("udmabuf200", "sync_offset"), 0x1000);
	EXPECT_EQ(number_in("udmabuf200", "sync_size"), 0x2000);
	EXPECT_EQ(number_in("udmabuf200", "sync_direction"), FROM_DEVICE);
	ASSERT_EQ(call(open_udmabuf("snooping", O_RDONLY), UDMABUF_IOC_DEVICE_INFO, &device), 0);
	EXPECT_EQ(device.flags & ~UDMABUF_INFO_QUIRK, 40 | UDMABUF_INFO_COHERENT);
}

TEST_F(board, a_range_for_registers_does_not_raise_a_devices_limit)
{
	ASSERT_EQ(attach(self->fd, "fabric:bare", 0), 0);
	EXPECT_EQ(describe(self->fd, "fabric:bare").below, (info(self->fd).base & -GB) + GB);
}

TEST_F(board, a_bad_node_is_named_and_gets_nothing)
{
	static const char * const reasons[] = {
		"bad-no-size: it has no \"size\"", "bad-mode: \"sync-mode\" must be",
		"bad-minor: \"minor-number\" must be", "\"../b\" cannot name", "refers to no node",
		"67108864 bytes; 3072K is free, and the longest free range is 3072K",
		": it belongs to /coprocessor",
	};
	const char *log = new_log_lines();

	for (size_t i = 0; i < ARRAY_SIZE(reasons); i++)
		EXPECT_STREQ(strstr(log, reasons[i]) ? reasons[i] : log, reasons[i]);
	EXPECT_FALSE(says("(buddyctl ls; ls /dev " CLASS ")", "bad-"));
	/* Nor is its region kept. */
	EXPECT_EQ(system("buddyctl add-pool --region small >/dev/null"), 0);
}

TEST_F(board, regions_are_filled_from_their_start_and_can_be_shared)
{
	static const char * const names[] = { "plain-0", "plain-1", "no-map", "reusable-0" };
	uint64_t a = number_in("plain-0", "phys_addr"), b = number_in("plain-1", "phys_addr");
	uint64_t plain = region_at("high-plain"), reusable = region_at("high-reusable");

	EXPECT_TRUE((a == plain && b == a + 3 * MB) || (b == plain && a == b + 28 * MB));
	EXPECT_EQ(try_alloc(self->fd, MB, 0), -ENOMEM);
	EXPECT_TRUE(says("echo add-pool --region high-plain | buddyctl setup -", "a node of"));
	EXPECT_EQ(number_in("odd", "phys_addr"), region_at("odd"));
	EXPECT_EQ(number_in("no-map", "phys_addr"), region_at("high-no-map"));
	if (HAS_CMA) {
		a = number_in("reusable-0", "phys_addr") - reusable;
		b = number_in("reusable-1", "phys_addr") - reusable;
		EXPECT_TRUE(a < 32 * MB && b < 32 * MB && a != b);
	}
	EXPECT_EQ(type_with("no-map", 0), TEST_WRITECOMBINE);
	EXPECT_EQ(type_with("coherent-no-map", O_SYNC), TEST_CACHED);

	for (size_t i = 0; i < ARRAY_SIZE(names) - !HAS_CMA; i++) {
		int fd = open_udmabuf(names[i], O_RDWR);
		char *memory = map_at(fd, 0, MB), *copy = malloc(MB);

		EXPECT_TRUE(is_zero(memory, MB));
		fill(memory, MB, i);
		ASSERT_EQ(read(fd, copy, MB), MB);
		EXPECT_TRUE(is_filled(copy, MB, i));
	}
}

TEST_F(board, o_sync_and_sync_mode_choose_the_memory_type)
{
	static const int types[] = {
		TEST_CACHED, TEST_UNCACHED, TEST_WRITECOMBINE, TEST_WRITECOMBINE
	};

	for (int mode = 0; mode < 8; mode++) {
		ASSERT_EQ(store("udmabuf0", "sync_mode", TEXT("%d", mode)), 0);
		EXPECT_EQ(type_with("udmabuf0", O_SYNC), types[mode % 4]);
		EXPECT_EQ(type_with("udmabuf0", 0), mode < 4 ? TEST_CACHED : types[mode % 4]);
	}
	EXPECT_EQ(type_with("quirkless", 0), TEST_WRITECOMBINE);
	/* Not device memory, on which memset() would fault. */
	EXPECT_EQ(type_with("quirkless", O_SYNC), TEST_WRITECOMBINE);
	EXPECT_EQ(type_with("outside", O_SYNC), TEST_WRITECOMBINE);
	EXPECT_EQ(type_with("snooping", O_SYNC), TEST_CACHED);
	EXPECT_EQ(type_of(export_part(open_udmabuf("paged", O_RDWR), 0, PAGE, O_RDWR | O_SYNC)),
		  TEST_UNCACHED);
	/* u-dma-buf never caches it, so its programs need not sync. */
	EXPECT_EQ(type_with(ON_BUS, 0), TEST_WRITECOMBINE);
}

static int write_directly(const char *name, int flags)
{
	char *memory = map_at(open_udmabuf(name, O_RDWR | flags), 0, PAGE);

	return result(pwrite(open("/dev/scratch", O_RDWR | O_DIRECT), memory, PAGE, 0));
}

TEST_F(board, direct_io_works_if_the_mapping_is_cached_or_has_pages)
{
	EXPECT_EQ(write_directly("snooping", 0), PAGE);
	EXPECT_EQ(write_directly("paged", O_SYNC), PAGE);
	EXPECT_EQ(write_directly("udmabuf0", O_SYNC), -EFAULT);
}

TEST_F(board, a_long_term_pin_in_cma_is_refused)
{
	struct iovec memory = { map_at(open_udmabuf("paged", O_RDWR), 0, PAGE), PAGE };
	int ring = syscall(SYS_io_uring_setup, 1, &(struct io_uring_params){});
	struct buddy_alloc described = { .handle = open_name(self->fd, "paged").handle };
	bool in_cma;

	ASSERT_GE(ring, 0);
	ASSERT_EQ(call(self->fd, BUDDY_IOC_DESCRIBE, &described), 0);
	in_cma = pool_info(self->fd, described.pool).features & BUDDY_POOL_CMA;
	EXPECT_EQ(in_cma, HAS_CMA);
	EXPECT_EQ(result(syscall(SYS_io_uring_register, ring, IORING_REGISTER_BUFFERS, &memory, 1)),
		  in_cma ? -EFAULT : 0);
}

TEST_F(board, syncs_reach_the_caches)
{
	const char * const names[][2] = {
		{ "udmabuf0", "udmabuf0" }, { ON_BUS, "fabric_udmabuf_0" }
	};
	char data[100];

	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		const char *name = names[i][0];
		int fd = open_udmabuf(name, O_RDWR);

		watch(open_name(self->fd, names[i][1]).phys_addr);
		ASSERT_EQ(store(name, "sync_offset", "64") ?: store(name, "sync_size", "5000"), 0);
		ASSERT_EQ(store(name, "sync_for_device", "1"), 0);
		ASSERT_EQ(store(name, "sync_for_cpu", "1"), 0);
		EXPECT_STREQ(calls(), "device 64 5000\ncpu 64 5000\n");
		ASSERT_EQ(sync_by(fd, UDMABUF_IOC_FOR_CPU, packed(128, 256, FROM_DEVICE)), 0);
		EXPECT_STREQ(calls(), "cpu 128 256\n");

		/* Reading and mapping past the caches clean them. Only a write invalidates. */
		ASSERT_EQ(pread(fd, data, 100, 7), 100);
		EXPECT_STREQ(calls(), "device 7 100\n");
		ASSERT_EQ(pwrite(fd, data, 100, 7), 100);
		EXPECT_STREQ(calls(), "device 7 100\ndevice 7 100\ncpu 7 100\n");
		map_at(open_udmabuf(name, O_RDWR | O_SYNC), 0, 65536);
		EXPECT_STREQ(calls(), "device 0 65536\n");
	}
	watch(number_in("snooping", "phys_addr"));
	ASSERT_EQ(store("snooping", "sync_for_device", "1"), 0);
	EXPECT_STREQ(calls(), "\n");
}

TEST_F(board, a_node_can_be_unbound_under_its_mappings)
{
	static const char * const names[] = { "plain-0", "no-map", "reusable-0" };

	for (size_t i = 0; i < ARRAY_SIZE(names) - !HAS_CMA; i++) {
		int fd = open_udmabuf(names[i], O_RDWR);
		char *memory = map_at(fd, 0, MB);

		write_file(UDMABUF_DRIVER "unbind", names[i]);
		fill(memory, MB, 1);
		EXPECT_EQ(sync_by(fd, UDMABUF_IOC_FOR_DEVICE, 1), -ENODEV);
		EXPECT_EQ(name_call(self->fd, BUDDY_IOC_OPEN, names[i], 0), -ENOENT);
		ASSERT_EQ(munmap(memory, MB) ?: close(fd), 0);
		write_file(UDMABUF_DRIVER "bind", names[i]);
		EXPECT_TRUE(is_zero(map_at(open_udmabuf(names[i], O_RDWR), 0, MB), MB));
	}
}

TEST_F(board, a_bound_device_needs_a_driver_and_a_pool_of_its_region_is_used)
{
	ASSERT_EQ(unload_udmabuf(), 0);
	EXPECT_EQ(load_udmabuf("udmabuf0=1 bind=fabric:bare"), -ENXIO);
	ASSERT_EQ(system(HAS_CMA ? "buddyctl add-pool --region high-reusable >/dev/null" :
				   "buddyctl add-pool --region high-plain >/dev/null"), 0);
	ASSERT_EQ(attach(self->fd, "fabric:bare", 0), 0);
	ASSERT_EQ(load_udmabuf("udmabuf0=1 bind=fabric:bare"), 0);
	EXPECT_GE(number_in("udmabuf0", "phys_addr"), 0xc0000000);
	EXPECT_EQ(pool_info(self->fd, 1).granted, HAS_CMA ? 8 * MB : 31 * MB);
	ASSERT_EQ(detach(self->fd, "fabric:bare"), 0);
	EXPECT_EQ(store("udmabuf0", "sync_for_cpu", "1"), -ENODEV);
}
