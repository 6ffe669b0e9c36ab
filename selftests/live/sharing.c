// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* One buffer, seen by a child, through a dma-buf, by name and by a pipe. */

#include <linux/dma-buf.h>

#include "live.h"

TEST_F(live, a_child_shares_a_mapping)
{
	struct buddy_alloc buffer = { .size = 1 };
	void *memory;

	ALLOC_OR_SKIP(self->fd, &buffer);
	memory = map(self->fd, &buffer);
	ASSERT_EQ(IN_CHILD(fill(memory, buffer.size, 2)), 0);
	ASSERT_TRUE(is_filled(memory, buffer.size, 2));
}

TEST_F(live, a_dmabuf_shows_the_same_bytes)
{
	struct dma_buf_sync sync = { DMA_BUF_SYNC_START | DMA_BUF_SYNC_READ };
	struct buddy_alloc buffer = { .size = 1 };
	int dmabuf;

	ALLOC_OR_SKIP(self->fd, &buffer);
	fill(map(self->fd, &buffer), buffer.size, 1);
	dmabuf = export(self->fd, buffer.handle);
	ASSERT_EQ(lseek(dmabuf, 0, SEEK_END), buffer.size);
	ASSERT_EQ(call(dmabuf, DMA_BUF_IOCTL_SYNC, &sync), 0);
	ASSERT_TRUE(is_filled(map_at(dmabuf, 0, buffer.size), buffer.size, 1));
}

TEST_F(live, a_name_opens_it_in_another_file)
{
	struct buddy_alloc buffer = { .size = 1 };
	int other = open_buddy(O_RDWR), opened;
	struct buddy_name named = {};

	ALLOC_OR_SKIP(self->fd, &buffer);
	fill(map(self->fd, &buffer), buffer.size, 1);
	sprintf(named.name, "kselftest.%d", getpid());
	ASSERT_EQ(name_call(self->fd, BUDDY_IOC_NAME, named.name, buffer.handle), 0);
	/* Judge only after the name is gone, so that a failure leaves nothing behind. */
	opened = call(other, BUDDY_IOC_OPEN, &named);
	ASSERT_EQ(name_call(self->fd, BUDDY_IOC_REMOVE, named.name, 0), 0);
	ASSERT_EQ(opened, 0);
	ASSERT_EQ(named.phys_addr, buffer.phys_addr);
	ASSERT_TRUE(is_filled(map_at(other, named.mmap_offset, named.size), named.size, 1));
}

TEST_F(live, a_page_in_a_pipe_is_not_reused)
{
	struct buddy_alloc buffer = { .size = 1 }, next = { .size = 1 };
	char *memory, *page = malloc(PAGE);
	int pipe;

	ALLOC_OR_SKIP(self->fd, &buffer);
	memory = map(self->fd, &buffer);
	fill(memory, PAGE, 1);
	pipe = hold_page(memory);
	ASSERT_EQ(munmap(memory, buffer.size), 0);
	ASSERT_EQ(release(self->fd, buffer.handle), 0);
	ALLOC_OR_SKIP(self->fd, &next);
	ASSERT_NE(next.phys_addr, buffer.phys_addr);
	ASSERT_EQ(read(pipe, page, PAGE), PAGE);
	ASSERT_TRUE(is_filled(page, PAGE, 1));
}

TEST_HARNESS_MAIN
