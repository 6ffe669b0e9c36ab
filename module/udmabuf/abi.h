/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The ioctls and in-kernel functions of u-dma-buf 5.5. Its clients keep using its own headers. */
#ifndef BUDDY_UDMABUF_ABI_H
#define BUDDY_UDMABUF_ABI_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define UDMABUF_VERSION		"5.5.0"

struct udmabuf_driver_info {
	__u64 flags;
	char version[16];
};

/* Version 2 of the calls, with in-kernel functions, the device tree and every quirk-mmap mode. */
#define UDMABUF_IOCTL_VERSION	2
#define UDMABUF_FEATURES	0x33100

struct udmabuf_device_info {
	__u64 flags;
	__u64 size;
	__u64 address;
};

#define UDMABUF_INFO_DMA_BITS	0x00ff
#define UDMABUF_INFO_COHERENT	0x0200
#define UDMABUF_INFO_QUIRK	0x1c00

struct udmabuf_sync {
	__u64 flags;
	__u64 size;
	__u64 offset;
};

#define UDMABUF_SYNC_COMMAND	0x00003
#define UDMABUF_SYNC_DIRECTION	0x0000c
#define UDMABUF_SYNC_MODE	0x0ff00
#define UDMABUF_SYNC_OWNER	0x10000

#define UDMABUF_FOR_CPU		1
#define UDMABUF_FOR_DEVICE	3

/* A value for sync_for_cpu or sync_for_device can also have UDMABUF_SYNC_DIRECTION, and these. */
#define UDMABUF_PACKED_SIZE	0x00000000fffffff0ULL
#define UDMABUF_PACKED_OFFSET	0xffffffff00000000ULL

struct udmabuf_export {
	__u64 flags;	/* the low half is for the new descriptor */
	__u64 size;
	__u64 offset;
	__u64 address;
	__s32 fd;
};

#define UDMABUF_IOC_DRIVER_INFO	_IOR('U', 1, struct udmabuf_driver_info)
#define UDMABUF_IOC_SIZE	_IOR('U', 2, __u64)
#define UDMABUF_IOC_ADDRESS	_IOR('U', 3, __u64)
#define UDMABUF_IOC_OWNER	_IOR('U', 4, __u32)
#define UDMABUF_IOC_FOR_CPU	_IOW('U', 5, __u64)
#define UDMABUF_IOC_FOR_DEVICE	_IOW('U', 6, __u64)
#define UDMABUF_IOC_DEVICE_INFO	_IOR('U', 7, struct udmabuf_device_info)
#define UDMABUF_IOC_GET_SYNC	_IOR('U', 8, struct udmabuf_sync)
#define UDMABUF_IOC_SET_SYNC	_IOW('U', 9, struct udmabuf_sync)
#define UDMABUF_IOC_EXPORT	_IOWR('U', 10, struct udmabuf_export)

#ifdef __KERNEL__
struct device;

/* The fields of the option of u_dma_buf_device_create(). Zero selects the default. */
#define UDMABUF_OPTION_DMA_BITS	0x00ff
#define UDMABUF_OPTION_QUIRK	0x1c00

/* The commands of u_dma_buf_device_sync(). Zero only changes the settings. */
#define UDMABUF_CALL_FOR_CPU	1
#define UDMABUF_CALL_FOR_DEVICE	2

struct device *u_dma_buf_device_search(const char *name, int id);
struct device *u_dma_buf_device_create(const char *name, int id, size_t size, u64 option,
				       struct device *parent);
int u_dma_buf_device_remove(struct device *dev);
int u_dma_buf_device_getmap(struct device *dev, size_t *size, void **vaddr, dma_addr_t *address);
int u_dma_buf_device_sync(struct device *dev, int command, int direction, u64 offset, ssize_t size);
#endif

#endif /* BUDDY_UDMABUF_ABI_H */
