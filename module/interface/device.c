// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* /dev/buddy: its file operations, and the ioctls that allocate, free, export and import. */

#include <linux/file.h>
#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/mount.h>
#include <linux/pseudo_fs.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "buffer/mmap.h"
#include "buffer/placement.h"
#include "dma/epoch.h"
#include "dmabuf.h"
#include "fs/buddyfs.h"
#include "handle.h"
#include "interface.h"

#define ANCHOR_MAGIC	0x62756461
#define NONE_FAILED	U32_MAX

#define ALLOC_FLAGS	(BUDDY_ALLOC_EXACT | BUDDY_ALLOC_NODE | BUDDY_ALLOC_BELOW | \
			 BUDDY_ALLOC_POOL | BUDDY_ALLOC_KEEP | BUDDY_MEMTYPE_FLAGS)

static_assert(ALLOC_FLAGS <= U16_MAX && BUDDY_MEMTYPE_FLAGS <= U8_MAX, "see struct buddy_buffer");

/* Each file's f_mapping is that of @anchor: huge PTEs need a size, which a device node lacks. */
static struct vfsmount *anchor_mount;
static struct inode *anchor;

/* Give each of @buffers a handle and copy the results out. On failure, all buffers are freed. */
static __always_inline int create_handles(struct buddy_handles *table,
					  struct buddy_alloc __user *uitems,
					  struct buddy_alloc *items, struct buddy_buffer **buffers,
					  u32 count, u32 *failed)
{
	LIST_HEAD(pending);
	int err = 0;
	u32 i;

	for (i = 0; i < count && !err; i++) {
		items[i].size = buddy_buffer_size(buffers[i]);
		items[i].phys_addr = buddy_buffer_phys(buffers[i]);
		err = buddy_handle_reserve(table, buffers[i], &pending, &items[i].handle,
					   &items[i].mmap_offset);
		if (err)
			*failed = i;
	}
	if (!err)
		err = copy_out(uitems, items, count * sizeof(*items));
	while (count > i)
		buddy_buffer_put(buffers[--count]);
	buddy_handles_commit(table, &pending, !err);
	return err;
}

static __always_inline int parse_alloc(struct buddy_alloc_context *ac,
				       const struct buddy_alloc *req)
{
	if (req->flags & ~ALLOC_FLAGS)
		return -EINVAL;
	buddy_context_init(ac, req->size, req->flags);
	ac->align = req->align;
	if (req->flags & BUDDY_ALLOC_KEEP)
		ac->address = req->phys_addr;

	if (req->flags & BUDDY_ALLOC_NODE)
		ac->node = min_t(u32, req->node, INT_MAX);
	else if (req->node)
		return -EINVAL;
	if (req->flags & BUDDY_ALLOC_BELOW)
		ac->below = req->below;
	else if (req->below)
		return -EINVAL;
	if (req->flags & BUDDY_ALLOC_POOL)
		ac->pool = min_t(u64, req->pool, INT_MAX);
	else if (req->pool || req->flags & BUDDY_ALLOC_KEEP)
		return -EINVAL;
	return buddy_check_request(ac);
}

/*
 * Serve all of @items, which is a copy of @uitems, or none. @acs and @buffers are scratch arrays.
 * This is inlined so that a single item costs no loops.
 */
static __always_inline int alloc_items(struct file *file, struct buddy_alloc __user *uitems,
				       struct buddy_alloc *items, struct buddy_alloc_context *acs,
				       struct buddy_buffer **buffers, u32 count, u32 *failed)
{
	int err;
	u32 i;

	if (!(file->f_mode & FMODE_WRITE))
		return -EBADF;
	for (i = 0; i < count; i++) {
		err = parse_alloc(&acs[i], &items[i]);
		if (err) {
			*failed = i;
			return err;
		}
	}
	/* Refuse a read-only argument before anything is allocated and zeroed for it. */
	if (put_user(items->flags, &uitems->flags))
		return -EFAULT;

	err = buddy_buffers_create(acs, count, buffers, failed);
	if (err)
		return err;
	return create_handles(file->private_data, uitems, items, buffers, count, failed);
}

static long ioctl_alloc(struct file *file, struct buddy_alloc __user *arg)
{
	struct buddy_alloc_context ac;
	struct buddy_buffer *buffer;
	struct buddy_alloc item;
	u32 failed;

	if (copy_from_user(&item, arg, sizeof(item)))
		return -EFAULT;
	return alloc_items(file, arg, &item, &ac, &buffer, 1, &failed);
}

static int alloc_batch(struct file *file, struct buddy_alloc __user *uitems,
		       struct buddy_alloc *items, u32 count, u32 *failed)
{
	struct buddy_alloc_context *acs;
	int err;

	/* The array of buffers follows that of the contexts. */
	acs = kvmalloc_array(count, sizeof(*acs) + sizeof(struct buddy_buffer *),
			     GFP_KERNEL_ACCOUNT);
	if (!acs)
		return -ENOMEM;
	err = alloc_items(file, uitems, items, acs, (void *)(acs + count), count, failed);
	kvfree(acs);
	return err;
}

static long ioctl_free(struct file *file, const struct buddy_free __user *arg)
{
	struct buddy_free item;
	u32 failed;

	if (copy_from_user(&item, arg, sizeof(item)))
		return -EFAULT;
	return buddy_handles_free(file->private_data, &item, 1, &failed);
}

static long ioctl_batch(struct file *file, struct buddy_batch __user *arg, bool alloc)
{
	size_t size = alloc ? sizeof(struct buddy_alloc) : sizeof(struct buddy_free);
	u32 failed = NONE_FAILED;
	struct buddy_batch batch;
	void __user *uitems;
	void *items;
	int err;

	if (copy_from_user(&batch, arg, sizeof(batch)))
		return -EFAULT;
	if (!batch.count || batch.count > BUDDY_BATCH_MAX || batch.flags ||
	    memchr_inv(batch.reserved, 0, sizeof(batch.reserved)))
		return -EINVAL;

	/* vmemdup_user() would not charge the memory cgroup. */
	items = kvmalloc_array(batch.count, size, GFP_KERNEL_ACCOUNT);
	if (!items)
		return -ENOMEM;
	uitems = u64_to_user_ptr(batch.items);
	if (copy_from_user(items, uitems, batch.count * size))
		err = -EFAULT;
	else if (alloc)
		err = alloc_batch(file, uitems, items, batch.count, &failed);
	else
		err = buddy_handles_free(file->private_data, items, batch.count, &failed);
	kvfree(items);

	if (failed != NONE_FAILED && put_user(failed, &arg->failed))
		return -EFAULT;
	return err;
}

static long ioctl_export(struct file *file, const struct buddy_export __user *arg)
{
	struct buddy_buffer *buffer;
	struct buddy_export req;
	struct dma_buf *dmabuf;
	int fd;

	if (copy_from_user(&req, arg, sizeof(req)))
		return -EFAULT;
	if (req.flags || req.reserved)
		return -EINVAL;
	buffer = buddy_handle_get(file->private_data, req.handle);
	if (!buffer)
		return -ENOENT;

	dmabuf = buddy_dmabuf_export(buffer, file->f_mode & FMODE_WRITE ? O_RDWR : O_RDONLY);
	buddy_buffer_put(buffer);
	if (IS_ERR(dmabuf))
		return PTR_ERR(dmabuf);
	fd = dma_buf_fd(dmabuf, O_CLOEXEC);
	if (fd < 0)
		dma_buf_put(dmabuf);
	return fd;
}

static long ioctl_describe(struct file *file, struct buddy_alloc __user *arg)
{
	struct buddy_alloc req, out = {};
	struct buddy_buffer *buffer;

	if (copy_from_user(&req, arg, sizeof(req)))
		return -EFAULT;
	out.handle = req.handle;
	if (memcmp(&req, &out, sizeof(req)))
		return -EINVAL;
	buffer = buddy_handle_get(file->private_data, req.handle);
	if (!buffer)
		return -ENOENT;

	out.size = buffer->alloc.run.requested;
	out.flags = buffer->flags;
	out.align = buddy_buffer_align(buffer);
	out.below = buffer->flags & BUDDY_ALLOC_BELOW ? buffer->below : 0;
	out.phys_addr = buddy_buffer_phys(buffer);
	out.node = buddy_buffer_pool(buffer)->node;
	out.pool = buddy_buffer_pool(buffer)->number;
	buddy_buffer_put(buffer);
	return copy_out(arg, &out, sizeof(out));
}

/* Returns a reference to the buffer of a dma-buf or buddyfs @file, open as @fd; or an error. */
static struct buddy_buffer *get_buffer_of_file(const struct file *file, int fd)
{
	struct buddy_buffer *buffer = buddy_dmabuf_buffer(file, fd);

	if (!buffer)
		return buddy_fs_get_buffer(file);
	return IS_ERR(buffer) ? buffer : buddy_buffer_get(buffer);
}

static long ioctl_import(struct file *file, struct buddy_import __user *arg)
{
	struct buddy_buffer *buffer;
	struct buddy_import req;
	struct file *other;

	if (copy_from_user(&req, arg, sizeof(req)))
		return -EFAULT;
	if (req.flags || req.reserved[0] || req.reserved[1])
		return -EINVAL;
	other = fget(req.fd);
	if (!other)
		return -EBADF;
	/* The new handle gets the access mode of @file, so the imported file must have that too. */
	if ((FMODE_READ | (file->f_mode & FMODE_WRITE)) & ~other->f_mode)
		buffer = ERR_PTR(-EACCES);
	else
		buffer = get_buffer_of_file(other, req.fd);
	fput(other);
	if (IS_ERR(buffer))
		return PTR_ERR(buffer);

	req.size = buddy_buffer_size(buffer);
	req.requested = buffer->alloc.run.requested;
	req.phys_addr = buddy_buffer_phys(buffer);
	return buddy_copy_out_with_handle(file->private_data, buffer, arg, &req);
}

static long device_ioctl(struct file *file, unsigned int cmd, unsigned long address)
{
	void __user *arg = (void __user *)address;

	switch (cmd) {
	case BUDDY_IOC_INFO:
	case BUDDY_IOC_USAGE:
	case BUDDY_IOC_WALK:
	case BUDDY_IOC_ADD_POOL:
	case BUDDY_IOC_REMOVE_POOL:
		return buddy_pool_ioctl(file, cmd, arg);
	case BUDDY_IOC_ALLOC:
		return ioctl_alloc(file, arg);
	case BUDDY_IOC_FREE:
		return ioctl_free(file, arg);
	case BUDDY_IOC_ALLOC_BATCH:
	case BUDDY_IOC_FREE_BATCH:
		return ioctl_batch(file, arg, cmd == BUDDY_IOC_ALLOC_BATCH);
	case BUDDY_IOC_DESCRIBE:
		return ioctl_describe(file, arg);
	case BUDDY_IOC_EXPORT:
		return ioctl_export(file, arg);
	case BUDDY_IOC_IMPORT:
		return ioctl_import(file, arg);
	case BUDDY_IOC_NAME:
	case BUDDY_IOC_OPEN:
	case BUDDY_IOC_REMOVE:
	case BUDDY_IOC_NEXT_NAME:
	case BUDDY_IOC_ACCESS:
		return buddy_name_ioctl(file, cmd, arg);
	case BUDDY_IOC_ADD_HEAP:
	case BUDDY_IOC_REMOVE_HEAP:
	case BUDDY_IOC_NEXT_HEAP:
		return buddy_heap_ioctl(file, cmd, arg);
	default:
		return buddy_dma_ioctl(file, cmd, arg);
	}
}

static unsigned long device_get_unmapped_area(struct file *file, unsigned long hint,
					      unsigned long length, unsigned long pgoff,
					      unsigned long flags)
{
	struct buddy_buffer *buffer = buddy_handle_get_at(file->private_data, &pgoff);

	/* The lookup is only for turning @pgoff into an offset in the buffer. */
	if (buffer)
		buddy_buffer_put(buffer);
	return buddy_get_unmapped_area(file, hint, length, pgoff, flags);
}

static int device_mmap(struct file *file, struct vm_area_struct *vma)
{
	struct buddy_buffer *buffer;
	int err;

	if (vma->vm_pgoff == BUDDY_EPOCH_OFFSET)
		return buddy_epoch_mmap(vma);
	buffer = buddy_handle_get_at(file->private_data, &vma->vm_pgoff);
	if (!buffer)
		return -EINVAL;
	err = buddy_mmap(buffer, vma);
	buddy_buffer_put(buffer);
	return err;
}

static void device_show_fdinfo(struct seq_file *m, struct file *file)
{
	buddy_handles_show(file->private_data, m);
}

static int device_open(struct inode *inode, struct file *file)
{
	struct buddy_handles *table = kmalloc(sizeof(*table), GFP_KERNEL_ACCOUNT);

	if (!table)
		return -ENOMEM;
	buddy_handles_init(table);
	file->private_data = table;
	file->f_mapping = anchor->i_mapping;
	return nonseekable_open(inode, file);
}

static int device_release(struct inode *inode, struct file *file)
{
	buddy_handles_destroy(file->private_data);
	kfree(file->private_data);
	return 0;
}

static const struct file_operations buddy_fops = {
	.owner = THIS_MODULE,
	.open = device_open,
	.release = device_release,
	.unlocked_ioctl = device_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
	.get_unmapped_area = device_get_unmapped_area,
	.mmap = device_mmap,
	.show_fdinfo = device_show_fdinfo,
};

static struct miscdevice buddy_misc = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "buddy",
	.fops = &buddy_fops,
	.mode = 0600,
};

/* The f_mapping for any file that maps buffers. */
struct address_space *buddy_device_mapping(void)
{
	return anchor->i_mapping;
}

static int anchor_init_context(struct fs_context *fc)
{
	return init_pseudo(fc, ANCHOR_MAGIC) ? 0 : -ENOMEM;
}

/* This has no .owner, or the internal mount would pin the module. */
static struct file_system_type anchor_type = {
	.name = "buddy",
	.init_fs_context = anchor_init_context,
	.kill_sb = kill_anon_super,
};

int __init buddy_device_register(void)
{
	int err;

	anchor_mount = kern_mount(&anchor_type);
	err = PTR_ERR_OR_ZERO(anchor_mount);
	if (err)
		goto err;
	anchor = alloc_anon_inode(anchor_mount->mnt_sb);
	err = PTR_ERR_OR_ZERO(anchor);
	if (err)
		goto err_mount;
	i_size_write(anchor, MAX_LFS_FILESIZE & ~(loff_t)(PAGE_SIZE - 1));
	err = misc_register(&buddy_misc);
	if (!err)
		return 0;

	iput(anchor);
err_mount:
	kern_unmount(anchor_mount);
err:
	pr_err("cannot register the device: %pe\n", ERR_PTR(err));
	return err;
}

void buddy_device_unregister(void)
{
	misc_deregister(&buddy_misc);
	iput(anchor);
	kern_unmount(anchor_mount);
}
