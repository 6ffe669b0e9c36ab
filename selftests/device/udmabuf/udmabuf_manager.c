// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Devices that come and go while the module is loaded: by /dev/u-dma-buf-mgr, and by its API. */

#include <sched.h>

#include "udmabuf.h"

#define MANAGER	"/dev/u-dma-buf-mgr"

FIXTURE(manager) { int fd; };

FIXTURE_SETUP(manager)
{
	self->fd = load_and_open("pool_size=2M");
	ASSERT_EQ(load_udmabuf("udmabuf0=1"), 0);
}

FIXTURE_TEARDOWN_PARENT(manager) { unload_both(); }

static struct udmabuf_device_info device_info(const char *name)
{
	struct udmabuf_device_info device;
	int fd = open_udmabuf(name, O_RDONLY);

	CHECK(!call(fd, UDMABUF_IOC_DEVICE_INFO, &device) && !close(fd));
	return device;
}

TEST_F(manager, a_device_is_created_with_its_options_and_deleted)
{
	char *memory;

	ASSERT_EQ(system("echo 'create udmabuf8 0x10000' >" MANAGER), 0);
	EXPECT_EQ(number_in("udmabuf8", "size"), 0x10000);
	EXPECT_STREQ(strchr(shown("udmabuf8", "dev"), ':'), ":1\n");
	ASSERT_EQ(try_write(MANAGER, " create\tfpga/rx size=5 dma-mask=40 quirk-mmap-page;\r\n\n"),
		  0);
	EXPECT_EQ(device_info("fpga/rx").flags & ~UDMABUF_INFO_COHERENT, 40 | 4 << 10);
	EXPECT_EQ(device_info("fpga/rx").size, 5);

	memory = map_at(open_udmabuf("udmabuf8", O_RDWR), 0, 0x10000);
	fill(memory, 0x10000, 1);
	ASSERT_EQ(try_write(MANAGER, "delete udmabuf8;delete fpga/rx\n"), 0);
	EXPECT_TRUE(access("/dev/udmabuf8", F_OK) && access("/dev/fpga/rx", F_OK));
	EXPECT_TRUE(is_filled(memory, 0x10000, 1));
}

TEST_F(manager, a_device_can_have_a_parent_whose_mask_counts)
{
	load_uio();
	ASSERT_EQ(try_write(MANAGER, "create a 1 device=" UIO_0 " dma-mask=12\n"), 0);
	EXPECT_STREQ(basename(realpath(CLASS "a/device", NULL)), UIO_0);
	EXPECT_EQ(device_info("a").flags & UDMABUF_INFO_DMA_BITS, 32);
}

TEST_F(manager, a_command_runs_only_once_it_is_ended)
{
	int fd = open(MANAGER, O_WRONLY);

	ASSERT_EQ(write(fd, "create a 40", 11), 11);
	EXPECT_NE(access("/dev/a", F_OK), 0);
	ASSERT_EQ(write(fd, "96\0create b 1", 13), 13);
	EXPECT_EQ(number_in("a", "size"), 4096);
	new_log_lines();
	close(fd);
	EXPECT_TRUE(strstr(new_log_lines(), "\"create b 1\" was not run"));
	EXPECT_NE(access("/dev/b", F_OK), 0);
}

TEST_F(manager, a_bad_command_is_refused_with_its_cause)
{
	const struct { const char *command, *reason; int err; } cases[] = {
		{ "make\x1b a 1", "\"make\\x1b\" is neither create nor delete", EINVAL },
		{ "create", "needs a name", EINVAL },
		{ "create a", "\"a\" needs a size", EINVAL },
		{ "create a 0", "\"a\" needs a size", EINVAL },
		{ "create a 1M", "\"1M\" is neither a number of bytes nor an option", EINVAL },
		{ "create a 1 colour=1", "\"colour=1\" is neither", EINVAL },
		{ "create a 1 dma-mask=65", "is not from 12 to 64 bits", EINVAL },
		{ "create a 1 bus=usb device=x", "there is no device \"usb/x\"", ENODEV },
		{ "create ../a 1", "cannot name a device", EINVAL },
		{ "create null 1", "/dev has another file", EBUSY },
		{ "create udmabuf0 1", "another buffer is named", EEXIST },
		{ "create a 0xf0000000", "a: cannot reserve", ENOMEM },
		{ "delete udmabuf0", "was made with create", ENODEV },
		{ "delete a b", "\"b\" follows the name", EINVAL },
		{ TEXT("create %01024d", 1), "too long", EINVAL },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		const char *log, *reason = cases[i].reason;

		new_log_lines();
		EXPECT_EQ(try_write(MANAGER, TEXT("%s\ncreate later 1\n", cases[i].command)),
			  -cases[i].err);
		log = new_log_lines();
		EXPECT_STREQ(strstr(log, reason) ? reason : log, reason);
	}
	EXPECT_EQ(system("[ $(ls " CLASS ") = udmabuf0 ]"), 0);
	EXPECT_EQ(system("! ls /sys/devices/platform | grep buddy_udmabuf.*auto"), 0);
}

TEST_F(manager, a_device_past_the_quota_is_refused_with_the_limit)
{
	ASSERT_EQ(system("buddyctl set user_quota=1M >/dev/null"), 0);
	new_log_lines();
	EXPECT_EQ(try_write(MANAGER, "create a 0x100000\n"), -EDQUOT);
	EXPECT_TRUE(strstr(new_log_lines(), "a: user_quota is 1024K, and this user has"));
}

TEST_F(manager, all_minor_numbers_can_have_a_pool_each)
{
	alloc(self->fd, MB);
	while (!try_alloc(self->fd, PAGE, 0))
		;
	for (int i = 1; i < 256; i++)
		ASSERT_EQ(try_write(MANAGER, TEXT("create b%d 1\n", i)), 0);
	EXPECT_EQ(try_write(MANAGER, "create more 1\n"), -ENOSPC);
}

static void create_and_delete(void)
{
	for (int i = 0; i < 30 * scale(); i++) {
		int ret = try_write(MANAGER, "create a 1\n");

		CHECK(!ret || ret == -EEXIST);
		close(open("/dev/a", O_RDWR));
		sched_yield();
		ret = try_write(MANAGER, "delete a\n");
		CHECK(!ret || ret == -ENODEV);
	}
}

TEST_F(manager, writers_can_race_for_one_name)
{
	pid_t other = SPAWN(create_and_delete());

	create_and_delete();
	EXPECT_EQ(reap(other), 0);
	EXPECT_NE(access("/dev/a", F_OK), 0);
}

/* The test module checks each call in its probe, and leaves a device with a known first word. */
TEST_F(manager, another_module_can_use_the_functions_of_u_dma_buf)
{
	uint32_t word;
	int fd;

	ASSERT_EQ(insert_module("buddy_test_udmabuf.ko", ""), 0);
	fd = open_udmabuf("from-driver", O_RDONLY);
	ASSERT_EQ(read(fd, &word, sizeof(word)), sizeof(word));
	EXPECT_EQ(word, (uint32_t)number_in("from-driver", "phys_addr"));
	EXPECT_EQ(number_in("from-driver", "sync_owner"), 1);
	EXPECT_EQ(number_in("from-driver", "sync_offset"), 64);
	EXPECT_EQ(number_in("from-driver", "sync_size"), 128);
	EXPECT_EQ(number_in("from-driver", "sync_direction"), FROM_DEVICE);
	EXPECT_EQ(try_write(MANAGER, "delete from-driver\n"), -ENODEV);
	ASSERT_EQ(close(fd) ?: syscall(SYS_delete_module, "buddy_test_udmabuf", O_NONBLOCK), 0);
	EXPECT_NE(access("/dev/from-driver", F_OK), 0);
}
