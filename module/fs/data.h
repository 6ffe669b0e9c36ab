/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * A file's data. There are two kinds of file. A fixed-size file got its size from ftruncate(),
 * fallocate(), mmap() or an ioctl before any write. Like a partition, it keeps its buffer for good.
 * A growable file was written to first; its buffer grows, and may move until its address is
 * exposed.
 *
 * Every call here may sleep. All but the two for inodes need the entry open.
 */
#ifndef BUDDY_DATA_H
#define BUDDY_DATA_H

#include "name.h"

/**
 * struct buddy_writer - who changes a file
 * @cred: the credentials of whoever opened the file, for permissions and the quota
 * @budget: the mount that new memory is charged to
 * @opened_trunc: it opened with O_TRUNC, so its holes and writable mappings must be zeroed
 */
struct buddy_writer {
	const struct cred *cred;
	struct buddy_budget *budget;
	bool opened_trunc;
};

int __must_check buddy_data_add_inode(struct buddy_entry *entry, struct inode *inode);
void buddy_data_remove_inode(struct buddy_entry *entry, const struct inode *inode);

ssize_t buddy_data_read(struct buddy_entry *entry, struct kiocb *iocb, struct iov_iter *to);
ssize_t buddy_data_write(struct buddy_entry *entry, struct buddy_writer writer,
			 struct kiocb *iocb, struct iov_iter *from);
int __must_check buddy_data_open_trunc(struct buddy_entry *entry);
int __must_check buddy_data_zero_skipped(struct buddy_entry *entry, loff_t to);
int __must_check buddy_data_truncate(struct buddy_entry *entry, struct buddy_writer writer,
				     loff_t length);
int __must_check buddy_data_fallocate(struct buddy_entry *entry, struct buddy_writer writer,
				      int mode, loff_t start, loff_t end);
int __must_check buddy_data_sync(struct buddy_entry *entry, loff_t first, loff_t last);
void buddy_data_trim(struct buddy_entry *entry, bool was_writable);

/* Each of these exposes the buffer's address, after which it never moves. */
void buddy_data_stat_exposed(struct buddy_entry *entry, struct buddy_stat *stat);
void buddy_data_show_fdinfo(struct buddy_entry *entry, struct seq_file *m);
struct buddy_buffer *__must_check buddy_data_get_buffer(struct buddy_entry *entry,
							bool opened_trunc);
int __must_check buddy_data_mmap(struct buddy_entry *entry, struct buddy_writer writer,
				 struct vm_area_struct *vma);

#endif /* BUDDY_DATA_H */
