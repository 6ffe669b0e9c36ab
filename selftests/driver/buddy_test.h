/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* /dev/buddy_test lets the selftests act as a driver. It is for guests only. */
#ifndef BUDDY_TEST_H
#define BUDDY_TEST_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define TEST_NULL_PAGE	(~0ULL)

/* Each call names the fields that it reads, then those that it writes. */
struct test_arg {
	__aligned_u64 address;
	__aligned_u64 count;
	__aligned_u64 failures;
	__u32 order;
	__s32 node;
	__s32 fd;
	__u32 value;
	__aligned_u64 direction;	/* the importer's, a test_direction */
};

#define TEST_IOC(n)	_IOWR('t', n, struct test_arg)

#define TEST_ALLOC	TEST_IOC(0)	/* order, node: address */
#define TEST_FREE	TEST_IOC(1)	/* address */
#define TEST_SPIN	TEST_IOC(2)	/* count of allocate-and-free pairs: failures */
#define TEST_RACE_FREE	TEST_IOC(3)	/* order, count: failures. Needs two CPUs. */
#define TEST_STORM_ON	TEST_IOC(4)	/* use the API from timers and interrupts */
#define TEST_STORM_OFF	TEST_IOC(5)	/* : count, failures */
/*
 * In, value is the longest segment and order that of a border which none may cross, or zero.
 * Out, count bytes are mapped in value segments. With this node, it poses as a graphics driver.
 */
#define TEST_GRAPHICS	1
#define TEST_IMPORT	TEST_IOC(6)	/* fd, order, value: address, count, value */
#define TEST_DMA_READ	TEST_IOC(7)	/* address, an offset: value, as the device sees it */
#define TEST_DMA_WRITE	TEST_IOC(8)	/* address, value */
#define TEST_VMAP_READ	TEST_IOC(9)	/* address: value */
#define TEST_UNIMPORT	TEST_IOC(10)
#define TEST_STALL	TEST_IOC(11)	/* fd: hold up every map of its buffer, until killed */
#define TEST_USER_TYPE	TEST_IOC(12)	/* address, the caller's: value, a test_type */
#define TEST_KERNEL_TYPE TEST_IOC(13)	/* address, a physical one: the same for the linear map */
#define TEST_DMA_MASK	TEST_IOC(14)	/* : address, the mask of test_uio.0 */
#define TEST_OVERLAY	TEST_IOC(15)	/* address, count: a blob to apply; zero removes it */

enum test_direction { TEST_BOTH_WAYS, TEST_READS, TEST_WRITES };
enum test_type { TEST_CACHED, TEST_WRITECOMBINE, TEST_UNCACHED };

#ifdef __KERNEL__
extern struct device *test_dma_device;

int test_pages(unsigned int cmd, struct test_arg *arg);
int test_storm(unsigned int cmd, struct test_arg *arg);
int test_importer(unsigned int cmd, struct test_arg *arg);
int test_inspect(unsigned int cmd, struct test_arg *arg);
int test_overlay(struct test_arg *arg);
#endif

#endif /* BUDDY_TEST_H */
