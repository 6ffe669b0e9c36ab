// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* What the memory management calls do to a mapping. */

#include <linux/futex.h>

#include "guest_test.h"

#define SIZE	IF_HUGE(2 * HUGE_PAGE, 8 * PAGE)
#define POOL	IF_HUGE(4 * HUGE_PAGE, 4 * MB)

POOL_FIXTURE(pool, sized(POOL, IF_HUGE("huge=Y", "")))

static struct buddy_alloc buffer;

TEST_F(pool, takes_any_page_offset_inside_the_buffer)
{
	char *whole = map_filled(self->fd, SIZE, &buffer);
	uint64_t offset = buffer.mmap_offset;

	ASSERT_EQ(memcmp(map_at(self->fd, offset + 3 * PAGE, PAGE), whole + 3 * PAGE, PAGE), 0);

	alloc(self->fd, SIZE);
	EXPECT_EQ(try_map(self->fd, offset, SIZE + 1, RW, MAP_SHARED), -EINVAL);
	EXPECT_EQ(try_map(self->fd, offset + PAGE, SIZE, RW, MAP_SHARED), -EINVAL);
	EXPECT_EQ(try_map(self->fd, offset + SIZE, PAGE, RW, MAP_SHARED), -EINVAL);
	EXPECT_EQ(try_map(self->fd, 0, PAGE, RW, MAP_SHARED), -EINVAL);
	EXPECT_EQ(try_map(open_buddy(O_RDWR), offset, PAGE, RW, MAP_SHARED), -EINVAL);
}

TEST_F(pool, fork_shares_it)
{
	char *memory = map_filled(self->fd, SIZE, &buffer);

	ASSERT_EQ(release(self->fd, buffer.handle), 0);
	ASSERT_EQ(IN_CHILD(CHECK(is_filled(memory, SIZE, 1)); fill(memory, SIZE, 2)), 0);
	ASSERT_TRUE(is_filled(memory, SIZE, 2));
	ASSERT_EQ(info(self->fd).granted, SIZE);
}

TEST_F(pool, any_piece_left_by_munmap_holds_the_whole_buffer)
{
	char *memory = map_filled(self->fd, SIZE, &buffer);

	ASSERT_EQ(release(self->fd, buffer.handle), 0);
	ASSERT_EQ(munmap(memory + PAGE, SIZE - 2 * PAGE), 0);
	ASSERT_EQ(munmap(memory, PAGE), 0);
	ASSERT_EQ(info(self->fd).granted, SIZE);
	ASSERT_FALSE(is_zero(memory + SIZE - PAGE, PAGE));
	ASSERT_TRUE(is_at(memory + SIZE - PAGE, PAGE, buffer.phys_addr + SIZE - PAGE));
	ASSERT_EQ(munmap(memory + SIZE - PAGE, PAGE), 0);
	ASSERT_EQ(info(self->fd).free, POOL);
}

TEST_F(pool, mremap_moves_and_shrinks_but_does_not_grow)
{
	char *to = mmap(NULL, SIZE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	char *memory = map_filled(self->fd, SIZE, &buffer);

	ASSERT_EQ(mremap(memory, SIZE, 2 * SIZE, MREMAP_MAYMOVE), MAP_FAILED);
	ASSERT_EQ(errno, EFAULT);
	ASSERT_EQ(mremap(memory, SIZE, SIZE, MREMAP_MAYMOVE | MREMAP_FIXED, to), to);
	ASSERT_TRUE(is_filled(to, SIZE, 1));
	ASSERT_EQ(mremap(to, SIZE, PAGE, 0), to);
	ASSERT_TRUE(is_filled(to, PAGE, 1) && is_at(to, PAGE, buffer.phys_addr));
}

TEST_F(pool, dontneed_keeps_contents_and_address)
{
	char *whole = map_filled(self->fd, SIZE, &buffer);
	char *part = map_at(self->fd, buffer.mmap_offset + 2 * PAGE, 4 * PAGE);

	ASSERT_EQ(munmap(part, PAGE), 0);
	part += PAGE;
	ASSERT_EQ(madvise(part, 3 * PAGE, MADV_DONTNEED), 0);
	ASSERT_FALSE(is_at(part, 3 * PAGE, buffer.phys_addr + 3 * PAGE));
	ASSERT_EQ(memcmp(part, whole + 3 * PAGE, 3 * PAGE), 0);
	ASSERT_TRUE(is_at(part, 3 * PAGE, buffer.phys_addr + 3 * PAGE));

	ASSERT_EQ(madvise(part, 3 * PAGE, MADV_DONTNEED), 0);
	fill(part, 3 * PAGE, 2);
	ASSERT_TRUE(is_filled(whole + 3 * PAGE, 3 * PAGE, 2));

	fill(whole, SIZE, 3);
	ASSERT_EQ(madvise(whole + PAGE, SIZE / 2, MADV_DONTNEED), 0);
	ASSERT_TRUE(is_filled(whole, SIZE, 3));
	ASSERT_TRUE(is_at(whole, SIZE, buffer.phys_addr));
}

TEST_F(pool, mprotect_works_both_ways)
{
	char *memory = map_filled(self->fd, SIZE, &buffer);

	ASSERT_EQ(mprotect(memory, PAGE, PROT_READ), 0);
	ASSERT_EQ(IN_CHILD(fill(memory, PAGE, 2)), -SIGSEGV);
	ASSERT_EQ(mprotect(memory, PAGE, RW), 0);
	fill(memory, SIZE, 3);
	ASSERT_TRUE(is_at(memory, SIZE, buffer.phys_addr));
}

TEST_F(pool, private_mappings_are_refused)
{
	map_filled(self->fd, SIZE, &buffer);
	ASSERT_EQ(try_map(self->fd, buffer.mmap_offset, SIZE, RW, MAP_PRIVATE), -EINVAL);
	ASSERT_EQ(try_map(self->fd, buffer.mmap_offset, SIZE, PROT_READ, MAP_PRIVATE), -EINVAL);
}

TEST_F(pool, shared_futexes_are_refused)
{
	void *memory = map_filled(self->fd, SIZE, &buffer);

	ASSERT_EQ(syscall(SYS_futex, memory, FUTEX_WAKE, 1), -1);
	ASSERT_EQ(errno, EFAULT);
}

TEST_F(pool, a_read_only_open_can_look_but_not_change)
{
	int fd = open_buddy(O_RDONLY), mem = open("/proc/self/mem", O_RDWR);
	struct buddy_name named;
	char *view;

	map_filled(self->fd, SIZE, &buffer);
	ASSERT_EQ(name_call(self->fd, BUDDY_IOC_NAME, "a", buffer.handle), 0);
	named = open_name(fd, "a");
	view = mmap(NULL, SIZE, PROT_READ, MAP_SHARED, fd, named.mmap_offset);
	ASSERT_NE(view, MAP_FAILED);

	EXPECT_EQ(try_alloc(fd, 1, 0), -EBADF);
	EXPECT_EQ(name_call(fd, BUDDY_IOC_NAME, "b", named.handle), -EBADF);
	EXPECT_EQ(name_call(fd, BUDDY_IOC_REMOVE, "a", 0), -EBADF);
	EXPECT_EQ(try_map(fd, named.mmap_offset, SIZE, RW, MAP_SHARED), -EACCES);
	EXPECT_EQ(try_map(export(fd, named.handle), 0, SIZE, RW, MAP_SHARED), -EACCES);
	EXPECT_EQ(mprotect(view, SIZE, RW), -1);
	EXPECT_EQ(pwrite(mem, "x", 1, (uintptr_t)view), -1);
	EXPECT_TRUE(is_filled(view, SIZE, 1));
	EXPECT_EQ(release(fd, named.handle), 0);
}

/* A small mapping comes before each, so that none is aligned by luck. */
static uintptr_t past_border(int fd, uint64_t offset, size_t size)
{
	CHECK(mmap(NULL, PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED);
	return (uintptr_t)map_at(fd, offset, size) % (2 * MB);
}

TEST_F(pool, a_large_one_starts_on_a_two_mebibyte_border)
{
	int other = open_buddy(O_RDWR);
	char *hint;

	alloc(self->fd, 1);
	buffer = alloc_exact(self->fd, 3 * MB + PAGE);
	ASSERT_EQ(name_call(self->fd, BUDDY_IOC_NAME, "a", buffer.handle), 0);
	for (int i = 0; i < 4; i++) {
		EXPECT_EQ(past_border(self->fd, buffer.mmap_offset, buffer.size), 0);
		EXPECT_EQ(past_border(self->fd, buffer.mmap_offset + PAGE, 2 * MB), PAGE);
		EXPECT_EQ(past_border(other, open_name(other, "a").mmap_offset, 2 * MB), 0);
	}

	hint = map(self->fd, &buffer);
	ASSERT_EQ(munmap(hint, buffer.size), 0);
	hint += 4 * PAGE;
	ASSERT_EQ(mmap(hint, 2 * MB, RW, MAP_SHARED, self->fd, buffer.mmap_offset), hint);
}
