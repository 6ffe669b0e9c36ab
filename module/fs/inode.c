// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The files of buddyfs. file->private_data is non-NULL if the file was opened with O_TRUNC. */

#include <linux/fs.h>
#include <linux/falloc.h>
#include <linux/xattr.h>

#include "buddyfs.h"
#include "buffer/mmap.h"

static struct buddy_entry *entry_of(const struct file *file)
{
	return file_inode(file)->i_private;
}

/* @file may be NULL. */
static struct buddy_writer writer_of(const struct inode *inode, const struct file *file)
{
	const struct buddy_mount *mount = inode->i_sb->s_fs_info;

	return (struct buddy_writer){
		.cred = file ? file->f_cred : current_cred(),
		.budget = mount->budget,
		.opened_trunc = file && file->private_data,
	};
}

/* Update the fields that the VFS reads directly from the inode. */
void buddy_fs_refresh(struct inode *inode)
{
	struct buddy_stat stat;

	spin_lock(&inode->i_lock);
	buddy_entry_stat(inode->i_private, &stat);
	inode->i_mode = S_IFREG | stat.mode;
	inode->i_uid = stat.uid;
	inode->i_gid = stat.gid;
	spin_unlock(&inode->i_lock);
}

/* The entry may have been replaced since the lookup. -EOPENSTALE makes the VFS look it up again. */
static int file_open(struct inode *inode, struct file *file)
{
	return buddy_entry_open(inode->i_private) ? 0 : -EOPENSTALE;
}

static int file_release(struct inode *inode, struct file *file)
{
	buddy_data_trim(inode->i_private, file->f_mode & FMODE_WRITE || file->private_data);
	buddy_entry_close(inode->i_private);
	return 0;
}

static ssize_t file_read(struct kiocb *iocb, struct iov_iter *to)
{
	return buddy_data_read(entry_of(iocb->ki_filp), iocb, to);
}

static ssize_t file_write(struct kiocb *iocb, struct iov_iter *from)
{
	const struct file *file = iocb->ki_filp;
	ssize_t ret;

	ret = buddy_data_write(entry_of(file), writer_of(file_inode(file), file), iocb, from);
	return ret > 0 ? generic_write_sync(iocb, ret) : ret;
}

static int file_fsync(struct file *file, loff_t start, loff_t end, int datasync)
{
	buddy_entry_update_mtime(entry_of(file), true);
	return buddy_data_sync(entry_of(file), start, end);
}

/* A forward SEEK_CUR is how programs leave a hole. An absolute seek implies nothing. */
static loff_t file_llseek(struct file *file, loff_t offset, int whence)
{
	loff_t place = generic_file_llseek(file, offset, whence);

	if (place > 0 && file->private_data && whence == SEEK_CUR && offset > 0)
		return buddy_data_zero_skipped(entry_of(file), place) ?: place;
	return place;
}

/* Preallocating past the end is not supported, because spare memory is freed on close. */
static long file_fallocate(struct file *file, int mode, loff_t offset, loff_t length)
{
	struct inode *inode = file_inode(file);
	int kind = mode & ~FALLOC_FL_KEEP_SIZE;

	if (mode && kind != FALLOC_FL_ZERO_RANGE && kind != FALLOC_FL_PUNCH_HOLE)
		return -EOPNOTSUPP;
	if (!(mode & FALLOC_FL_KEEP_SIZE)) {
		int err = inode_newsize_ok(inode, offset + length);

		if (err)
			return err;
	}
	return buddy_data_fallocate(entry_of(file), writer_of(inode, file), mode, offset,
				    offset + length);
}

static int file_mmap(struct file *file, struct vm_area_struct *vma)
{
	return buddy_data_mmap(entry_of(file), writer_of(file_inode(file), file), vma);
}

static void file_show_fdinfo(struct seq_file *m, struct file *file)
{
	buddy_data_show_fdinfo(entry_of(file), m);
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
	.get_unmapped_area = buddy_get_unmapped_area,
	.mmap = file_mmap,
	.show_fdinfo = file_show_fdinfo,
};

/* As buddy_data_get_buffer(), or -EINVAL if @file does not belong to buddyfs. */
struct buddy_buffer *buddy_fs_get_buffer(const struct file *file)
{
	if (file->f_op != &file_fops)
		return ERR_PTR(-EINVAL);
	return buddy_data_get_buffer(entry_of(file), file->private_data);
}

static int file_check_permission(struct buddy_idmap *idmap, struct inode *inode, int mask)
{
	/* In an RCU walk the inode is not referenced, so its entry may be gone. */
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
	out->size = stat.length;
	out->blocks = stat.size >> 9;
	out->blksize = PAGE_SIZE;
	out->atime = stat.atime;
	out->mtime = stat.mtime;
	out->ctime = stat.ctime;
	out->result_mask |= STATX_BASIC_STATS;
	return 0;
}

static int set_size(struct inode *inode, const struct iattr *attr)
{
	struct file *file = attr->ia_valid & ATTR_FILE ? attr->ia_file : NULL;
	struct buddy_entry *entry = inode->i_private;
	int err;

	/* An entry that is neither listed nor open has no buffer any more. */
	if (!buddy_entry_open(entry))
		return attr->ia_size > i_size_read(inode) ? -EFBIG : -ESTALE;
	if (attr->ia_valid & ATTR_OPEN) {
		err = buddy_data_open_trunc(entry);
		if (file)
			file->private_data = entry;
	} else {
		err = buddy_data_truncate(entry, writer_of(inode, file), attr->ia_size);
	}
	if (!file)
		buddy_data_trim(entry, true);
	buddy_entry_close(entry);
	return err;
}

static int file_setattr(struct buddy_idmap *idmap, struct dentry *dentry, struct iattr *attr)
{
	struct inode *inode = d_inode(dentry);
	int err;

	buddy_fs_refresh(inode);
	err = setattr_prepare(idmap, dentry, attr);
	if (!err && attr->ia_valid & ATTR_SIZE)
		err = set_size(inode, attr);
	err = err ?: buddy_entry_setattr(inode->i_private, attr);
	buddy_fs_refresh(inode);
	return err;
}

#define XATTR_PREFIX	XATTR_USER_PREFIX "buddy."

static ssize_t copy_xattr(void *value, size_t room, const char *text, size_t size)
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
	struct buddy_stat stat;

	buddy_entry_stat(d_inode(dentry)->i_private, &stat);
	return copy_xattr(list, room, names, stat.size ? sizeof(names) : 0);
}

static int xattr_get(const struct xattr_handler *handler, struct dentry *dentry,
		     struct inode *inode, const char *name, void *value, size_t room)
{
	bool address = !strcmp(name, XATTR_PREFIX "phys_addr");
	struct buddy_entry *entry = inode->i_private;
	struct buddy_stat stat;
	char text[24];

	if (!entry || (!address && strcmp(name, XATTR_PREFIX "pool")) || !buddy_entry_open(entry))
		return -ENODATA;
	if (address) {
		buddy_data_stat_exposed(entry, &stat);
		snprintf(text, sizeof(text), "0x%llx", (u64)stat.phys_addr);
	} else {
		buddy_entry_stat(entry, &stat);
		snprintf(text, sizeof(text), "%u", stat.pool);
	}
	buddy_entry_close(entry);
	return stat.size ? copy_xattr(value, room, text, strlen(text)) : -ENODATA;
}

static const struct xattr_handler xattr_handler = { .prefix = "", .get = xattr_get };
const struct xattr_handler *buddy_fs_xattrs[] = { &xattr_handler, NULL };

static const struct inode_operations file_iops = {
	.permission = file_check_permission,
	.getattr = file_getattr,
	.setattr = file_setattr,
	.listxattr = file_listxattr,
};

static int inode_test(struct inode *inode, void *entry)
{
	return inode->i_private == entry;
}

static int inode_set(struct inode *inode, void *entry)
{
	inode->i_private = buddy_entry_get(entry);
	return 0;
}

/* Returns the inode of @entry in one mount, or an error pointer. */
struct inode *buddy_fs_inode(struct super_block *sb, struct buddy_entry *entry)
{
	struct buddy_stat stat;
	struct inode *inode;

	buddy_entry_stat(entry, &stat);
	/* Match by entry, because the number may not fit an unsigned long. */
	inode = iget5_locked(sb, stat.number, inode_test, inode_set, entry);
	if (!inode || inode->i_fop == &file_fops)
		return inode ?: ERR_PTR(-ENOMEM);
	if (buddy_data_add_inode(entry, inode)) {
		iget_failed(inode);
		return ERR_PTR(-ENOMEM);
	}
	inode->i_ino = stat.number + BUDDY_ROOT_INO;
	inode->i_op = &file_iops;
	inode->i_fop = &file_fops;
	inode->i_flags |= S_NOATIME | S_NOCMTIME;
	buddy_fs_refresh(inode);
	unlock_new_inode(inode);
	return inode;
}
