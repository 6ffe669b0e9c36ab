// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * /dev/dma_heap/buddy, for programs that know dma-buf heaps. It is a misc device,
 * because a module cannot add a real heap on most kernels, nor ever remove one.
 */

#include <linux/file.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <uapi/linux/dma-heap.h>

#include "buffer/request.h"
#include "dmabuf.h"
#include "heap.h"
#include "ioctl.h"

#define IOC_SIZE_FIELD	(_IOC_SIZEMASK << _IOC_SIZESHIFT)

static struct dma_buf *allocate(const struct dma_heap_allocation_data *data)
{
	const struct buddy_alloc req = { .size = data->len, .flags = BUDDY_ALLOC_EXACT };
	struct buddy_buffer *buffer;
	struct dma_buf *dmabuf;
	u32 failed;
	int err;

	err = buddy_request_check(&req) ?: buddy_buffers_create(&req, 1, &buffer, &failed);
	if (err)
		return ERR_PTR(err);
	dmabuf = buddy_dmabuf_export(buffer, data->fd_flags & O_ACCMODE);
	buddy_buffer_put(buffer);
	return dmabuf;
}

/* A struct may be shorter or longer than ours. The rest reads as zero, or is left alone. */
static long heap_ioctl(struct file *file, unsigned int cmd, unsigned long address)
{
	struct dma_heap_allocation_data data = {};
	size_t size = min_t(size_t, _IOC_SIZE(cmd), sizeof(data));
	void __user *arg = (void __user *)address;
	struct dma_buf *dmabuf;
	int fd, err;

	if ((cmd ^ DMA_HEAP_IOCTL_ALLOC) & ~IOC_SIZE_FIELD)
		return -ENOTTY;
	if (copy_from_user(&data, arg, size))
		return -EFAULT;
	if (size < offsetofend(struct dma_heap_allocation_data, fd) || data.fd ||
	    data.fd_flags & ~DMA_HEAP_VALID_FD_FLAGS || data.heap_flags)
		return -EINVAL;

	/* The descriptor is filled last, so that no failure leaves one behind. */
	fd = get_unused_fd_flags(data.fd_flags & O_CLOEXEC);
	if (fd < 0)
		return fd;
	dmabuf = allocate(&data);
	data.fd = fd;
	err = IS_ERR(dmabuf) ? PTR_ERR(dmabuf) : copy_out(arg, &data, size);
	if (!err) {
		fd_install(fd, dmabuf->file);
		return 0;
	}
	if (!IS_ERR(dmabuf))
		dma_buf_put(dmabuf);
	put_unused_fd(fd);
	return err;
}

static const struct file_operations heap_fops = {
	.owner = THIS_MODULE,
	.open = nonseekable_open,
	.unlocked_ioctl = heap_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

static struct miscdevice heap_misc = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "buddy_heap",
	.nodename = "dma_heap/buddy",
	.fops = &heap_fops,
	.mode = 0600,
};

static bool registered;

void __init buddy_heap_register(void)
{
	int err = misc_register(&heap_misc);

	if (err)
		pr_warn("going on without the heap: %pe\n", ERR_PTR(err));
	registered = !err;
}

void buddy_heap_unregister(void)
{
	if (registered)
		misc_deregister(&heap_misc);
}
