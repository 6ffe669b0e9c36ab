// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* "buddyctl holders" finds each way in which a process can hold a buffer. */

#include <sys/prctl.h>

#include "guest_test.h"

POOL_FIXTURE(pool, "pool_size=4M")

static const char *listing(const char *options)
{
	static char text[1024];
	char command[64];
	FILE *output;

	sprintf(command, "buddyctl holders %s 2>&1", options);
	output = popen(command, "r");
	text[fread(text, 1, sizeof(text) - 1, output)] = '\0';
	CHECK(!pclose(output));
	return text;
}

/* The shell that starts buddyctl must not inherit a descriptor. */
static int own(int fd)
{
	CHECK(!fcntl(fd, F_SETFD, FD_CLOEXEC));
	return fd;
}

static const char *expect(const struct buddy_alloc *buffer, int pool, const char *name,
			  const char *ways)
{
	static char text[256];
	bool mib = buffer->size >= MB;

	sprintf(text, "%llu%c at %#llx in pool %d%s\n  %d a\\x1b<: %s\n",
		buffer->size / (mib ? MB : KB), mib ? 'M' : 'K', buffer->phys_addr, pool, name,
		getpid(), ways);
	return text;
}

TEST_F(pool, by_handle_file_dma_buf_and_mapping)
{
	struct buddy_alloc buffer = alloc(own(self->fd), 64 * KB);
	int file, dmabuf = export(self->fd, buffer.handle), pipe;
	char *memory = map(self->fd, &buffer), json[256];

	prctl(PR_SET_NAME, "a\033<");
	CHECK(!mount_at(MOUNT, "") && !name_call(self->fd, BUDDY_IOC_NAME, "ring", buffer.handle));
	file = own(open(MOUNT "ring", O_RDONLY));
	CHECK(!munmap(memory, PAGE) && !release(self->fd, buffer.handle));
	ASSERT_STREQ(listing(""), expect(&buffer, 0, ": ring", "file, dma-buf, mapping"));

	CHECK(!close(file) && !close(dmabuf) && !unlink(MOUNT "ring"));
	sprintf(json, "{\"buffers\": [\n  {\"phys_addr\": %llu, \"size\": 65536, %s%d%s",
		buffer.phys_addr, "\"pool\": 0, \"name\": null, \"holders\": [{\"pid\": ", getpid(),
		", \"command\": \"a\\u001b<\", \"by\": [\"mapping\"]}]}]}\n");
	ASSERT_STREQ(listing("--json"), json);

	pipe = own(hold_page(memory + PAGE));
	munmap(memory, buffer.size);
	ASSERT_NE(strstr(listing(""), "\n  no process found"), NULL);
	close(pipe);
}

TEST_F(pool, by_a_huge_mapping_that_was_never_touched)
{
	int fd = open_buddy(O_RDWR | O_CLOEXEC);
	struct buddy_alloc buffer;

	prctl(PR_SET_NAME, "a\033<");
	ASSERT_EQ(add_pool(fd, HUGE_PAGE, BUDDY_POOL_HUGE), 1);
	buffer = alloc(fd, HUGE_PAGE);
	map(fd, &buffer);
	ASSERT_STREQ(listing(""), expect(&buffer, 1, "", "handle, mapping"));
	become(1000);
	ASSERT_NE(strstr(listing(""), "some processes and all mappings are hidden"), NULL);
}
