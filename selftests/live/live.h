/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * Tests for a module that is loaded and in use. They work with any parameters, hold
 * at most four frames, and touch only what they allocated themselves.
 */
#ifndef BUDDY_SELFTEST_LIVE_H
#define BUDDY_SELFTEST_LIVE_H

#include "util.h"
#include "kselftest_harness.h"

__attribute__((__constructor__))
static void skip_without_device(void)
{
	int fd = open("/dev/buddy", O_RDWR);

	if (fd < 0)
		ksft_exit_skip("cannot open /dev/buddy: %s; run 'buddyctl doctor'\n",
			       strerror(errno));
	close(fd);
}

/* Allocate @request in place, or skip the test: the pool is not ours to size. */
#define ALLOC_OR_SKIP(fd, request) do {							\
	int ret_ = call(fd, BUDDY_IOC_ALLOC, request);					\
											\
	if (ret_ == -ENOMEM || ret_ == -EDQUOT)						\
		SKIP(return, "no room for %llu bytes", (unsigned long long)(request)->size);	\
	ASSERT_EQ(ret_, 0);								\
} while (0)

FIXTURE(live) {
	int fd;
	uint64_t frame;
};

FIXTURE_SETUP(live)
{
	self->fd = open_buddy(O_RDWR);
	self->frame = info(self->fd).min_block;
}

FIXTURE_TEARDOWN(live)
{
	close(self->fd);
}

#endif /* BUDDY_SELFTEST_LIVE_H */
