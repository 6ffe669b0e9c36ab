// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Each open file of /dev/buddy_bench_cma can get one buffer of CMA, by dma_alloc_coherent(). */

#include <linux/dma-mapping.h>
#include <linux/miscdevice.h>
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "../../../module/compat/compat.h"
#include "buddy_bench.h"

struct cma_buffer {
	void *vaddr;
	dma_addr_t address;
	size_t size;
};

static struct miscdevice misc;

static int cma_open(struct inode *inode, struct file *file)
{
	struct cma_buffer *buffer = kzalloc(sizeof(*buffer), GFP_KERNEL);

	file->private_data = buffer;
	return buffer ? 0 : -ENOMEM;
}

static int cma_allocate(struct cma_buffer *buffer, size_t size)
{
	if (buffer->vaddr)
		return -EBUSY;
	buffer->size = size;
	buffer->vaddr = dma_alloc_coherent(misc.this_device, size, &buffer->address,
					   GFP_KERNEL | __GFP_NOWARN);
	return buffer->vaddr ? 0 : -ENOMEM;
}

static int cma_mmap(struct file *file, struct vm_area_struct *vma)
{
	struct cma_buffer *buffer = file->private_data;
	int err = cma_allocate(buffer, vma->vm_end - vma->vm_start);

	if (err)
		return err;
	return dma_mmap_coherent(misc.this_device, vma, buffer->vaddr, buffer->address,
				 buffer->size);
}

static long cma_ioctl(struct file *file, unsigned int cmd, unsigned long address)
{
	struct cma_buffer *buffer = file->private_data;
	u64 __user *arg = (u64 __user *)address;
	u64 value;
	int err;

	if (cmd != BENCH_CMA_ALLOC)
		return -ENOTTY;
	if (copy_from_user(&value, arg, sizeof(value)))
		return -EFAULT;
	err = cma_allocate(buffer, value);
	if (err)
		return err;
	value = buffer->address;
	return copy_to_user(arg, &value, sizeof(value)) ? -EFAULT : 0;
}

static int cma_close(struct inode *inode, struct file *file)
{
	struct cma_buffer *buffer = file->private_data;

	if (buffer->vaddr)
		dma_free_coherent(misc.this_device, buffer->size, buffer->vaddr, buffer->address);
	kfree(buffer);
	return 0;
}

static const struct file_operations fops = {
	.owner = THIS_MODULE,
	.open = cma_open,
	.mmap = cma_mmap,
	.unlocked_ioctl = cma_ioctl,
	.release = cma_close,
};

static int __init cma_init(void)
{
	int err;

	misc = (struct miscdevice){ MISC_DYNAMIC_MINOR, "buddy_bench_cma", &fops };
	err = misc_register(&misc);
	if (err)
		return err;
	misc.this_device->coherent_dma_mask = DMA_BIT_MASK(32);
	buddy_set_dma_coherent(misc.this_device, true);
	return 0;
}
module_init(cma_init);

static void __exit cma_exit(void)
{
	misc_deregister(&misc);
}
module_exit(cma_exit);

MODULE_DESCRIPTION("CMA as a peer in the buddy module's benchmark");
MODULE_LICENSE("Dual MIT/GPL");
