/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * buddyfs: the names as files. An entry holds the truth, and an inode is a copy that
 * lasts only while it is in use, so the ioctls change names without the VFS knowing.
 * Entries in the dentry cache would need a mount of the module's own, which would keep it
 * loaded, and would give all mounts one directory mode.
 */
#ifndef BUDDY_BUDDYFS_H
#define BUDDY_BUDDYFS_H

#include "data.h"

#define BUDDY_ROOT_INO	1

void buddy_fs_register(void);
void buddy_fs_unregister(void);
struct buddy_buffer *__must_check buddy_fs_get_buffer(const struct file *file);

/**
 * struct buddy_mount - what is a mount's own, between the two files of the filesystem
 * @budget: what is charged for the files that last grew through it
 * @size: that budget's limit, or zero for none
 * @times_set_after: the number of the last change to the names when its directory's mtime was set
 */
struct buddy_mount {
	struct buddy_budget *budget;
	u64 size;
	u64 times_set_after;
};

struct inode *__must_check buddy_fs_inode(struct super_block *sb, struct buddy_entry *entry);
void buddy_fs_refresh(struct inode *inode);
extern const struct xattr_handler *buddy_fs_xattrs[];

#endif /* BUDDY_BUDDYFS_H */
