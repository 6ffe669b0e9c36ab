// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The ioctls for attaching devices, and for mapping and syncing buffers. */

#include <linux/capability.h>
#include <linux/uaccess.h>

#include "dma/attach.h"
#include "dma/mapping.h"
#include "dma/sync.h"
#include "handle.h"
#include "interface.h"

#define MIN_DMA_BITS	20
#define RETRY_PERIOD	(HZ / 20)

#define is_well_formed(req) \
	(memchr((req).device, '\0', sizeof((req).device)) && \
	 !memchr_inv((req).reserved, 0, sizeof((req).reserved)))

static long ioctl_device(struct file *file, unsigned int cmd, struct buddy_device __user *arg)
{
	struct buddy_device req;

	if (copy_from_user(&req, arg, sizeof(req)))
		return -EFAULT;
	if (!is_well_formed(req) || req.flags & ~(cmd == BUDDY_IOC_ATTACH ? BUDDY_ATTACH_RESET : 0))
		return -EINVAL;
	if (cmd == BUDDY_IOC_NEXT_DEVICE)
		return buddy_dma_next_device(&req) ?: copy_out(arg, &req, sizeof(req));

	if (!(file->f_mode & FMODE_WRITE))
		return -EBADF;
	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	if (cmd == BUDDY_IOC_DETACH)
		return buddy_detach(req.device);
	if (req.dma_bits && (req.dma_bits < MIN_DMA_BITS || req.dma_bits > 64))
		return -EINVAL;
	return buddy_attach(req.device, req.dma_bits, req.flags & BUDDY_ATTACH_RESET);
}

static long ioctl_map(struct file *file, struct buddy_map __user *arg, bool map)
{
	struct buddy_map req;
	int err;

	if (copy_from_user(&req, arg, sizeof(req)))
		return -EFAULT;
	if (!is_well_formed(req) || req.flags & ~(BUDDY_MAP_READ_ONLY | BUDDY_MAP_KEEP))
		return -EINVAL;
	/* Otherwise a read-only caller could have a device write to the buffer. */
	if (!(file->f_mode & FMODE_WRITE))
		return -EBADF;
	/* Refuse a read-only argument before anything is mapped for it. */
	if (map && put_user(req.dma_addr, &arg->dma_addr))
		return -EFAULT;

	/* Wait, with no lock held, for a pending reset or for a retired IOVA's grace period. */
	while ((err = buddy_handle_dma(file->private_data, &req, map)) == -EAGAIN)
		if (schedule_timeout_killable(RETRY_PERIOD))
			return -EINTR;
	if (err || !map)
		return err;
	return put_user(req.dma_addr, &arg->dma_addr);
}

static long ioctl_next_mapping(struct buddy_mapping __user *arg)
{
	struct buddy_mapping req;

	if (copy_from_user(&req, arg, sizeof(req)))
		return -EFAULT;
	if (!is_well_formed(req))
		return -EINVAL;
	return buddy_dma_next_mapping(&req) ?: copy_out(arg, &req, sizeof(req));
}

static long ioctl_sync(struct file *file, const struct buddy_sync __user *arg)
{
	struct buddy_buffer *buffer;
	struct buddy_sync req;
	int err = -EINVAL;

	if (copy_from_user(&req, arg, sizeof(req)))
		return -EFAULT;
	if ((req.flags != BUDDY_SYNC_FOR_CPU && req.flags != BUDDY_SYNC_FOR_DEVICE) || req.reserved)
		return -EINVAL;
	buffer = buddy_handle_get(file->private_data, req.handle);
	if (!buffer)
		return -ENOENT;

	if (req.offset <= buddy_buffer_size(buffer) &&
	    req.size <= buddy_buffer_size(buffer) - req.offset)
		err = buddy_sync(buffer, req.offset, req.size,
				 req.flags == BUDDY_SYNC_FOR_CPU ? BUDDY_FOR_CPU :
								   BUDDY_FOR_DEVICE);
	/* A driver may rely on this to learn that its device is gone. */
	if (!err && READ_ONCE(buffer->dma.mapping_revoked))
		err = -ENXIO;
	buddy_buffer_put(buffer);
	return err;
}

static long ioctl_sync_hint(struct file *file, struct buddy_sync_hint __user *arg)
{
	struct buddy_buffer *buffer;
	struct buddy_sync_hint req;

	if (copy_from_user(&req, arg, sizeof(req)))
		return -EFAULT;
	if (req.reserved)
		return -EINVAL;
	buffer = buddy_handle_get(file->private_data, req.handle);
	if (!buffer)
		return -ENOENT;

	buddy_sync_hint(buffer, &req);
	buddy_buffer_put(buffer);
	req.mmap_offset = buddy_bytes(BUDDY_EPOCH_OFFSET);
	return copy_out(arg, &req, sizeof(req));
}

long buddy_dma_ioctl(struct file *file, unsigned int cmd, void __user *arg)
{
	switch (cmd) {
	case BUDDY_IOC_ATTACH:
	case BUDDY_IOC_DETACH:
	case BUDDY_IOC_NEXT_DEVICE:
		return ioctl_device(file, cmd, arg);
	case BUDDY_IOC_MAP:
	case BUDDY_IOC_UNMAP:
		return ioctl_map(file, arg, cmd == BUDDY_IOC_MAP);
	case BUDDY_IOC_NEXT_MAPPING:
		return ioctl_next_mapping(arg);
	case BUDDY_IOC_SYNC:
		return ioctl_sync(file, arg);
	case BUDDY_IOC_SYNC_HINT:
		return ioctl_sync_hint(file, arg);
	default:
		return -ENOTTY;
	}
}
