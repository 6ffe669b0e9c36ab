// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Pools from memory that is set aside. Needs edu, an ivshmem card of 32M, and either the regions
 * of regions-tree or memmap=32M$0x20000000.
 */

#include <sys/stat.h>

#include "udmabuf.h"

#define EDU	"0000:00:10.0"
#define CARD	"0000:00:11.0"
#define PCI	"/sys/bus/pci/"
#define TOTAL	(32 * MB)
#define SIZE	(80 * PAGE)

#define PLAIN		BUDDY_POOL_REGION
#define NO_MAP		(BUDDY_POOL_REGION | BUDDY_POOL_PAGELESS | BUDDY_POOL_WRITECOMBINE)
#define ON_CARD		(BUDDY_POOL_BAR | BUDDY_POOL_PAGELESS | BUDDY_POOL_WRITECOMBINE)
#define REGION(text)	{ .flags = BUDDY_POOL_REGION, .name = text }
#define BAR(number)	{ .flags = BUDDY_POOL_BAR, .bar = number, .name = CARD }
#define RANGE(start, n)	{ n, .at = start, .flags = BUDDY_POOL_AT | BUDDY_POOL_RESERVED }

FIXTURE(aside) { int fd; uint64_t base; };
FIXTURE_VARIANT(aside) { struct buddy_pool_request req; uint32_t features; bool forgets; };

FIXTURE_VARIANT_ADD(aside, bar) { BAR(2), ON_CARD };
#ifdef __x86_64__
FIXTURE_VARIANT_ADD(aside, memmap) {
	RANGE(512 * MB, TOTAL), BUDDY_POOL_RESERVED | BUDDY_POOL_PAGELESS
};
#else
FIXTURE_VARIANT_ADD(aside, plain) { REGION("plain"), PLAIN };
FIXTURE_VARIANT_ADD(aside, no_map) { REGION("no-map"), NO_MAP };
FIXTURE_VARIANT_ADD(aside, high_plain) { REGION("high-plain"), PLAIN };
FIXTURE_VARIANT_ADD(aside, high_no_map) { REGION("high-no-map"), NO_MAP };
#if HAS_CMA
FIXTURE_VARIANT_ADD(aside, reusable) { REGION("reusable"), PLAIN, true };
FIXTURE_VARIANT_ADD(aside, high_reusable) { REGION("high-reusable"), PLAIN, true };
#endif
#endif

static char data[80 * 64 * KB];

/* The pool's number, or an error whose reason must contain @reason. */
static int add(int fd, struct buddy_pool_request req, const char *reason)
{
	int ret = call(fd, BUDDY_IOC_ADD_POOL, &req);

	if (ret && !strstr(req.reason, reason))
		errx(1, "\"%s\" (%d) lacks \"%s\"", req.reason, ret, reason);
	CHECK(ret != -EEXIST || req.pool == 1);
	return ret ?: (int)req.pool;
}

#define ADD(reason, ...)	add(self->fd, (struct buddy_pool_request)__VA_ARGS__, reason)

FIXTURE_SETUP(aside)
{
	self->fd = load_and_open("pool_size=1M prezero=Y");
	ASSERT_EQ(add(self->fd, variant->req, "no error"), 1);
	ASSERT_EQ(mount_at(MOUNT, ""), 0);
	self->base = pool_info(self->fd, 1).base;
}

FIXTURE_TEARDOWN_PARENT(aside) { verify_and_unload(); }

static struct buddy_alloc from_pool(uint32_t flags, uint64_t address)
{
	return (struct buddy_alloc){
		.size = SIZE, .flags = BUDDY_ALLOC_EXACT | BUDDY_ALLOC_POOL | flags, .pool = 1,
		.phys_addr = address,
	};
}

static int try_keep(int fd, uint64_t address)
{
	struct buddy_alloc req = from_pool(BUDDY_ALLOC_KEEP, address);

	return call(fd, BUDDY_IOC_ALLOC, &req);
}

TEST_F(aside, is_claimed_once_and_can_be_given_back)
{
	struct buddy_pool_request part = variant->req;
	bool pageless = variant->features & BUDDY_POOL_PAGELESS;

	ASSERT_EQ(pool_info(self->fd, 1).total, TOTAL);
	ASSERT_EQ(pool_info(self->fd, 1).features,
		  variant->features | BUDDY_POOL_AT | BUDDY_POOL_ADDED);
	ASSERT_EQ(!!strstr(read_file("/proc/iomem"), ": buddy\n"), pageless);
	ASSERT_EQ(add(self->fd, part, "pool 1 already"), -EEXIST);
	part.size = 4 * MB;
	ASSERT_EQ(add(self->fd, part, "another pool (pool 1)"), -EBUSY);

	/* Its limits must not surprise a program that asked for just any memory. */
	ASSERT_EQ(try_alloc(open_buddy(O_RDWR), 2 * MB, 0), pageless ? -ENOMEM : 0);
	close_range(self->fd + 1, ~0U, 0);
	ASSERT_EQ(remove_pool(self->fd, 1), 0);
	ASSERT_EQ(strstr(read_file("/proc/iomem"), ": buddy\n"), NULL);
	ASSERT_EQ(add(self->fd, part, "no error"), 1);
	ASSERT_EQ(pool_info(self->fd, 1).total, 4 * MB);
	ASSERT_EQ(pool_info(self->fd, 1).base, self->base);
}

TEST_F(aside, a_buffer_is_a_mapping_a_file_and_a_dma_buf)
{
	struct buddy_alloc buffer = alloc_as(self->fd, from_pool(0, 0));
	char *memory = map(self->fd, &buffer);
	int file, disk = open("/dev/scratch", O_RDWR | O_DIRECT);

	ASSERT_TRUE(is_zero(memory, SIZE));
	fill(memory, SIZE, 1);
	ASSERT_TRUE(is_filled(map_at(export(self->fd, buffer.handle), 0, SIZE), SIZE, 1));
	ASSERT_EQ(name_call(self->fd, BUDDY_IOC_NAME, "a", buffer.handle), 0);
	file = open(MOUNT "a", O_RDWR);
	ASSERT_EQ(read(file, data, 5) + read(file, data + 5, SIZE), SIZE);
	ASSERT_TRUE(is_filled(data, SIZE, 1));

	fill(data, SIZE, 2);
	ASSERT_EQ(pwrite(file, data, SIZE, 0), SIZE);
	ASSERT_EQ(fallocate(file, FALLOC_FL_ZERO_RANGE, 3, PAGE) ?: fsync(file), 0);
	memset(data + 3, 0, PAGE);
	ASSERT_EQ(memcmp(map_at(file, 0, SIZE), data, SIZE), 0);
	ASSERT_EQ(result(pwrite(file, (void *)(uintptr_t)PAGE, 1, 0)), -EFAULT);
	ASSERT_EQ(dma_sync(self->fd, buffer.handle, 1, PAGE, BUDDY_SYNC_FOR_CPU), 0);
	ASSERT_EQ(result(pwrite(disk, memory, PAGE, 0)),
		  variant->features & BUDDY_POOL_PAGELESS ? -EFAULT : (int)PAGE);
}

TEST_F(aside, only_an_administrator_who_asks_sees_old_bytes)
{
	struct buddy_alloc buffer, kept;
	uint64_t address;

	buffer = alloc_as(self->fd, from_pool(0, 0));
	address = buffer.phys_addr;
	ASSERT_EQ(IN_CHILD(fill(map(self->fd, &buffer), SIZE, 1)), 0);
	ASSERT_EQ(try_keep(self->fd, address), variant->forgets ? -EOPNOTSUPP : -EBUSY);
	ASSERT_EQ(release(self->fd, buffer.handle), 0);
	ASSERT_EQ(IN_CHILD(become(1000); CHECK(try_keep(self->fd, address) == -EPERM)), 0);

	if (!variant->forgets) {
		EXPECT_EQ(try_keep(self->fd, address + 1), -EINVAL);
		EXPECT_EQ(try_keep(self->fd, self->base - PAGE), -ERANGE);
		EXPECT_EQ(try_keep(self->fd, self->base + TOTAL - PAGE), -ERANGE);
		EXPECT_EQ(try_keep(self->fd, -PAGE), -ERANGE);
		/* Nor does zeroing ahead, or adding the pool, touch them. */
		ASSERT_EQ(remove_pool(self->fd, 1) ?: add(self->fd, variant->req, "no error"), 1);
		kept = alloc_as(self->fd, from_pool(BUDDY_ALLOC_KEEP, address));
		ASSERT_EQ(IN_CHILD(CHECK(is_filled(map(self->fd, &kept), SIZE, 1))), 0);
		ASSERT_EQ(release(self->fd, kept.handle), 0);
	}
	buffer = alloc_as(self->fd, from_pool(0, 0));
	ASSERT_EQ(buffer.phys_addr, address);
	ASSERT_TRUE(is_zero(map(self->fd, &buffer), SIZE));
}

static void attach_edu(int fd)
{
	load_stock("uio", "");
	load_stock("uio_pci_generic", "");
	write_file(PCI "devices/" EDU "/driver_override", "uio_pci_generic");
	write_file(PCI "drivers_probe", EDU);
	CHECK(!attach(fd, EDU, 64));
}

TEST_F(aside, a_device_and_an_importer_reach_it)
{
	struct buddy_alloc buffer = alloc_as(self->fd, from_pool(0, 0));
	struct test_arg import = { .fd = export(self->fd, buffer.handle), .value = 8 * PAGE };

	attach_edu(self->fd);
	ASSERT_EQ(name_call(self->fd, BUDDY_IOC_NAME, "a", buffer.handle), 0);
	ASSERT_EQ(system("./edu " EDU " a >/dev/null"), 0);

	load_driver();
	/* The importer has 32 bits, and some machines put the card higher. */
	if (self->base >= 4 * GB) {
		ASSERT_EQ(driver(TEST_IMPORT, &import), -EOPNOTSUPP);
		return;
	}
	ASSERT_EQ(driver(TEST_IMPORT, &import), 0);
	EXPECT_EQ(import.count, SIZE);
	EXPECT_EQ(import.value, SIZE / (8 * PAGE));
	import = (struct test_arg){ .fd = import.fd, .node = TEST_GRAPHICS };
	EXPECT_EQ(driver(TEST_IMPORT, &import),
		  variant->features & BUDDY_POOL_PAGELESS ? -EOPNOTSUPP : 0);
	ASSERT_EQ(driver(TEST_UNIMPORT, &import), 0);
}

TEST_F(aside, never_gives_another_memory_type_than_was_asked_for)
{
	struct buddy_alloc req = from_pool(BUDDY_ALLOC_WRITECOMBINE, 0);
	bool always_cached = variant->features & BUDDY_POOL_RESERVED;
	struct test_arg type = {};
	char *memory;

	ASSERT_EQ(call(self->fd, BUDDY_IOC_ALLOC, &req), always_cached ? -EOPNOTSUPP : 0);
	if (always_cached)
		req = alloc_as(self->fd, from_pool(0, 0));
	memory = map(self->fd, &req);
	ASSERT_TRUE(is_zero(memory, SIZE));
	load_driver();
	type.address = (uintptr_t)memory;
	ASSERT_EQ(driver(TEST_USER_TYPE, &type), 0);
	ASSERT_EQ(type.value, always_cached ? TEST_CACHED : TEST_WRITECOMBINE);
}

POOL_FIXTURE(pool, "pool_size=4M")

TEST_F(pool, what_is_not_free_memory_is_refused_with_the_reason)
{
	EXPECT_EQ(ADD("registers", BAR(0)), -EINVAL);
	EXPECT_EQ(ADD("no memory in BAR 1", BAR(1)), -ENXIO);
	EXPECT_EQ(ADD("no memory in BAR 99", BAR(99)), -ENXIO);
	EXPECT_EQ(ADD("no such PCI device", { .flags = BUDDY_POOL_BAR, .name = "x" }), -ENODEV);
	EXPECT_EQ(ADD("holds only 32768K", { GB, .flags = BUDDY_POOL_BAR, .bar = 2, .name = CARD }),
		  -ERANGE);
	EXPECT_EQ(ADD("", { MB, .flags = BUDDY_POOL_RESERVED }), -EINVAL);
	EXPECT_EQ(ADD("", { .flags = BUDDY_POOL_BAR | BUDDY_POOL_REGION }), -EINVAL);
	EXPECT_EQ(ADD("huge", { .flags = BUDDY_POOL_BAR | BUDDY_POOL_HUGE }), -EINVAL);
	EXPECT_EQ(ADD("", REGION("absent")), -ENOENT);
#ifdef __x86_64__
	EXPECT_EQ(ADD("memmap=", RANGE(256 * MB, MB)), -ENXIO);
	EXPECT_EQ(ADD("memmap=", RANGE(512 * MB, 2 * TOTAL)), -ENXIO);
	EXPECT_EQ(ADD("no such addresses", RANGE(-MB, 2 * MB)), -ERANGE);
#else
	uint64_t first = ADD("", REGION("plain")) == 1 ? pool_info(self->fd, 1).base : 0;
	struct buddy_pool_request req = { .flags = BUDDY_POOL_REGION };

	EXPECT_EQ(ADD("device tree", RANGE(first, MB)), -EOPNOTSUPP);
	EXPECT_EQ(ADD("unit address", REGION("taken")), -EINVAL);
	sprintf(req.name, "taken@%llx", (unsigned long long)(first + 3 * TOTAL));
	EXPECT_EQ(add(self->fd, req, "compatible"), -EBUSY);
	sprintf(req.name, "taken@%llx", (unsigned long long)(first + 4 * TOTAL));
	EXPECT_EQ(add(self->fd, req, "/coprocessor"), -EBUSY);
	EXPECT_EQ(ADD("no RAM", REGION("cut-off")), -EBUSY);
	if (!HAS_CMA)
		EXPECT_EQ(ADD("lacks CMA", REGION("reusable")), -ENXIO);

	/* It could leave in the caches what the CPU looks for in memory. */
	ASSERT_EQ(ADD("no error", REGION("no-map")), 2);
	ASSERT_EQ(attach(self->fd, "fabric:snooping", 0), 0);
	EXPECT_EQ(dma_map(self->fd, alloc_from(self->fd, 2, PAGE).handle, "fabric:snooping", 0),
		  -EOPNOTSUPP);
#endif
}

TEST_F(pool, a_card_can_be_removed_under_its_buffers)
{
	struct buddy_alloc buffer, other, req = from_pool(0, 0);
	char *maps[3], *ordinary = map_filled(self->fd, SIZE, &other);
	int file;

	ASSERT_EQ(ADD("no error", BAR(2)), 1);
	buffer = alloc_as(self->fd, req);
	ASSERT_EQ(mount_at(MOUNT, ""), 0);
	ASSERT_EQ(name_call(self->fd, BUDDY_IOC_NAME, "a", buffer.handle), 0);
	file = open(MOUNT "a", O_RDWR);
	maps[0] = map(self->fd, &buffer);
	maps[1] = map_at(file, 0, SIZE);
	maps[2] = map_at(export(self->fd, buffer.handle), 0, SIZE);
	for (int i = 0; i < 3; i++)
		maps[i][i] = 1;
	attach_edu(self->fd);
	ASSERT_GT(dma_map(self->fd, buffer.handle, EDU, BUDDY_MAP_KEEP), 0);
	ASSERT_GT(dma_map(self->fd, other.handle, EDU, 0), 0);
	ASSERT_EQ(load_udmabuf("dma_mask_bit=64") ?: system("buddyctl offer a --for " EDU), 0);

	write_file(PCI "devices/" CARD "/remove", "1");
	write_file(PCI "rescan", "1");
	for (int i = 0; i < 3; i++)
		EXPECT_EQ(IN_CHILD(maps[i][0] = 2), -SIGBUS);
	EXPECT_TRUE(is_filled(ordinary, SIZE, 1));
	EXPECT_EQ(result(read(file, data, 1)), -ENODEV);
	EXPECT_EQ(result(write(file, data, 1)), -ENODEV);
	EXPECT_EQ(call(self->fd, BUDDY_IOC_ALLOC, &req), -ENODEV);
	EXPECT_EQ(try_keep(self->fd, buffer.phys_addr ^ TOTAL / 2), -ENODEV);
	EXPECT_EQ(try_map(file, 0, SIZE, RW, MAP_SHARED), -ENODEV);
	EXPECT_EQ(dma_sync(self->fd, buffer.handle, 0, 1, BUDDY_SYNC_FOR_CPU), -ENODEV);
	EXPECT_EQ(dma_map(self->fd, buffer.handle, EDU, 0), -ENODEV);
	EXPECT_EQ(describe(self->fd, EDU).mappings, 1);
	EXPECT_EQ(store("a", "sync_for_cpu", "1"), -ENODEV);
	ASSERT_EQ(unload_udmabuf(), 0);
	load_driver();
	EXPECT_EQ(driver(TEST_IMPORT, &(struct test_arg){ .fd = export(self->fd, buffer.handle) }),
		  -ENODEV);
	ASSERT_EQ(driver(TEST_UNIMPORT, &(struct test_arg){}), 0);
	ASSERT_EQ(ADD("no error", BAR(2)), 2);
}

/* The test module adds a pool under the lock of PCI rescans. lockdep would report an inversion. */
TEST_F(pool, adding_or_removing_a_bar_cannot_deadlock_with_a_probe)
{
	ASSERT_EQ(ADD("no error", BAR(2)), 1);
	ASSERT_EQ(remove_pool(self->fd, 1), 0);
	ASSERT_EQ(load_udmabuf(""), 0);
	new_log_lines();
	ASSERT_EQ(insert_module("buddy_test_udmabuf.ko", ""), 0);
	ASSERT_NE(strstr(new_log_lines(), "added pool"), NULL);
	ASSERT_EQ(syscall(SYS_delete_module, "buddy_test_udmabuf", O_NONBLOCK), 0);
	ASSERT_EQ(unload_udmabuf(), 0);
}

/* Debian's kernel for RISC-V has no pci-stub. */
#ifndef __riscv
TEST_F(pool, a_kernel_driver_ends_the_pool_of_its_card)
{
	struct buddy_alloc buffer;
	char *memory;

	ASSERT_EQ(ADD("no error", BAR(2)), 1);
	buffer = alloc_as(self->fd, from_pool(0, 0));
	memory = map(self->fd, &buffer);
	*memory = 1;
	load_stock("pci-stub", "");
	write_file(PCI "devices/" CARD "/driver_override", "pci-stub");
	write_file(PCI "drivers_probe", CARD);
	EXPECT_EQ(IN_CHILD(*memory = 2), -SIGBUS);
	EXPECT_EQ(ADD("pci-stub", BAR(2)), -EBUSY);
	write_file(PCI "drivers/pci-stub/unbind", CARD);
}
#endif
