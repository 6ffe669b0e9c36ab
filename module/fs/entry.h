/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The struct behind a name, shared by name.c, which lists it, and data.c, which holds its bytes. */
#ifndef BUDDY_ENTRY_H
#define BUDDY_ENTRY_H

#include <linux/rwsem.h>
#include <linux/xarray.h>

#include "name.h"

/**
 * struct buddy_entry - a name, and the file behind it
 * @ref: keeps this struct
 * @users: one while it is linked, and one for each open; keeps @buffer
 * @text_node: in the tree by name
 * @number_node: in the tree by number
 * @empty_link: in the list of linked entries that have no buffer
 * @creator: the buddy_quota_user() who made it, for the limit on empty entries
 * @reset_buffer: during unlinking, a reference to a buffer whose device may need a reset
 * @inodes: its inode in each mount, by s_dev; each has a copy of the length
 * @io_rwsem: held across a copy to or from user memory. Moving the buffer or changing the length
 *	needs it for writing, except in mmap() of an empty file.
 * @mutex: guards @buffer and the fields up to @stale_start. mmap() takes it inside the mmap lock,
 *	so its holder must not touch user memory.
 * @fixed_size: the capacity of a fixed-size file, or zero; see data.h
 * @growable: it is a growable file, and can never become a fixed-size one
 * @write_in_progress: an exclusive write() is copying, perhaps past the length
 * @trim_pending: its spare memory could not be freed yet, because the buffer was in use
 * @stale_start: where the old bytes start that O_TRUNC has left in a fixed-size file
 * @lock: guards the remaining fields
 * @buffer: its memory, or NULL. Changing it needs @mutex, names_mutex and @lock.
 * @fresh_start: the start of one range around all that may have been written since O_TRUNC
 * @fresh_end: the end of that range, which is exempt from zeroing
 * @time_was_set: utimes() set the mtime, and no write is known to have followed
 * @chowned: its owner was changed, so the user who pays no longer has the owner's access
 * @stat: its attributes. Changing "text" or "listed" needs names_mutex too.
 */
struct buddy_entry {
	struct kref ref;
	refcount_t users;
	struct rb_node text_node;
	struct rb_node number_node;
	struct list_head empty_link;
	kuid_t creator;
	struct buddy_buffer *reset_buffer;
	struct xarray inodes;
	struct rw_semaphore io_rwsem;
	struct mutex mutex;	/* nests inside @io_rwsem */
	u64 fixed_size;
	bool growable;
	bool write_in_progress;
	bool trim_pending;
	loff_t stale_start;
	spinlock_t lock;	/* nests inside @mutex */
	struct buddy_buffer *buffer;
	loff_t fresh_start;
	loff_t fresh_end;
	bool time_was_set;
	bool chowned;
	struct buddy_stat stat;
};

/* These two need the entry's mutex. */
void buddy_entry_set_buffer(struct buddy_entry *entry, struct buddy_buffer *buffer);
void buddy_entry_update_stat(struct buddy_entry *entry);

bool __must_check buddy_entry_owner_or_capable(struct buddy_entry *entry);
void buddy_entry_touch(struct buddy_entry *entry);

#endif /* BUDDY_ENTRY_H */
