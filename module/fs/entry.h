/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The inside of an entry, for name.c, which lists it, and contents.c, which fills it. */
#ifndef BUDDY_ENTRY_H
#define BUDDY_ENTRY_H

#include <linux/rwsem.h>
#include <linux/xarray.h>

#include "name.h"

/**
 * struct buddy_entry - a name, and the file behind it
 * @ref: keeps this struct
 * @users: being listed, and each open; keeps @buffer
 * @text_node: in the tree by text
 * @number_node: in the tree by number
 * @empty_link: in the list of those that are listed and have no buffer
 * @creator: as the quota counts users
 * @reset_buffer: its buffer, from its removal until a device that wrote to that has been reset
 * @inodes: by device number, those that copy its length
 * @io_rwsem: held across a copy from or to user memory. Its writer may move the buffer and
 *	change the length.
 * @mutex: guards @buffer and the next five. mmap() takes it inside the mmap lock, so nothing
 *	under it may touch user memory.
 * @fixed_size: the size that it was given, or zero
 * @growable: it was written to first, and can never be given a size
 * @extending: a write is under way past the length
 * @trim_pending: its spare room could not yet go back
 * @stale_start: since the last O_TRUNC, those who asked for it have dealt with all before this offset
 * @lock: guards what follows
 * @buffer: or NULL. It changes under @mutex, names_mutex and @lock together.
 * @fresh_start: the first byte that others have written since that O_TRUNC
 * @fresh_end: the byte after their last
 * @time_was_set: by utimes(), and nothing is known to have happened since
 * @chowned: by chown(), so that being charged no longer opens it
 * @stat: its text and "listed" change under names_mutex too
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
	struct mutex mutex;	/* nests inside the last */
	u64 fixed_size;
	bool growable;
	bool extending;
	bool trim_pending;
	loff_t stale_start;
	spinlock_t lock;	/* nests inside the last */
	struct buddy_buffer *buffer;
	loff_t fresh_start;
	loff_t fresh_end;
	bool time_was_set;
	bool chowned;
	struct buddy_stat stat;
};

/* Under the entry's mutex. */
void buddy_entry_set_buffer(struct buddy_entry *entry, struct buddy_buffer *buffer);
void buddy_entry_update_stat(struct buddy_entry *entry);

bool __must_check buddy_entry_owner_or_capable(struct buddy_entry *entry);
void buddy_entry_touch(struct buddy_entry *entry);

#endif /* BUDDY_ENTRY_H */
