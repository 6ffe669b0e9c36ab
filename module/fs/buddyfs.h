/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * buddyfs shows the names as files. The entry is authoritative, and an inode is a copy that lasts
 * only while it is in use. So the ioctls can change names without telling the VFS. Keeping the
 * names in the dcache would need an internal mount, which would pin the module and give all mounts
 * the same directory mode.
 */
#ifndef BUDDY_BUDDYFS_H
#define BUDDY_BUDDYFS_H

#include "data.h"

#define BUDDY_ROOT_INO	1

void buddy_fs_register(void);
void buddy_fs_unregister(void);
struct buddy_buffer *__must_check buddy_fs_get_buffer(const struct file *file);

/**
 * struct buddy_mount - the state of one mount
 * @budget: the memory of the files that last grew through this mount
 * @size: the limit of that budget, or zero for none
 * @times_set_after: buddy_change.number at the time when the directory's mtime was last set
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
