// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Write-combined and uncached buffers. */

#include <sys/uio.h>

#include "guest_test.h"

#define SIZE	(16 * PAGE)

FIXTURE(buffer) {
	int fd;
	struct buddy_alloc buffer;
	char *memory;
};

FIXTURE_VARIANT(buffer) {
	uint32_t flags;
	int type;
};

FIXTURE_VARIANT_ADD(buffer, writecombine) { BUDDY_ALLOC_WRITECOMBINE, TEST_WRITECOMBINE };
FIXTURE_VARIANT_ADD(buffer, uncached) {
	BUDDY_ALLOC_UNCACHED, IS_X86 ? TEST_UNCACHED : TEST_WRITECOMBINE
};

FIXTURE_SETUP(buffer)
{
	self->fd = load_and_open("pool_size=4M");
	load_driver();
	self->buffer = alloc_as(self->fd, (struct buddy_alloc){ SIZE, variant->flags });
	self->memory = map(self->fd, &self->buffer);
}

FIXTURE_TEARDOWN_PARENT(buffer)
{
	verify_and_unload();
}

static int type_at(unsigned long cmd, uint64_t address)
{
	struct test_arg arg = { .address = address };

	return driver(cmd, &arg) ?: (int)arg.value;
}

static int user_type(const void *memory)
{
	return type_at(TEST_USER_TYPE, (uintptr_t)memory);
}

TEST_F(buffer, every_mapping_has_the_type)
{
	char *memory = self->memory, *part;

	ASSERT_EQ(user_type(memory + SIZE - 1), variant->type);
	ASSERT_TRUE(is_zero(memory, SIZE));
	fill(memory, SIZE, 1);
	ASSERT_EQ(IN_CHILD(CHECK(is_filled(memory, SIZE, 1) && user_type(memory) == variant->type)),
		  0);

	part = map_at(export(self->fd, self->buffer.handle), 2 * PAGE, PAGE);
	ASSERT_EQ(user_type(part), variant->type);
	ASSERT_EQ(memcmp(part, memory + 2 * PAGE, PAGE), 0);

	ASSERT_EQ(mprotect(memory, PAGE, PROT_READ), 0);
	ASSERT_EQ(munmap(memory + PAGE, PAGE), 0);
	ASSERT_EQ(user_type(memory), variant->type);
	ASSERT_NE(mremap(memory + 2 * PAGE, PAGE, PAGE, MREMAP_MAYMOVE | MREMAP_FIXED,
			 memory + PAGE), MAP_FAILED);
	ASSERT_EQ(user_type(memory + PAGE), variant->type);
	ASSERT_EQ(memcmp(part, memory + PAGE, PAGE), 0);
}

TEST_F(buffer, has_no_forbidden_alias_and_returns_as_ordinary_memory)
{
	uint64_t last = self->buffer.phys_addr + SIZE - PAGE;
	struct buddy_alloc next;

	if (IS_X86) {
		ASSERT_EQ(type_at(TEST_KERNEL_TYPE, last), variant->type);
		ASSERT_EQ(type_at(TEST_KERNEL_TYPE, last + PAGE), TEST_CACHED);
	}
	fill(self->memory, SIZE, 1);
	ASSERT_EQ(release(self->fd, self->buffer.handle), 0);
	ASSERT_EQ(info(self->fd).granted, SIZE);
	ASSERT_EQ(munmap(self->memory, SIZE), 0);
	if (IS_X86)
		ASSERT_EQ(type_at(TEST_KERNEL_TYPE, last), TEST_CACHED);

	next = alloc(self->fd, SIZE);
	ASSERT_EQ(next.phys_addr, self->buffer.phys_addr);
	self->memory = map(self->fd, &next);
	ASSERT_EQ(user_type(self->memory), TEST_CACHED);
	ASSERT_TRUE(is_zero(self->memory, SIZE));
}

TEST_F(buffer, can_be_copied_but_not_pinned)
{
	int disk = open("/dev/scratch", O_RDWR | O_DIRECT), mem = open("/proc/self/mem", O_RDWR);
	int ends[2];
	char byte;

	ASSERT_EQ(pipe(ends), 0);
	EXPECT_EQ(result(pread(disk, self->memory, PAGE, 0)), -EFAULT);
	EXPECT_EQ(result(vmsplice(ends[1], &(struct iovec){ self->memory, PAGE }, 1, 0)), -EFAULT);
	EXPECT_EQ(result(pread(mem, &byte, 1, (uintptr_t)self->memory)), -EIO);
	EXPECT_EQ(result(madvise(self->memory, PAGE, MADV_DONTNEED)), -EINVAL);
	EXPECT_EQ(write(ends[1], self->memory, PAGE), PAGE);
	EXPECT_EQ(try_alloc(self->fd, 1, BUDDY_ALLOC_WRITECOMBINE | BUDDY_ALLOC_UNCACHED), -EINVAL);
}

TEST_F(buffer, the_kernel_gets_no_cached_view_of_it)
{
	struct test_arg import = { .fd = export(self->fd, self->buffer.handle) }, word = {};

	ASSERT_EQ(driver(TEST_IMPORT, &import), 0);
	ASSERT_EQ(driver(TEST_VMAP_READ, &word), IS_X86 ? 0 : -EINVAL);
}

TEST_F(buffer, its_file_can_be_read_and_written)
{
	char *data = malloc(SIZE);
	int file;

	ASSERT_EQ(name_call(self->fd, BUDDY_IOC_NAME, "a", self->buffer.handle), 0);
	ASSERT_EQ(mount_at(MOUNT, ""), 0);
	file = open(MOUNT "a", O_RDWR);
	fill(self->memory, SIZE, 1);
	ASSERT_EQ(read(file, data, 5) + read(file, data + 5, SIZE), SIZE);
	ASSERT_TRUE(is_filled(data, SIZE, 1));
	fill(data, SIZE, 2);
	ASSERT_EQ(pwrite(file, data, SIZE, 0), SIZE);
	ASSERT_TRUE(is_filled(self->memory, SIZE, 2));
}

TEST_F(buffer, buddyctl_makes_one_too)
{
	struct buddy_name named;

	ASSERT_EQ(system(variant->flags == BUDDY_ALLOC_UNCACHED ?
			 "buddyctl create a 1 --uncached >/dev/null" :
			 "buddyctl create a 1 --write-combine >/dev/null"), 0);
	named = open_name(self->fd, "a");
	ASSERT_EQ(user_type(map_at(self->fd, named.mmap_offset, PAGE)), variant->type);
}
