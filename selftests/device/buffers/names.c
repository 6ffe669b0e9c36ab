// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Named buffers. */

#include "guest_test.h"

POOL_FIXTURE(pool, "pool_size=4M")
POOL_FIXTURE(large, "pool_size=256M")

static void create(const char *name, uint64_t size)
{
	int fd = open_buddy(O_RDWR);
	struct buddy_alloc buffer = alloc(fd, size);

	fill(map(fd, &buffer), size, 1);
	CHECK(!name_call(fd, BUDDY_IOC_NAME, name, buffer.handle));
}

static const char *listing(int fd)
{
	struct buddy_name entry = {};
	static char text[256];
	int length = 0, ret;

	while (!(ret = call(fd, BUDDY_IOC_NEXT_NAME, &entry)))
		length += sprintf(text + length, "%s:%u ", entry.name, entry.uid);
	CHECK(ret == -ENOENT);
	return text;
}

TEST_F(pool, outlive_a_crash_and_hold_the_module)
{
	struct buddy_name named;
	void *memory;
	int fd;

	close(self->fd);
	ASSERT_EQ(IN_CHILD(create("ring.0", 800 * KB); raise(SIGKILL)), -SIGKILL);
	ASSERT_EQ(unload(), -EWOULDBLOCK);

	fd = open_buddy(O_RDWR);
	named = open_name(fd, "ring.0");
	ASSERT_EQ(named.size, MB);
	ASSERT_EQ(named.requested, 800 * KB);
	memory = map_at(fd, named.mmap_offset, MB);
	ASSERT_TRUE(is_at(memory, MB, named.phys_addr));

	ASSERT_EQ(name_call(fd, BUDDY_IOC_REMOVE, "ring.0", 0), 0);
	ASSERT_EQ(name_call(fd, BUDDY_IOC_OPEN, "ring.0", 0), -ENOENT);
	ASSERT_EQ(name_call(fd, BUDDY_IOC_REMOVE, "ring.0", 0), -ENOENT);
	ASSERT_TRUE(is_filled(memory, 800 * KB, 1));
	ASSERT_EQ(name_call(fd, BUDDY_IOC_NAME, "again", named.handle), 0);
}

TEST_F(pool, have_a_length_and_an_alphabet)
{
	static const char * const bad[] = {
		"", ".", "..", "-a", "a b", "a/b", "a\n", "\xc3\xa4", "%s"
	};
	uint64_t first = alloc(self->fd, 1).handle, second = alloc(self->fd, 1).handle;
	char longest[BUDDY_NAME_MAX + 2] = "";

	for (size_t i = 0; i < ARRAY_SIZE(bad); i++) {
		EXPECT_EQ(name_call(self->fd, BUDDY_IOC_NAME, bad[i], first), -EINVAL);
		EXPECT_EQ(name_call(self->fd, BUDDY_IOC_OPEN, bad[i], 0), -EINVAL);
	}
	memset(longest, 'x', BUDDY_NAME_MAX + 1);
	EXPECT_EQ(name_call(self->fd, BUDDY_IOC_NAME, longest, first), -EINVAL);
	EXPECT_EQ(name_call(self->fd, BUDDY_IOC_NEXT_NAME, longest, 0), -EINVAL);

	EXPECT_EQ(name_call(self->fd, BUDDY_IOC_NAME, longest + 1, first), 0);
	EXPECT_EQ(name_call(self->fd, BUDDY_IOC_NAME, "other", first), -EBUSY);
	EXPECT_EQ(name_call(self->fd, BUDDY_IOC_NAME, longest + 1, second), -EEXIST);
	EXPECT_EQ(name_call(self->fd, BUDDY_IOC_NAME, "_Az-0.9", second), 0);
}

static void act_as_stranger(int fd)
{
	become(1001);
	create("b", 1);
	CHECK(name_call(fd, BUDDY_IOC_OPEN, "a", 0) == -EACCES);
	CHECK(name_call(fd, BUDDY_IOC_REMOVE, "a", 0) == -EACCES);
	CHECK(!strcmp(listing(fd), "b:1001 "));
}

TEST_F(pool, belong_to_their_user_and_the_administrator)
{
	ASSERT_EQ(IN_CHILD(become(1000); create("c", 1); create("a", 1)), 0);
	ASSERT_EQ(IN_CHILD(act_as_stranger(self->fd)), 0);
	ASSERT_EQ(IN_CHILD(become(1000); open_name(self->fd, "a")), 0);
	ASSERT_STREQ(listing(self->fd), "a:1000 b:1001 c:1000 ");
	ASSERT_EQ(open_name(self->fd, "b").uid, 1001);
	ASSERT_EQ(name_call(self->fd, BUDDY_IOC_REMOVE, "b", 0), 0);
}

TEST_F(pool, the_user_who_is_charged_can_remove_a_name_that_another_gave)
{
	int fd = self->fd;
	uint64_t handle;

	ASSERT_EQ(seteuid(1000), 0);
	handle = alloc(fd, 1).handle;
	ASSERT_EQ(seteuid(0), 0);
	ASSERT_EQ(IN_CHILD(become(1001); CHECK(!name_call(fd, BUDDY_IOC_NAME, "a", handle))), 0);
	ASSERT_EQ(IN_CHILD(become(1000); CHECK(!name_call(fd, BUDDY_IOC_REMOVE, "a", 0))), 0);
}

/* Opening one large buffer again and again uses up a file's 2^44 or 2^32 bytes of offsets. */
TEST_F(large, offsets_wrap_around_those_in_use)
{
	struct buddy_alloc buffer = alloc(self->fd, info(self->fd).largest_free);
	struct buddy_name middle, again;
	uint64_t opens = 1, offsets = 1ULL << (sizeof(long) == 8 ? 44 : 32);
	int ret;

	ASSERT_EQ(name_call(self->fd, BUDDY_IOC_NAME, "a", buffer.handle), 0);
	middle = open_name(self->fd, "a");
	while (!(ret = name_call(self->fd, BUDDY_IOC_OPEN, "a", 0)))
		opens++;
	ASSERT_EQ(ret, -ENOSPC);
	ASSERT_EQ(opens + 1, (offsets - 2 * PAGE) / (buffer.size + PAGE));

	ASSERT_EQ(release(self->fd, middle.handle), 0);
	again = open_name(self->fd, "a");
	ASSERT_EQ(again.mmap_offset, middle.mmap_offset);
	ASSERT_NE(again.handle, middle.handle);
}
