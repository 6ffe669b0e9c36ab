/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* What the files in this folder offer to main.c, to each other and to buddy_udmabuf. */
#ifndef BUDDY_INTERFACE_H
#define BUDDY_INTERFACE_H

#include <linux/fs.h>
#include <linux/uaccess.h>

int __must_check buddy_device_register(void);
void buddy_device_unregister(void);
void buddy_heap_register(void);
void buddy_heap_unregister(void);
void buddy_debugfs_create(void);
void buddy_debugfs_remove(void);

struct address_space *buddy_device_mapping(void);

long buddy_name_ioctl(struct file *file, unsigned int cmd, void __user *arg);
long buddy_pool_ioctl(struct file *file, unsigned int cmd, void __user *arg);
long buddy_heap_ioctl(struct file *file, unsigned int cmd, void __user *arg);
long buddy_dma_ioctl(struct file *file, unsigned int cmd, void __user *arg);

int __must_check buddy_check_path_unused(const char *folder, const char *name);

static __always_inline int copy_out(void __user *to, const void *from, size_t size)
{
	return copy_to_user(to, from, size) ? -EFAULT : 0;
}

#endif /* BUDDY_INTERFACE_H */
