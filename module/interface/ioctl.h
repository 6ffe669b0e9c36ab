/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* What the files that serve ioctls share. */
#ifndef BUDDY_INTERFACE_IOCTL_H
#define BUDDY_INTERFACE_IOCTL_H

#include <linux/fs.h>
#include <linux/uaccess.h>

static __always_inline int copy_out(void __user *to, const void *from, size_t size)
{
	return copy_to_user(to, from, size) ? -EFAULT : 0;
}

/* Make a handle, which uses up a reference to @buffer, and copy @req out to @arg with it. */
#define buddy_copy_out_with_handle(table, buffer, arg, req) \
	buddy_handle_create(table, buffer, &(req)->handle, &(req)->mmap_offset, arg, req, \
			    sizeof(*(req)))

long buddy_name_ioctl(struct file *file, unsigned int cmd, void __user *arg);
long buddy_pool_ioctl(struct file *file, unsigned int cmd, void __user *arg);
long buddy_heap_ioctl(struct file *file, unsigned int cmd, void __user *arg);
long buddy_dma_ioctl(struct file *file, unsigned int cmd, void __user *arg);

#endif /* BUDDY_INTERFACE_IOCTL_H */
