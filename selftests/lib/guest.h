/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* For tests that have a guest to themselves: they load modules and change the system. */
#ifndef BUDDY_SELFTEST_GUEST_H
#define BUDDY_SELFTEST_GUEST_H

#include "../driver/buddy_test.h"
#include "util.h"

#define ANY_NODE	(-1)
#define UIO_0		"test_uio.0"
#define UIO_1		"test_uio.1"
#define UIO_DRIVER	"/sys/bus/platform/drivers/test_uio/"
#define MOUNT		"/tmp/buddyfs/"
#define DEBUGFS		"/sys/kernel/debug/buddy/"

#if defined(__aarch64__) || defined(__arm__) || defined(__riscv)
#define IS_X86		false
#else
#define IS_X86		true
#endif

/* Of Debian's kernels for boards. */
#ifdef __riscv
#define HAS_CMA		0
#else
#define HAS_CMA		1
#endif

int insert_module(const char *path, const char *params);
const char *sized(uint64_t bytes, const char *more);
int load(const char *params);
int unload(void);
int load_and_open(const char *params);
void verify_and_unload(void);

int mount_at(const char *path, const char *options);
int new_file(const char *path, uint64_t size);

void load_stock(const char *name, const char *params);
void load_uio(void);
void load_driver(void);
int driver(unsigned long cmd, struct test_arg *arg);
int64_t kernel_alloc(int node, unsigned int order);
int kernel_free(uint64_t address);

bool is_uml(void);
bool has_huge_entries(void);
bool can_migrate(void);
bool all_dma_bounces(void);
char *new_log_lines(void);
void become(uid_t uid);
void outrank_children(bool on);
int64_t pages_in_use(void);

#endif /* BUDDY_SELFTEST_GUEST_H */
