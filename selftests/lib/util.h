/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * Shared by the tests of the device. A helper that returns an int gives a negative
 * errno on failure; any other ends the test when something goes wrong.
 */
#ifndef BUDDY_SELFTEST_UTIL_H
#define BUDDY_SELFTEST_UTIL_H

#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "../../module/uapi/buddy_ioctl.h"
#include "check.h"

#define KB		1024ULL
#define MB		(1024 * KB)
#define GB		(1024 * MB)
#define PAGE		((uint64_t)getpagesize())
#define HUGE_PAGE	(PAGE / sizeof(uint64_t) * PAGE)
/* A 32-bit kernel numbers a file's pages with 32 bits, and answers EFBIG beyond them. */
#ifdef __arm__
#define LARGEST_FILE	(UINT32_MAX * PAGE)
#else
#define LARGEST_FILE	INT64_MAX
#endif
#define HEAP		"/dev/dma_heap/buddy"
#define RW		(PROT_READ | PROT_WRITE)

/* Start a process that runs the statements and exits with 0, or ends with its parent thread. */
#define SPAWN(...) ({			\
	pid_t pid_ = fork_tied();	\
					\
	if (!pid_) {			\
		__VA_ARGS__;		\
		_exit(0);		\
	}				\
	pid_;				\
})

/* The same, and wait for it: the exit status, or minus the signal that killed it. */
#define IN_CHILD(...)	reap(SPAWN(__VA_ARGS__))

/* Poll for up to ten seconds. Evaluates to the condition. */
#define EVENTUALLY(condition) ({					\
	bool met_;							\
									\
	for (int try_ = 0; !(met_ = (condition)) && try_ < 1000; try_++)	\
		usleep(10000);						\
	met_;								\
})

int result(long ret);
int open_buddy(int flags);
int call(int fd, unsigned long cmd, void *arg);
struct buddy_info pool_info(int fd, unsigned int pool);
struct buddy_info info(int fd);
bool is_unchanged(int fd, const struct buddy_info *before);
int try_alloc(int fd, uint64_t size, uint32_t flags);
struct buddy_alloc alloc_as(int fd, struct buddy_alloc req);
struct buddy_alloc alloc(int fd, uint64_t size);
struct buddy_alloc alloc_exact(int fd, uint64_t size);
struct buddy_alloc alloc_from(int fd, uint32_t pool, uint64_t size);
int release(int fd, uint64_t handle);
int export(int fd, uint64_t handle);
int name_call(int fd, unsigned long cmd, const char *name, uint64_t handle);
struct buddy_name open_name(int fd, const char *name);
int change_access(int fd, const char *name, uint32_t flags, uid_t uid, gid_t gid, mode_t mode);
int64_t import(int fd, int file);
int heap_alloc(uint64_t size);
int attach(int fd, const char *device, uint32_t dma_bits);
int detach(int fd, const char *device);
struct buddy_device describe(int fd, const char *device);
int64_t dma_map(int fd, uint64_t handle, const char *device, uint32_t flags);
int dma_unmap(int fd, uint64_t handle, const char *device, uint32_t flags);
int dma_sync(int fd, uint64_t handle, uint64_t offset, uint64_t size, uint32_t flags);
int add_pool(int fd, uint64_t size, uint32_t flags);
int remove_pool(int fd, uint32_t pool);
int try_map(int fd, uint64_t offset, size_t size, int prot, int flags);
void *map_at(int fd, uint64_t offset, size_t size);
void *map(int fd, const struct buddy_alloc *buffer);
void *map_aligned(int fd, uint64_t offset, size_t size, size_t past);
void *map_filled(int fd, uint64_t size, struct buddy_alloc *buffer);

int hold_page(void *page);
void fill(void *memory, size_t size, uint64_t seed);
bool is_filled(const void *memory, size_t size, uint64_t seed);
bool is_zero(const void *memory, size_t size);
bool is_at(const void *memory, size_t size, uint64_t phys_addr);

char *read_file(const char *path);
void write_file(const char *path, const char *text);
uint64_t field(const char *path, const char *key);
pid_t fork_tied(void);
int reap(pid_t pid);
void pin_to(int cpu);
unsigned long scale(void);

#endif /* BUDDY_SELFTEST_UTIL_H */
