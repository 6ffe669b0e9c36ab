/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* For the tests of buddy_udmabuf. A device is given by its name. */
#ifndef BUDDY_SELFTEST_UDMABUF_H
#define BUDDY_SELFTEST_UDMABUF_H

#include <string.h>

#include "../../module/udmabuf/abi.h"
#include "guest_test.h"

#define CLASS		"/sys/class/u-dma-buf/"
#define UDMABUF_DRIVER	"/sys/bus/platform/drivers/buddy_udmabuf/"
#define FROM_DEVICE	2

/* It lasts as long as the test. */
#define TEXT(...) ({					\
	char *text_;					\
							\
	CHECK(asprintf(&text_, __VA_ARGS__) >= 0);	\
	text_;						\
})

static inline int load_udmabuf(const char *params)
{
	return insert_module("buddy_udmabuf.ko", params);
}

static inline int unload_udmabuf(void)
{
	return result(syscall(SYS_delete_module, "buddy_udmabuf", O_NONBLOCK));
}

static inline void unload_both(void)
{
	CHECK(EVENTUALLY(unload_udmabuf() != -EAGAIN));
	verify_and_unload();
}

static inline char *shown(const char *name, const char *file)
{
	return read_file(TEXT(CLASS "%s/%s", name, file));
}

static inline uint64_t number_in(const char *name, const char *file)
{
	return strtoull(shown(name, file), NULL, 0);
}

static inline int try_write(const char *path, const char *text)
{
	int fd = open(path, O_WRONLY), ret = result(fd < 0 ? fd : write(fd, text, strlen(text)));

	close(fd);
	return ret < 0 ? ret : 0;
}

static inline int store(const char *name, const char *file, const char *text)
{
	return try_write(TEXT(CLASS "%s/%s", name, file), text);
}

static inline int open_udmabuf(const char *name, int flags)
{
	int fd = open(TEXT("/dev/%s", name), flags);

	CHECK(fd >= 0);
	return fd;
}

static inline uint64_t packed(uint64_t offset, uint32_t size, unsigned int direction)
{
	return offset << 32 | size | direction << 2 | 1;
}

static inline int sync_by(int fd, unsigned long cmd, uint64_t value)
{
	return call(fd, cmd, &value);
}

/* A dma-buf, or an error. */
static inline int export_part(int fd, uint64_t offset, uint64_t size, int flags)
{
	struct udmabuf_export req = { .flags = flags, .size = size, .offset = offset };

	return call(fd, UDMABUF_IOC_EXPORT, &req) ?: req.fd;
}

/* Whether a command's output has that text. */
static inline bool says(const char *command, const char *text)
{
	return !system(TEXT("%s 2>&1 | grep -qF -- \"%s\"", command, text));
}

#endif /* BUDDY_SELFTEST_UDMABUF_H */
