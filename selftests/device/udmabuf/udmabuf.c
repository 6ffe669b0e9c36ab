// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* What buddy_udmabuf does beyond u-dma-buf: its memory, its offers, and its ends. */

#include <sched.h>

#include "udmabuf.h"

#define NAME	"udmabuf0"
#define SIZE	(16 * PAGE)

FIXTURE(pool) { int fd; };
FIXTURE_SETUP(pool) { self->fd = load_and_open("pool_size=2M"); }
FIXTURE_TEARDOWN_PARENT(pool) { unload_both(); }

static bool nothing_is_left(int fd)
{
	return access(CLASS, F_OK) && access("/sys/class/udmabuf", F_OK) &&
	       access("/dev/" NAME, F_OK) && info(fd).nr_pools == 1 && !info(fd).granted &&
	       name_call(fd, BUDDY_IOC_NEXT_NAME, "", 0) == -ENOENT;
}

/* The error, whose reason must be in the log. */
static int refusal(int fd, const char *params, const char *reason)
{
	int ret;

	new_log_lines();
	ret = load_udmabuf(params);
	CHECK(strstr(new_log_lines(), reason) && nothing_is_left(fd));
	return ret;
}

static void named_buffer(int fd, const char *name, uint64_t size)
{
	struct buddy_alloc buffer = alloc_exact(fd, size);

	CHECK(!name_call(fd, BUDDY_IOC_NAME, name, buffer.handle) && !release(fd, buffer.handle));
}

TEST_F(pool, any_size_works_and_goes_back_with_the_module)
{
	const uint64_t sizes[] = { 1, 3 * MB / 2, 3 * MB / 2, 70 * MB + 1 };

	ASSERT_EQ(load_udmabuf(TEXT("udmabuf0=1 udmabuf1=0x180000 udmabuf2=0x180000 udmabuf3=%llu",
				    70 * MB + 1)), 0);
	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		const char *name = TEXT("udmabuf%zu", i);
		uint64_t address = number_in(name, "phys_addr");

		EXPECT_EQ(number_in(name, "size"), sizes[i]);
		EXPECT_EQ(address % (i ? MB : PAGE), 0);
		ASSERT_EQ(IN_CHILD(char *memory = map_at(open_udmabuf(name, O_RDWR), 0, sizes[i]);

				   CHECK(is_zero(memory, sizes[i]));
				   CHECK(is_at(memory, sizes[i], address))), 0);
	}

	/* Such pools do not take the numbers that an administrator expects. */
	EXPECT_EQ(add_pool(self->fd, MB, 0), 1);
	EXPECT_TRUE(says("buddyctl info", "transient     1"));
	ASSERT_EQ(remove_pool(self->fd, 1) ?: unload_udmabuf(), 0);
	EXPECT_TRUE(nothing_is_left(self->fd));
}

TEST_F(pool, a_large_one_has_huge_entries_and_takes_direct_io)
{
	int disk = open("/dev/scratch", O_RDWR | O_DIRECT), memory_file = open("/proc/self/mem", 0);
	char *memory, byte;

	ASSERT_EQ(load_udmabuf(TEXT(NAME "=%llu", 2ULL * HUGE_PAGE)), 0);
	memory = map_at(open_udmabuf(NAME, O_RDWR), 0, 2 * HUGE_PAGE);
	fill(memory, 2 * HUGE_PAGE, 1);
	if (has_huge_entries())
		EXPECT_EQ(field("/proc/self/smaps", "FilePmdMapped:") * KB, 2 * HUGE_PAGE);
	ASSERT_EQ(pwrite(disk, memory, SIZE, 0), SIZE);
	ASSERT_EQ(pread(disk, memory + HUGE_PAGE, SIZE, 0), SIZE);
	EXPECT_TRUE(is_filled(memory + HUGE_PAGE, SIZE, 1));
	ASSERT_EQ(pread(memory_file, &byte, 1, (uintptr_t)memory + 9), 1);
	EXPECT_EQ(byte, memory[9]);
}

TEST_F(pool, it_is_a_named_buffer_with_holders)
{
	char data[8];
	int fd;

	ASSERT_EQ(load_udmabuf(TEXT(NAME "=%llu", 2ULL * HUGE_PAGE)) ?: mount_at(MOUNT, ""), 0);
	fd = open_udmabuf(NAME, O_RDWR | O_CLOEXEC);
	ASSERT_EQ(write(fd, "hello", 6), 6);
	ASSERT_EQ(read(open(MOUNT NAME, O_RDONLY), data, 6), 6);
	EXPECT_STREQ(data, "hello");
	close_range(fd + 1, ~0U, 0);
	EXPECT_TRUE(says("buddyctl ls", NAME));
	EXPECT_TRUE(says("buddyctl holders", "udmabuf: file"));
	map_at(fd, 0, 2 * HUGE_PAGE);
	close(fd);
	EXPECT_TRUE(says("buddyctl holders", "udmabuf: mapping"));

	/* Whatever becomes of the name, the device keeps the buffer. */
	ASSERT_EQ(rename(MOUNT NAME, MOUNT "other"), 0);
	named_buffer(self->fd, NAME, 1);
	EXPECT_EQ(number_in(NAME, "size"), 2 * HUGE_PAGE);
}

TEST_F(pool, what_is_mapped_or_exported_outlasts_its_device)
{
	char *memory, *exported;
	int fd, dmabuf;

	ASSERT_EQ(load_udmabuf(TEXT(NAME "=%llu", 4 * MB)), 0);
	fd = open_udmabuf(NAME, O_RDWR);
	dmabuf = export_part(fd, PAGE, SIZE, O_RDWR);
	memory = map_at(fd, 0, 4 * MB);
	fill(memory + PAGE, SIZE, 1);
	close(fd);
	ASSERT_EQ(unload_udmabuf(), -EAGAIN);
	ASSERT_EQ(munmap(memory, 4 * MB) ?: unload_udmabuf(), 0);

	exported = map_at(dmabuf, 0, SIZE);
	EXPECT_TRUE(is_filled(exported, SIZE, 1));
	ASSERT_EQ(munmap(exported, SIZE) ?: close(dmabuf), 0);
	EXPECT_TRUE(EVENTUALLY(nothing_is_left(self->fd)));
}

TEST_F(pool, an_importer_gets_just_the_exported_range)
{
	struct test_arg arg = {}, word = { .address = 4 };
	int fd;

	ASSERT_EQ(load_udmabuf(TEXT(NAME "=%llu", (unsigned long long)SIZE)), 0);
	fd = open_udmabuf(NAME, O_RDWR);
	ASSERT_EQ(pwrite(fd, &(uint32_t){ 1234 }, 4, 3 * PAGE + 4), 4);
	arg.fd = export_part(fd, 3 * PAGE, 2 * PAGE, O_RDWR);
	load_driver();
	ASSERT_EQ(driver(TEST_IMPORT, &arg), 0);
	EXPECT_EQ(arg.address, number_in(NAME, "phys_addr") + 3 * PAGE);
	EXPECT_EQ(arg.count, 2 * PAGE);
	EXPECT_EQ(driver(TEST_VMAP_READ, &word) ?: (int)word.value, 1234);
	EXPECT_EQ(import(self->fd, arg.fd), -EINVAL);
	EXPECT_EQ(import(self->fd, export_part(fd, 0, SIZE - PAGE, O_RDWR)), -EINVAL);
	EXPECT_GT(import(self->fd, export_part(fd, 0, SIZE, O_RDWR)), 0);
}

TEST_F(pool, a_bad_parameter_is_named_and_leaves_nothing)
{
	int fd = self->fd;

	EXPECT_EQ(refusal(fd, NAME "=1M", "`1M' invalid for parameter `udmabuf0'"), -EINVAL);
	EXPECT_EQ(refusal(fd, "dma_mask_bit=65", "dma_mask_bit=65 is not"), -EINVAL);
	EXPECT_EQ(refusal(fd, "strict=3", "strict=3 is not"), -EINVAL);
	EXPECT_EQ(refusal(fd, "quirk_mmap_mode=0", "quirk_mmap_mode=0 is not"), -EINVAL);
	EXPECT_EQ(refusal(fd, NAME "=1 udmabuf1=1 udmabuf1_bind=pci/x\x1b", "\"pci/x\\x1b\""),
		  -ENODEV);
	EXPECT_EQ(refusal(fd, NAME "=0x800000 udmabuf7=0xf0000000", "udmabuf7: cannot reserve"),
		  -ENOMEM);
	EXPECT_LT(refusal(fd, TEXT(NAME "=%lu", ~0UL), "udmabuf0: "), 0);
	EXPECT_EQ(refusal(fd, NAME "=8192 dma_mask_bit=12", "below 0x1000"), -ERANGE);

	ASSERT_EQ(symlink("null", "/dev/udmabuf1"), 0);
	EXPECT_EQ(refusal(fd, NAME "=1 udmabuf1=1", "/dev has another file"), -EBUSY);
	ASSERT_EQ(unlink("/dev/udmabuf1"), 0);
	named_buffer(fd, NAME, 1);
	EXPECT_EQ(load_udmabuf(NAME "=1"), -EBUSY);
	EXPECT_TRUE(strstr(new_log_lines(), "another buffer is named udmabuf0"));
}

TEST_F(pool, it_does_not_load_beside_the_original)
{
	load_stock("uio", "");
	syscall(SYS_delete_module, "buddy_test_uio", O_NONBLOCK);
	ASSERT_EQ(insert_module("buddy_test_uio.ko", "name=u-dma-buf"), 0);
	EXPECT_EQ(refusal(self->fd, NAME "=1", "u-dma-buf is loaded"), -EBUSY);
	ASSERT_EQ(syscall(SYS_delete_module, "buddy_test_uio", O_NONBLOCK), 0);
}

TEST_F(pool, a_named_buffer_can_be_offered_and_withdrawn)
{
	uint64_t address;
	char *memory;
	int fd;

	named_buffer(self->fd, "a", SIZE - 1);
	EXPECT_TRUE(says("buddyctl offer a", "modprobe buddy_udmabuf"));
	ASSERT_EQ(load_udmabuf(NAME "=1 dma_mask_bit=64"), 0);
	ASSERT_EQ(system("buddyctl offer a && buddyctl offer a"), 0);
	EXPECT_EQ(number_in("a", "size"), SIZE - 1);
	EXPECT_EQ(number_in("a", "phys_addr"), open_name(self->fd, "a").phys_addr);
	fd = open_udmabuf("a", O_RDWR);
	memory = map_at(fd, 0, SIZE);
	fill(memory, SIZE, 1);

	ASSERT_EQ(system("buddyctl withdraw a"), 0);
	EXPECT_TRUE(access("/dev/a", F_OK) && access("/sys/class/udmabuf/a", F_OK));
	EXPECT_EQ(open_name(self->fd, "a").requested, SIZE - 1);
	ASSERT_EQ(name_call(self->fd, BUDDY_IOC_REMOVE, "a", 0), 0);
	EXPECT_TRUE(is_filled(memory, SIZE, 1));
	EXPECT_EQ(call(fd, UDMABUF_IOC_ADDRESS, &address), -ENODEV);
	EXPECT_EQ(sync_by(fd, UDMABUF_IOC_FOR_CPU, 1), -ENODEV);
	EXPECT_EQ(export_part(fd, 0, PAGE, O_RDWR), -ENODEV);
}

TEST_F(pool, an_offer_that_cannot_work_says_why)
{
	ASSERT_EQ(load_udmabuf(NAME "=1") ?: mount_at(MOUNT, ""), 0);
	load_uio();
	named_buffer(self->fd, "null", 1);
	named_buffer(self->fd, "a", 1);
	ASSERT_EQ(close(creat(MOUNT "empty", 0600)), 0);
	EXPECT_TRUE(says("buddyctl offer absent", "no buffer has that name"));
	EXPECT_TRUE(says("buddyctl offer empty", "is empty"));
	EXPECT_TRUE(says("buddyctl offer null", "/dev has another file"));
	EXPECT_TRUE(says("buddyctl offer a --for nothing", "no PCI or platform device"));
	EXPECT_TRUE(says("buddyctl offer a; buddyctl offer a --for " UIO_0, "withdraw it first"));
	EXPECT_TRUE(says("buddyctl withdraw " NAME, "no buffer is offered"));
	EXPECT_EQ(try_write(UDMABUF_DRIVER "offer", "../a"), -EINVAL);
	EXPECT_EQ(try_write(UDMABUF_DRIVER "offer", "\n"), -EINVAL);
	EXPECT_EQ(try_write(UDMABUF_DRIVER "offer", TEXT("%0300d", 1)), -EINVAL);
	EXPECT_EQ(IN_CHILD(become(1000); CHECK(says("buddyctl withdraw a", "use sudo"))), 0);

	ASSERT_EQ(unload_udmabuf() ?: load_udmabuf("dma_mask_bit=12"), 0);
	EXPECT_TRUE(says("buddyctl offer a", "too many bits"));
	EXPECT_TRUE(says("buddyctl offer a --for " UIO_0, "too many bits"));
}

TEST_F(pool, a_configuration_file_offers_and_can_be_run_again)
{
	ASSERT_EQ(load_udmabuf(""), 0);
	load_uio();
	for (int i = 0; i < 2; i++)
		ASSERT_EQ(system("printf 'create a 5000\\noffer a --for " UIO_0 "' |\n"
				 "buddyctl setup - >/dev/null"), 0);
	EXPECT_EQ(number_in("a", "size"), 5000);
}

TEST_F(pool, its_address_ends_with_the_device_that_it_is_bound_to)
{
	uint64_t address;
	int fd;

	load_uio();
	ASSERT_EQ(load_udmabuf(NAME "=1 udmabuf1=1 bind=" UIO_0 " udmabuf1_bind=platform/" UIO_1),
		  0);
	EXPECT_STREQ(basename(realpath(CLASS NAME "/device", NULL)), UIO_0);
	fd = open_udmabuf(NAME, O_RDWR);
	ASSERT_EQ(sync_by(fd, UDMABUF_IOC_FOR_DEVICE, 1), 0);
	load_uio();
	EXPECT_EQ(call(fd, UDMABUF_IOC_ADDRESS, &address), -ENODEV);
	EXPECT_EQ(store("udmabuf1", "sync_for_cpu", "1"), -ENODEV);
	EXPECT_EQ(write(fd, "a", 1), 1);
	EXPECT_EQ(result(access(CLASS NAME "/device", F_OK)), -ENOENT);
}

TEST_F(pool, an_offer_hides_no_loss_of_a_device)
{
	uint64_t handle;

	named_buffer(self->fd, "a", PAGE);
	handle = open_name(self->fd, "a").handle;
	load_uio();
	ASSERT_EQ(load_udmabuf("") ?: attach(self->fd, UIO_0, 64), 0);
	ASSERT_EQ(system("buddyctl offer a --for " UIO_1), 0);
	ASSERT_GT(dma_map(self->fd, handle, UIO_0, 0), 0);
	load_uio();
	EXPECT_EQ(dma_sync(self->fd, handle, 0, 1, BUDDY_SYNC_FOR_CPU), -ENXIO);
	EXPECT_TRUE(says("buddyctl offer a --for " UIO_1, "withdraw it first"));
}

static void use_if_there(void)
{
	int fd = open("/dev/a", O_RDWR), ret;

	if (fd < 0)
		return;
	ret = sync_by(fd, UDMABUF_IOC_FOR_DEVICE, 1);
	CHECK((!ret || ret == -ENODEV) && write(fd, "a", 1) == 1);
	CHECK(!try_map(fd, 0, PAGE, RW, MAP_SHARED) && !close(fd));
	try_write(CLASS "a/sync_for_cpu", "1");
}

static void rebind(void)
{
	write_file(UIO_DRIVER "unbind", UIO_0);
	write_file(UIO_DRIVER "bind", UIO_0);
}

static void repeat(void (*work)(void))
{
	for (;; sched_yield())
		work();
}

TEST_F(pool, offers_race_with_users_and_with_unbinding)
{
	pid_t user, binder;

	named_buffer(self->fd, "a", PAGE);
	load_uio();
	ASSERT_EQ(load_udmabuf(""), 0);
	user = SPAWN(repeat(use_if_there));
	binder = SPAWN(repeat(rebind));
	for (int i = 0; i < 100 * scale(); i++) {
		int ret = try_write(UDMABUF_DRIVER "offer", i % 2 ? "a" : "a " UIO_0);

		ASSERT_TRUE(!ret || (ret == -ENXIO && i % 2 == 0));
		sched_yield();
		ASSERT_EQ(try_write(UDMABUF_DRIVER "withdraw", "a"), ret ? -ENOENT : 0);
	}
	kill(user, SIGKILL);
	kill(binder, SIGKILL);
	EXPECT_EQ(reap(user), -SIGKILL);
	EXPECT_EQ(reap(binder), -SIGKILL);
}
