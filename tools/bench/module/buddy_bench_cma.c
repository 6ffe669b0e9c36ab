// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* /dev/buddy_bench_cma: each mapping is a new buffer from dma_alloc_coherent(), and so from CMA. */

#include <linux/dma-mapping.h>
#include <linux/miscdevice.h>
#include <linux/mm.h>
#include <linux/module.h>

/* The benchmark has one file open at a time, and maps it once. */
static struct miscdevice misc;
static dma_addr_t address;
static size_t size;

static int cma_mmap(struct file *file, struct vm_area_struct *vma)
{
	size = vma->vm_end - vma->vm_start;
	file->private_data = dma_alloc_coherent(misc.this_device, size, &address, GFP_KERNEL);
	if (!file->private_data)
		return -ENOMEM;
	return dma_mmap_coherent(misc.this_device, vma, file->private_data, address, size);
}

static int cma_close(struct inode *inode, struct file *file)
{
	if (file->private_data && file->private_data != &misc)
		dma_free_coherent(misc.this_device, size, file->private_data, address);
	return 0;
}

static const struct file_operations fops = {
	.owner = THIS_MODULE,
	.mmap = cma_mmap,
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
#ifdef CONFIG_ARCH_HAS_SYNC_DMA_FOR_DEVICE
	misc.this_device->dma_coherent = true;
#endif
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
