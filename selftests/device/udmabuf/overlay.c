// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Devices that an overlay brings and takes away, on the machine that udmabuf-tree makes. */

#include "udmabuf.h"

#define DESIGN	"fabric:design"
#define SIZE	(2 * MB)

FIXTURE(overlay) { int fd; };

FIXTURE_SETUP(overlay)
{
	self->fd = load_and_open("pool_size=1M");
	load_driver();
	ASSERT_EQ(load_udmabuf(""), 0);
}

FIXTURE_TEARDOWN_PARENT(overlay) { unload_both(); }

static int apply(const char *file)
{
	static char blob[4096];
	ssize_t size = read(open(file, O_RDONLY), blob, sizeof(blob));

	CHECK(size > 0);
	return driver(TEST_OVERLAY, &(struct test_arg){ (uintptr_t)blob, size });
}

static int take_away(void)
{
	return driver(TEST_OVERLAY, &(struct test_arg){});
}

TEST_F(overlay, its_buffers_outlive_it_while_they_are_mapped)
{
	static const char * const names[] = { "anywhere", "in-region" };

	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		char *memory;
		int fd;

		ASSERT_EQ(apply("design.dtbo"), 0);
		fd = open_udmabuf(names[i], O_RDWR);
		memory = map_at(fd, 0, SIZE);
		ASSERT_TRUE(is_zero(memory, SIZE));
		fill(memory, SIZE, i);
		ASSERT_EQ(sync_by(fd, UDMABUF_IOC_FOR_DEVICE, 1), 0);

		ASSERT_EQ(take_away(), 0);
		EXPECT_NE(access(TEXT(CLASS "%s", names[i]), F_OK), 0);
		EXPECT_TRUE(is_filled(memory, SIZE, i));
		EXPECT_EQ(sync_by(fd, UDMABUF_IOC_FOR_DEVICE, 1), -ENODEV);
		ASSERT_EQ(munmap(memory, SIZE) ?: close(fd), 0);
	}
	/* Nothing of it is left in the kernel's tree. */
	EXPECT_EQ(strstr(new_log_lines(), "memory leak, expected refcount"), NULL);
}

TEST_F(overlay, the_manuals_example_makes_its_device_again_under_an_old_mapping)
{
	char *old;

	ASSERT_EQ(apply("example.dtbo"), 0);
	old = map_at(open_udmabuf("capture", O_RDWR), 0, SIZE);
	fill(old, SIZE, 1);
	ASSERT_EQ(take_away() ?: apply("example.dtbo"), 0);
	EXPECT_TRUE(is_zero(map_at(open_udmabuf("capture", O_RDWR), 0, SIZE), SIZE));
	EXPECT_TRUE(is_filled(old, SIZE, 1));
	ASSERT_EQ(take_away(), 0);
}

TEST_F(overlay, its_removal_detaches_its_device)
{
	uint64_t handle = alloc(self->fd, PAGE).handle;

	ASSERT_EQ(apply("design.dtbo"), 0);
	ASSERT_EQ(attach(self->fd, DESIGN, 0), 0);
	ASSERT_GE(dma_map(self->fd, handle, DESIGN, 0), 0xc0000000);
	ASSERT_EQ(take_away(), 0);
	EXPECT_EQ(dma_sync(self->fd, handle, 0, PAGE, BUDDY_SYNC_FOR_DEVICE), -ENXIO);
	EXPECT_EQ(dma_map(self->fd, handle, DESIGN, 0), -ENODEV);
	EXPECT_EQ(strstr(new_log_lines(), "memory leak, expected refcount"), NULL);

	ASSERT_EQ(apply("design.dtbo"), 0);
	EXPECT_EQ(attach(self->fd, DESIGN, 0), 0);
}
