/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The numbers and layouts of u-dma-buf 5.5's ioctls. Programs keep using its own header. */
#ifndef BUDDY_UDMABUF_ABI_H
#define BUDDY_UDMABUF_ABI_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define UDMABUF_VERSION		"5.5.0"

struct udmabuf_driver_info {
	__u64 flags;
	char version[16];
};

/* Version 2 of the calls, with device-tree DMA, reserved memory and both kinds of quirk-mmap. */
#define UDMABUF_IOCTL_VERSION	2
#define UDMABUF_FEATURES	0x33000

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

#endif /* BUDDY_UDMABUF_ABI_H */
