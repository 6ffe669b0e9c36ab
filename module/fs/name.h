/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * Named buffers: the entries of one flat directory that all users share. The ioctls and each mount
 * of buddyfs are views of it. A listed entry pins the module. An entry holds its buffer only while
 * it is listed or open, because anybody may get a plain reference to it. Every call may sleep, and
 * the caller must pin the module.
 */
#ifndef BUDDY_NAME_H
#define BUDDY_NAME_H

#include <linux/fs.h>

#include "buffer/buffer.h"

struct buddy_entry;

/**
 * struct buddy_stat - a snapshot of an entry's attributes
 * @text: its name
 * @number: unique and never zero; renaming keeps it
 * @listed: it has not been removed
 * @uid: its owner
 * @gid: its group
 * @mode: the nine permission bits
 * @payer: who is charged for its buffer, or invalid while it has none
 * @phys_addr: the buffer's address, only from buddy_data_stat_exposed()
 * @size: the bytes granted; this, @requested and @pool are zero without a buffer
 * @requested: the bytes that were asked for
 * @pool: the pool's number
 * @length: the bytes in the file
 * @atime: as it was last set
 * @mtime: when its bytes last changed, or may have
 * @ctime: when its attributes last changed
 */
struct buddy_stat {
	char text[BUDDY_NAME_MAX + 1];
	u64 number;
	bool listed;
	kuid_t uid;
	kgid_t gid;
	umode_t mode;
	kuid_t payer;
	phys_addr_t phys_addr;
	u64 size;
	u64 requested;
	u32 pool;
	loff_t length;
	struct timespec64 atime;
	struct timespec64 mtime;
	struct timespec64 ctime;
};

/* When the directory last changed, and how many times it has. */
struct buddy_change {
	struct timespec64 time;
	u64 number;
};

/* These return a reference, or an error. */
struct buddy_entry *__must_check buddy_entry_add(const char *text, struct buddy_buffer *buffer,
						 kuid_t uid, kgid_t gid);
struct buddy_entry *__must_check buddy_entry_find(const char *text);
struct buddy_entry *__must_check buddy_entry_find_and_open(const char *text);
struct buddy_entry *__must_check buddy_entry_next_visible(const char *after);
struct buddy_entry *__must_check buddy_entry_next_by_number(u64 number);
struct buddy_entry *buddy_entry_get(struct buddy_entry *entry);
void buddy_entry_put(struct buddy_entry *entry);

bool __must_check buddy_name_is_valid(const char *text);
void buddy_entry_stat(struct buddy_entry *entry, struct buddy_stat *stat);
bool __must_check buddy_entry_permitted(struct buddy_entry *entry, int mask);

bool __must_check buddy_entry_open(struct buddy_entry *entry);
void buddy_entry_close(struct buddy_entry *entry);

/* These take a name, because another view may rename an entry after it was looked up. */
int buddy_name_remove(const char *text, const struct buddy_entry *only);
int __must_check buddy_name_rename(const char *from, const char *to, bool replace);

int __must_check buddy_entry_setattr(struct buddy_entry *entry, const struct iattr *attr);
void buddy_entry_update_mtime(struct buddy_entry *entry, bool synced);
struct buddy_change buddy_names_last_change(void);

#endif /* BUDDY_NAME_H */
