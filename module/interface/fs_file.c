// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* A file of buddyfs. Its size is the bytes that were asked for, and once set never changes. */

#include <linux/sched/signal.h>
#include <linux/uio.h>
#include <linux/xattr.h>

#include "buffer/caching.h"
#include "buffer/mmap.h"
#include "buffer/sync.h"
#include "fs.h"

static struct buddy_buffer *buffer_of(const struct file *file)
{
	return buddy_entry_buffer(file_inode(file)->i_private);
}

static loff_t size_of(const struct file *file)
{
	const struct buddy_buffer *buffer = buffer_of(file);

	return buffer ? buffer->mem.run.requested : 0;
}

/* Copy what the VFS reads straight from the inode. */
void buddy_fs_refresh(struct inode *inode)
{
	struct buddy_stat stat;

	spin_lock(&inode->i_lock);
	buddy_entry_stat(inode->i_private, &stat);
	inode->i_mode = S_IFREG | stat.mode;
	inode->i_uid = stat.uid;
	inode->i_gid = stat.gid;
	i_size_write(inode, stat.requested);
	spin_unlock(&inode->i_lock);
}

/* Make the file at least @size bytes long, which only an empty one can become. */
static int reach_size(struct inode *inode, loff_t size)
{
	buddy_fs_refresh(inode);
	if (size && !i_size_read(inode)) {
		int err = inode_newsize_ok(inode, size);

		err = err ?: buddy_entry_allocate(inode->i_private, size);
		if (err)
			return err == -ENOMEM ? -ENOSPC : err;
		buddy_fs_refresh(inode);
	}
	return size > i_size_read(inode) ? -EFBIG : 0;
}

/* The entry may have been replaced since the lookup, which this error has the VFS repeat. */
static int file_open(struct inode *inode, struct file *file)
{
	return buddy_entry_open(inode->i_private) ? 0 : -EOPENSTALE;
}

static int file_release(struct inode *inode, struct file *file)
{
	buddy_entry_close(inode->i_private);
	return 0;
}

/* A page at a time, since the kernel's checks let no copy leave an allocation. */
static ssize_t copy(struct kiocb *iocb, struct iov_iter *iter, size_t count)
{
	const struct buddy_buffer *buffer = buffer_of(iocb->ki_filp);
	size_t done = 0;
	int err = 0;

	if (count && buddy_caching_differs(buffer->caching))
		return -EOPNOTSUPP;
	while (done < count && !err) {
		void *address = buddy_buffer_address(buffer) + iocb->ki_pos;
		size_t size = min_t(size_t, count - done, PAGE_SIZE - offset_in_page(address));
		size_t copied;

		if (PageHWPoison(virt_to_page(address)))
			return done ?: -EIO;
		copied = iov_iter_rw(iter) == READ ? copy_to_iter(address, size, iter) :
						     copy_from_iter(address, size, iter);
		iocb->ki_pos += copied;
		done += copied;
		if (copied < size)
			err = -EFAULT;
		else if (fatal_signal_pending(current))
			err = -EINTR;
		cond_resched();
	}
	return done ?: err;
}

static ssize_t file_read(struct kiocb *iocb, struct iov_iter *to)
{
	loff_t left = size_of(iocb->ki_filp) - iocb->ki_pos;

	return copy(iocb, to, clamp_t(loff_t, left, 0, iov_iter_count(to)));
}

/* What the CPU wrote reaches the devices that the buffer is mapped for. */
static int file_fsync(struct file *file, loff_t start, loff_t end, int datasync)
{
	struct buddy_buffer *buffer = buffer_of(file);

	if (buffer && start <= end && start < buddy_buffer_size(buffer))
		buddy_sync(buffer, start,
			   min_t(u64, end, buddy_buffer_size(buffer) - 1) - start + 1,
			   BUDDY_FOR_READERS);
	return 0;
}

/* A write that would pass the end is refused whole. */
static ssize_t file_write(struct kiocb *iocb, struct iov_iter *from)
{
	loff_t left = iocb->ki_flags & IOCB_APPEND ? 0 : size_of(iocb->ki_filp) - iocb->ki_pos;
	ssize_t ret;

	if (iov_iter_count(from) > max_t(loff_t, left, 0))
		return -EFBIG;
	ret = copy(iocb, from, iov_iter_count(from));
	if (ret <= 0)
		return ret;
	buddy_entry_touch(file_inode(iocb->ki_filp)->i_private);
	return generic_write_sync(iocb, ret);
}

static loff_t file_llseek(struct file *file, loff_t offset, int whence)
{
	return generic_file_llseek_size(file, offset, whence, MAX_LFS_FILESIZE,
					size_of(file));
}

static long file_fallocate(struct file *file, int mode, loff_t offset, loff_t length)
{
	return mode ? -EOPNOTSUPP : reach_size(file_inode(file), offset + length);
}

static int file_mmap(struct file *file, struct vm_area_struct *vma)
{
	struct buddy_buffer *buffer = buffer_of(file);

	buddy_fs_refresh(file_inode(file));
	return buffer ? buddy_mmap(buffer, vma) : -EINVAL;
}

static void file_show_fdinfo(struct seq_file *m, struct file *file)
{
	const struct buddy_buffer *buffer = buffer_of(file);

	if (buffer)
		buddy_buffer_show(buffer, 0, m);
}

static const struct file_operations file_fops = {
	.open = file_open,
	.release = file_release,
	.read_iter = file_read,
	.write_iter = file_write,
	.splice_read = copy_splice_read,
	.splice_write = iter_file_splice_write,
	.llseek = file_llseek,
	.fsync = file_fsync,
	.fallocate = file_fallocate,
	.get_unmapped_area = buddy_mmap_place,
	.mmap = file_mmap,
	.show_fdinfo = file_show_fdinfo,
};

/* The buffer behind @file; or -EINVAL if it is no file of buddyfs, or -ENODATA if it is empty. */
struct buddy_buffer *buddy_fs_buffer(const struct file *file)
{
	if (file->f_op != &file_fops)
		return ERR_PTR(-EINVAL);
	return buffer_of(file) ?: ERR_PTR(-ENODATA);
}

static int file_check_permission(struct buddy_idmap *idmap, struct inode *inode, int mask)
{
	/* Without a reference to the inode, its entry may be gone. */
	if (mask & MAY_NOT_BLOCK)
		return -ECHILD;
	buddy_fs_refresh(inode);
	return generic_permission(idmap, inode, mask);
}

static int file_getattr(struct buddy_idmap *idmap, const struct path *path, struct kstat *out,
			u32 mask, unsigned int flags)
{
	const struct inode *inode = d_inode(path->dentry);
	struct buddy_stat stat;

	buddy_entry_stat(inode->i_private, &stat);
	out->dev = inode->i_sb->s_dev;
	out->ino = stat.number + BUDDY_ROOT_INO;
	out->mode = S_IFREG | stat.mode;
	out->nlink = stat.listed;
	out->uid = stat.uid;
	out->gid = stat.gid;
	out->size = stat.requested;
	out->blocks = stat.size >> 9;
	out->blksize = PAGE_SIZE;
	out->atime = stat.atime;
	out->mtime = stat.mtime;
	out->ctime = stat.ctime;
	out->result_mask |= STATX_BASIC_STATS;
	return 0;
}

static int file_setattr(struct buddy_idmap *idmap, struct dentry *dentry, struct iattr *attr)
{
	struct inode *inode = d_inode(dentry);
	int err;

	/* O_TRUNC, which the shell's > and dd ask for by habit. */
	if (attr->ia_valid & ATTR_OPEN)
		return 0;
	buddy_fs_refresh(inode);
	err = setattr_prepare(idmap, dentry, attr);
	if (!err && attr->ia_valid & ATTR_SIZE) {
		err = reach_size(inode, attr->ia_size);
		if (!err && attr->ia_size < i_size_read(inode))
			err = -EPERM;
	}
	err = err ?: buddy_entry_change(inode->i_private, attr);
	buddy_fs_refresh(inode);
	return err;
}

#define XATTR_PREFIX	XATTR_USER_PREFIX "buddy."

static ssize_t give_text(void *value, size_t room, const char *text, size_t size)
{
	if (room && room < size)
		return -ERANGE;
	if (room)
		memcpy(value, text, size);
	return size;
}

static ssize_t file_listxattr(struct dentry *dentry, char *list, size_t room)
{
	static const char names[] = XATTR_PREFIX "phys_addr\0" XATTR_PREFIX "pool";

	buddy_fs_refresh(d_inode(dentry));
	return give_text(list, room, names, i_size_read(d_inode(dentry)) ? sizeof(names) : 0);
}

static int xattr_get(const struct xattr_handler *handler, struct dentry *dentry,
		     struct inode *inode, const char *name, void *value, size_t room)
{
	struct buddy_stat stat = {};
	char text[24];

	if (inode->i_private)
		buddy_entry_stat(inode->i_private, &stat);
	if (stat.size && !strcmp(name, XATTR_PREFIX "phys_addr"))
		snprintf(text, sizeof(text), "0x%llx", (u64)stat.phys_addr);
	else if (stat.size && !strcmp(name, XATTR_PREFIX "pool"))
		snprintf(text, sizeof(text), "%u", stat.pool);
	else
		return -ENODATA;
	return give_text(value, room, text, strlen(text));
}

static const struct xattr_handler xattr_handler = { .prefix = "", .get = xattr_get };
const struct xattr_handler *buddy_fs_xattrs[] = { &xattr_handler, NULL };

static const struct inode_operations file_iops = {
	.permission = file_check_permission,
	.getattr = file_getattr,
	.setattr = file_setattr,
	.listxattr = file_listxattr,
};

static int inode_is_of(struct inode *inode, void *entry)
{
	return inode->i_private == entry;
}

static int inode_take(struct inode *inode, void *entry)
{
	inode->i_private = buddy_entry_get(entry);
	return 0;
}

/* The inode of @entry in one mount, or an error. */
struct inode *buddy_fs_inode(struct super_block *sb, struct buddy_entry *entry)
{
	struct buddy_stat stat;
	struct inode *inode;

	buddy_entry_stat(entry, &stat);
	/* The number alone would not do, since it need not fit an unsigned long. */
	inode = iget5_locked(sb, stat.number, inode_is_of, inode_take, entry);
	if (!inode || inode->i_fop == &file_fops)
		return inode ?: ERR_PTR(-ENOMEM);
	inode->i_ino = stat.number + BUDDY_ROOT_INO;
	inode->i_op = &file_iops;
	inode->i_fop = &file_fops;
	inode->i_flags |= S_NOATIME | S_NOCMTIME;
	buddy_fs_refresh(inode);
	unlock_new_inode(inode);
	return inode;
}
