// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* /dev/NAME. An open file can still reach the memory of a device that is gone. */

#include <linux/file.h>
#include <linux/uio.h>

#include "buffer/access.h"
#include "buffer/mmap.h"
#include "interface/dmabuf.h"
#include "interface/interface.h"
#include "udmabuf.h"

/* i386 does not pad the struct, and so has another number for the call. */
#define EXPORT_SIZE	offsetofend(struct udmabuf_export, fd)
#define UNPADDED_EXPORT	_IOC(_IOC_READ | _IOC_WRITE, 'U', _IOC_NR(UDMABUF_IOC_EXPORT), EXPORT_SIZE)

static int udmabuf_open(struct inode *inode, struct file *file)
{
	file->private_data = udmabuf_get(&(struct udmabuf_filter){ .minor = iminor(inode) });
	if (!file->private_data)
		return -ENODEV;
	file->f_mapping = buddy_device_mapping();
	return 0;
}

static int udmabuf_release(struct inode *inode, struct file *file)
{
	struct udmabuf *u = file->private_data;

	put_device(&u->dev);
	return 0;
}

static loff_t udmabuf_llseek(struct file *file, loff_t offset, int whence)
{
	const struct udmabuf *u = file->private_data;

	return fixed_size_llseek(file, offset, whence, u->size);
}

static ssize_t udmabuf_copy(struct kiocb *iocb, struct iov_iter *iter)
{
	const struct udmabuf *u = iocb->ki_filp->private_data;
	size_t count = clamp_t(loff_t, (loff_t)u->size - iocb->ki_pos, 0, iov_iter_count(iter));

	if (count)
		return buddy_buffer_copy(u->buffer, iocb, iter, count);
	return iov_iter_rw(iter) == WRITE && iov_iter_count(iter) ? -ENOSPC : 0;
}

/* The memory type for a mapping. For a coherent device, the memory always stays cached. */
static u32 memtype_for(struct udmabuf *u, u64 open_flags)
{
	u64 mode;

	if (u->coherent)
		return 0;
	mutex_lock(&u->mutex);
	mode = open_flags & O_SYNC || u->settings.mode & UDMABUF_MODE_ALWAYS ?
	       u->settings.mode & UDMABUF_MODE_TYPE : 0;
	mutex_unlock(&u->mutex);
	if (u->never_cached)
		return BUDDY_ALLOC_WRITECOMBINE;
	if (mode == UDMABUF_MODE_ORDERED)
		return BUDDY_ALLOC_UNCACHED;
	return mode ? BUDDY_ALLOC_WRITECOMBINE : 0;
}

static struct buddy_part part_for(struct udmabuf *u, u64 offset, u64 size, u64 open_flags)
{
	u32 memtype = memtype_for(u, open_flags);

	return (struct buddy_part){
		.buffer = u->buffer,
		.first = PHYS_PFN(offset),
		.pages = PFN_UP(size),
		.memtype = memtype,
		.pinnable = !memtype || u->quirk == UDMABUF_QUIRK_PAGE,
	};
}

static int udmabuf_mmap(struct file *file, struct vm_area_struct *vma)
{
	struct udmabuf *u = file->private_data;
	const struct buddy_part all = part_for(u, 0, u->size, file->f_flags);

	return buddy_mmap_part(&all, vma);
}

static noinline long ioctl_export(struct file *file, struct udmabuf_export __user *arg)
{
	struct udmabuf *u = file->private_data;
	struct udmabuf_export req;
	struct buddy_part part;
	struct dma_buf *dmabuf;
	dma_addr_t address;
	u32 flags;

	if (copy_from_user(&req, arg, EXPORT_SIZE))
		return -EFAULT;
	flags = lower_32_bits(req.flags);
	if (flags & ~(O_ACCMODE | O_CLOEXEC | O_SYNC) || !req.size ||
	    !PAGE_ALIGNED(req.offset | req.size) || req.offset > u->size ||
	    req.size > u->size - req.offset)
		return -EINVAL;
	if (((flags & O_ACCMODE) != O_WRONLY && !(file->f_mode & FMODE_READ)) ||
	    ((flags & O_ACCMODE) != O_RDONLY && !(file->f_mode & FMODE_WRITE)))
		return -EACCES;
	if (udmabuf_address(u, &address))
		return -ENODEV;

	req.address = address + req.offset;
	/* Install the descriptor last, so that no failure leaves one behind. */
	req.fd = get_unused_fd_flags(flags & O_CLOEXEC);
	if (req.fd < 0)
		return req.fd;
	part = part_for(u, req.offset, req.size, flags);
	if (copy_to_user(arg, &req, EXPORT_SIZE))
		dmabuf = ERR_PTR(-EFAULT);
	else
		dmabuf = buddy_dmabuf_export_part(&part, flags & O_ACCMODE);
	if (IS_ERR(dmabuf))
		put_unused_fd(req.fd);
	else
		fd_install(req.fd, dmabuf->file);
	return PTR_ERR_OR_ZERO(dmabuf);
}

static long udmabuf_ioctl(struct file *file, unsigned int cmd, unsigned long address)
{
	void __user *arg = (void __user *)address;

	if (cmd == UDMABUF_IOC_EXPORT || cmd == UNPADDED_EXPORT)
		return ioctl_export(file, arg);
	return udmabuf_control(file->private_data, cmd, arg);
}

static void udmabuf_show_fdinfo(struct seq_file *m, struct file *file)
{
	const struct udmabuf *u = file->private_data;

	buddy_allocation_show_fdinfo(&u->buffer->alloc, 0, m);
}

const struct file_operations udmabuf_fops = {
	.owner = THIS_MODULE,
	.open = udmabuf_open,
	.release = udmabuf_release,
	.llseek = udmabuf_llseek,
	.read_iter = udmabuf_copy,
	.write_iter = udmabuf_copy,
	.get_unmapped_area = buddy_get_unmapped_area,
	.mmap = udmabuf_mmap,
	.unlocked_ioctl = udmabuf_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
	.show_fdinfo = udmabuf_show_fdinfo,
};
