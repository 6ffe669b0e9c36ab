// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * The length never exceeds the buffer, so the holder of io_rwsem can access all bytes below it.
 *
 * O_TRUNC on a fixed-size file keeps its length and its bytes, because a device may be using them.
 * Those bytes are stale: they are zeroed lazily, wherever the truncating writer leaves a hole. What
 * other openers write in the meantime is fresh, and is kept.
 */

#include <linux/cred.h>
#include <linux/falloc.h>

#include "buffer/access.h"
#include "buffer/mmap.h"
#include "buffer/resize.h"
#include "data.h"
#include "dma/sync.h"
#include "entry.h"

static loff_t data_length(struct buddy_entry *entry)
{
	loff_t length;

	spin_lock(&entry->lock);
	length = entry->stat.length;
	spin_unlock(&entry->lock);
	return length;
}

/* The VFS reads i_size directly, as in copy_file_range(), so every inode needs the length. */
static void update_inode_sizes(struct buddy_entry *entry)
{
	struct inode *inode;
	unsigned long dev;

	xa_lock(&entry->inodes);
	xa_for_each(&entry->inodes, dev, inode)
		i_size_write(inode, data_length(entry));
	xa_unlock(&entry->inodes);
}

/* Keep i_size of @inode up to date. An entry has one inode in each mount. Returns 0 or -ENOMEM. */
int buddy_data_add_inode(struct buddy_entry *entry, struct inode *inode)
{
	int err = xa_insert(&entry->inodes, inode->i_sb->s_dev, inode, GFP_KERNEL_ACCOUNT);

	update_inode_sizes(entry);
	return err;
}

void buddy_data_remove_inode(struct buddy_entry *entry, const struct inode *inode)
{
	xa_erase(&entry->inodes, inode->i_sb->s_dev);
}

static void set_length(struct buddy_entry *entry, loff_t length)
{
	lockdep_assert_held(&entry->mutex);
	if (entry->growable && entry->buffer) {
		buddy_pool_set_requested(&entry->buffer->alloc.run, length);
		buddy_entry_update_stat(entry);
	}
	spin_lock(&entry->lock);
	entry->stat.length = length;
	spin_unlock(&entry->lock);
	update_inode_sizes(entry);
}

/* The greatest length that the file can have without more memory. */
static loff_t capacity(const struct buddy_entry *entry)
{
	if (!entry->buffer)
		return 0;
	return entry->fixed_size ?: buddy_buffer_size(entry->buffer);
}

/* With @make_fixed, a file that was never written to becomes a fixed-size one. */
static int alloc_or_grow_buffer(struct buddy_entry *entry, struct buddy_budget *budget, loff_t size,
				bool make_fixed)
{
	struct buddy_buffer *buffer;

	/* Only the owner may allocate, or chmod() could bypass the permissions of /dev/buddy. */
	if (!buddy_entry_owner_or_capable(entry))
		return -EPERM;
	if (entry->buffer) {
		int err = buddy_buffer_grow(entry->buffer, size, budget);

		buddy_entry_update_stat(entry);
		return err;
	}

	make_fixed &= !entry->growable;
	buffer = buddy_buffer_create_for_file(size, budget, !make_fixed);
	if (IS_ERR(buffer))
		return PTR_ERR(buffer);
	entry->fixed_size = make_fixed ? size : 0;
	WRITE_ONCE(entry->growable, !make_fixed);
	buddy_entry_set_buffer(entry, buffer);
	return 0;
}

static int ensure_capacity(struct buddy_entry *entry, struct buddy_writer writer, loff_t size,
			   bool make_fixed)
{
	const struct cred *cred;
	int err;

	lockdep_assert_held(&entry->mutex);
	if (size <= capacity(entry))
		return 0;
	if (entry->fixed_size)
		return -EFBIG;
	cred = override_creds(writer.cred);
	err = alloc_or_grow_buffer(entry, writer.budget, size, make_fixed);
	revert_creds(cred);
	return err;
}

/* Free a growable file's memory past its length, or defer that if the buffer is in use. */
static void trim_buffer(struct buddy_entry *entry)
{
	struct buddy_buffer *buffer = entry->buffer;
	loff_t length = data_length(entry);

	lockdep_assert_held(&entry->mutex);
	if (!entry->growable || !buffer)
		return;
	entry->trim_pending = entry->write_in_progress || !buddy_buffer_is_idle(buffer);
	if (entry->trim_pending)
		return;
	if (!length && buddy_allocation_try_hide(&buffer->alloc)) {
		buddy_entry_set_buffer(entry, NULL);
		buddy_allocation_publish(&buffer->alloc);
		buddy_buffer_put(buffer);
		return;
	}
	buddy_buffer_shrink(buffer, length ?: 1);
	buddy_entry_update_stat(entry);
}

/* A file with an exposed address keeps its memory while it is rewritten, or it might lose it. */
static void trim_if_movable(struct buddy_entry *entry)
{
	if (entry->buffer && !READ_ONCE(entry->buffer->alloc.address_exposed))
		trim_buffer(entry);
}

/* Free a growable file's spare memory when a descriptor is closed. */
void buddy_data_trim(struct buddy_entry *entry, bool was_writable)
{
	if (!READ_ONCE(entry->growable))
		return;
	mutex_lock(&entry->mutex);
	if (was_writable || entry->trim_pending)
		trim_buffer(entry);
	mutex_unlock(&entry->mutex);
}

/* Zero the part of a range that lies inside the buffer. */
static int zero_range(const struct buddy_entry *entry, loff_t start, loff_t end)
{
	struct buddy_buffer *buffer = entry->buffer;
	int err;

	end = min(end, capacity(entry));
	if (start >= end)
		return 0;
	err = buddy_buffer_zero(buffer, start, end - start);
	if (!err)
		buddy_sync_zeroed(buffer, start, end - start);
	return err;
}

/* Exempt a range that may be written from the lazy zeroing of stale bytes. */
static void mark_fresh(struct buddy_entry *entry, loff_t start, loff_t end)
{
	spin_lock(&entry->lock);
	entry->fresh_start = min(entry->fresh_start, start);
	entry->fresh_end = max(entry->fresh_end, end);
	spin_unlock(&entry->lock);
}

/* Zero the stale bytes below @end. */
static int zero_stale(struct buddy_entry *entry, loff_t end)
{
	loff_t stop = min(end, data_length(entry)), fresh_start, fresh_end;
	int err;

	lockdep_assert_held(&entry->mutex);
	spin_lock(&entry->lock);
	fresh_start = entry->fresh_start;
	fresh_end = entry->fresh_end;
	spin_unlock(&entry->lock);
	err = zero_range(entry, entry->stale_start, min(stop, fresh_start));
	if (!err && fresh_end)
		err = zero_range(entry, max(entry->stale_start, fresh_end), stop);
	if (!err)
		entry->stale_start = max(entry->stale_start, end);
	return err;
}

/* Make the capacity at least @size, and zero what @writer expects to be a hole below @hole_end. */
static int reserve_and_zero_hole(struct buddy_entry *entry, struct buddy_writer writer,
				 loff_t hole_end, loff_t size, bool make_fixed)
{
	loff_t zero_end = min(hole_end, capacity(entry));
	int err;

	err = ensure_capacity(entry, writer, size, make_fixed);
	if (!err)
		err = zero_range(entry, data_length(entry), zero_end);
	if (!err && writer.opened_trunc)
		err = zero_stale(entry, hole_end);
	return err;
}

static ssize_t copy_data(const struct buddy_entry *entry, struct kiocb *iocb, struct iov_iter *iter,
			 size_t count)
{
	return count ? buddy_buffer_copy(entry->buffer, iocb, iter, count) : 0;
}

ssize_t buddy_data_read(struct buddy_entry *entry, struct kiocb *iocb, struct iov_iter *to)
{
	ssize_t ret = down_read_killable(&entry->io_rwsem);
	loff_t left;

	if (ret)
		return ret;
	left = data_length(entry) - iocb->ki_pos;
	ret = copy_data(entry, iocb, to, clamp_t(loff_t, left, 0, iov_iter_count(to)));
	up_read(&entry->io_rwsem);
	return ret;
}

/* Writes inside the length run in parallel. Returns zero if this is not such a write. */
static ssize_t try_shared_write(struct buddy_entry *entry, struct kiocb *iocb,
				struct iov_iter *from)
{
	ssize_t ret = down_read_killable(&entry->io_rwsem);
	size_t count = iov_iter_count(from);
	loff_t end = iocb->ki_pos + count;

	if (ret)
		return ret;
	if (count && end <= data_length(entry)) {
		/* The mutex waits for a concurrent mmap() that is zeroing stale bytes. */
		mutex_lock(&entry->mutex);
		mark_fresh(entry, iocb->ki_pos, end);
		mutex_unlock(&entry->mutex);
		ret = copy_data(entry, iocb, from, count);
	}
	up_read(&entry->io_rwsem);
	return ret;
}

/* Prepare a write of @count bytes at @start. Returns how many fit, or an error if none does. */
static ssize_t begin_write(struct buddy_entry *entry, struct buddy_writer writer, loff_t start,
			   size_t count)
{
	int err = reserve_and_zero_hole(entry, writer, start, start + count, false);

	if (err && start < capacity(entry)) {
		count = min_t(loff_t, count, capacity(entry) - start);
		err = reserve_and_zero_hole(entry, writer, start, start + count, false);
	}
	if (err)
		return err;
	/* Record the range before the copy, so that a concurrent mmap() zeroes none of it. */
	if (writer.opened_trunc)
		entry->stale_start = max_t(loff_t, entry->stale_start, start + count);
	else
		mark_fresh(entry, start, start + count);
	entry->write_in_progress = true;
	return count;
}

static ssize_t write_exclusive(struct buddy_entry *entry, struct buddy_writer writer,
			       struct kiocb *iocb, struct iov_iter *from)
{
	ssize_t ret = generic_write_checks(iocb, from);
	loff_t stale_start, end;

	if (ret <= 0)
		return ret;
	mutex_lock(&entry->mutex);
	stale_start = entry->stale_start;
	ret = begin_write(entry, writer, iocb->ki_pos, ret);
	mutex_unlock(&entry->mutex);
	if (ret < 0)
		return ret;

	end = iocb->ki_pos + ret;
	ret = copy_data(entry, iocb, from, ret);
	mutex_lock(&entry->mutex);
	/* The bytes that a short write did not reach are still stale. */
	if (entry->stale_start == end)
		entry->stale_start = max(stale_start, iocb->ki_pos);
	entry->write_in_progress = false;
	set_length(entry, max(ret > 0 ? iocb->ki_pos : 0, data_length(entry)));
	mutex_unlock(&entry->mutex);
	return ret;
}

/* The file's inode must have been passed to buddy_data_add_inode(). */
ssize_t buddy_data_write(struct buddy_entry *entry, struct buddy_writer writer,
			 struct kiocb *iocb, struct iov_iter *from)
{
	ssize_t ret = 0;

	if (!writer.opened_trunc && !(iocb->ki_flags & IOCB_APPEND))
		ret = try_shared_write(entry, iocb, from);
	if (!ret) {
		if (down_write_killable(&entry->io_rwsem))
			return -EINTR;
		ret = write_exclusive(entry, writer, iocb, from);
		up_write(&entry->io_rwsem);
	}
	if (ret > 0)
		buddy_entry_touch(entry);
	return ret;
}

/* Take io_rwsem for writing, and the mutex. Returns 0 or -EINTR. */
static int begin_change(struct buddy_entry *entry)
{
	if (down_write_killable(&entry->io_rwsem))
		return -EINTR;
	mutex_lock(&entry->mutex);
	return 0;
}

static int finish_change(struct buddy_entry *entry, int err, bool changed)
{
	if (!err && changed)
		buddy_entry_touch(entry);
	mutex_unlock(&entry->mutex);
	up_write(&entry->io_rwsem);
	return err;
}

/*
 * Handle O_TRUNC. A fixed-size file becomes stale. A growable one is emptied, but keeps its memory.
 */
int buddy_data_open_trunc(struct buddy_entry *entry)
{
	loff_t length;

	if (begin_change(entry))
		return -EINTR;
	length = data_length(entry);
	entry->stale_start = entry->fixed_size ? 0 : LLONG_MAX;
	spin_lock(&entry->lock);
	entry->fresh_start = LLONG_MAX;
	entry->fresh_end = 0;
	spin_unlock(&entry->lock);
	if (!entry->growable)
		return finish_change(entry, 0, true);
	set_length(entry, 0);
	return finish_change(entry, zero_range(entry, 0, length), true);
}

/* A writer with O_TRUNC has skipped forward. Zero the hole now, as it may never write past it. */
int buddy_data_zero_skipped(struct buddy_entry *entry, loff_t to)
{
	bool changes;

	if (begin_change(entry))
		return -EINTR;
	changes = entry->stale_start < min(to, data_length(entry));
	return finish_change(entry, zero_stale(entry, to), changes);
}

int buddy_data_truncate(struct buddy_entry *entry, struct buddy_writer writer, loff_t length)
{
	loff_t old;
	int err;

	if (begin_change(entry))
		return -EINTR;
	old = data_length(entry);
	err = reserve_and_zero_hole(entry, writer, length, length, true);
	if (!err)
		set_length(entry, length);
	/* Whatever part of the buffer is kept past the new end must read as zeroes. */
	if (!err && entry->growable) {
		trim_if_movable(entry);
		err = zero_range(entry, length, old);
	}
	return finish_change(entry, err, true);
}

/* @mode is zero, or has FALLOC_FL_ZERO_RANGE or FALLOC_FL_PUNCH_HOLE. */
int buddy_data_fallocate(struct buddy_entry *entry, struct buddy_writer writer, int mode,
			 loff_t start, loff_t end)
{
	loff_t length;
	int err = 0;

	if (begin_change(entry))
		return -EINTR;
	length = data_length(entry);
	if (!(mode & FALLOC_FL_KEEP_SIZE)) {
		err = reserve_and_zero_hole(entry, writer, end, end, true);
		if (!err)
			set_length(entry, max(length, end));
	}
	if (!err && mode)
		err = zero_range(entry, start, min(end, length));
	return finish_change(entry, err, true);
}

/* fsync(): make the CPU's writes visible to devices. Returns as buddy_sync(). */
int buddy_data_sync(struct buddy_entry *entry, loff_t first, loff_t last)
{
	int err = 0;
	u64 size;

	mutex_lock(&entry->mutex);
	size = entry->buffer ? buddy_buffer_size(entry->buffer) : 0;
	if (first <= last && first < size)
		err = buddy_sync(entry->buffer, first, min_t(u64, last, size - 1) - first + 1,
				 BUDDY_FOR_READING_DEVICES);
	mutex_unlock(&entry->mutex);
	return err;
}

/* Keep the file's buffer from moving ever again. Returns the buffer, or NULL if there is none. */
static struct buddy_buffer *expose_address(struct buddy_entry *entry)
{
	lockdep_assert_held(&entry->mutex);
	if (entry->buffer)
		WRITE_ONCE(entry->buffer->alloc.address_exposed, true);
	return entry->buffer;
}

/* As buddy_entry_stat(), but with the physical address. */
void buddy_data_stat_exposed(struct buddy_entry *entry, struct buddy_stat *stat)
{
	mutex_lock(&entry->mutex);
	buddy_entry_stat(entry, stat);
	if (expose_address(entry))
		stat->phys_addr = buddy_buffer_phys(entry->buffer);
	mutex_unlock(&entry->mutex);
}

void buddy_data_show_fdinfo(struct buddy_entry *entry, struct seq_file *m)
{
	mutex_lock(&entry->mutex);
	if (expose_address(entry))
		buddy_allocation_show_fdinfo(&entry->buffer->alloc, 0, m);
	mutex_unlock(&entry->mutex);
}

/*
 * Returns a reference to the buffer, which blocks resizing until it is put; or -ENODATA. A caller
 * who has @opened_trunc may now write anywhere, so nothing counts as stale any more.
 */
struct buddy_buffer *buddy_data_get_buffer(struct buddy_entry *entry, bool opened_trunc)
{
	struct buddy_buffer *buffer;

	mutex_lock(&entry->mutex);
	trim_if_movable(entry);
	buffer = expose_address(entry) ? buddy_buffer_get(entry->buffer) : ERR_PTR(-ENODATA);
	if (opened_trunc)
		mark_fresh(entry, 0, LLONG_MAX);
	mutex_unlock(&entry->mutex);
	return buffer;
}

/* A writable mapping gives an empty file its length, and shows zeroes to a truncating writer. */
static int prepare_writable_mmap(struct buddy_entry *entry, struct buddy_writer writer,
				 struct vm_area_struct *vma)
{
	loff_t start = buddy_bytes(vma->vm_pgoff), end = start + buddy_bytes(vma_pages(vma));
	int err = 0;

	/* Check now what buddy_mmap_file() would refuse, so that a failed mmap() zeroes nothing. */
	if (!(vma->vm_flags & VM_SHARED) ||
	    (entry->fixed_size && end > buddy_buffer_size(entry->buffer)))
		return -EINVAL;
	end = min_t(u64, end, entry->fixed_size ?: U64_MAX);
	/* io_rwsem nests outside the mmap lock, but nobody can be copying an empty file's bytes. */
	if (!data_length(entry) && !entry->write_in_progress) {
		err = inode_newsize_ok(file_inode(vma->vm_file), end) ?:
		      reserve_and_zero_hole(entry, writer, end, end, true);
		if (!err)
			set_length(entry, end);
	}
	if (!err && writer.opened_trunc)
		return zero_stale(entry, end);
	mark_fresh(entry, start, end);
	return err;
}

/* @vma keeps the entry open, through its struct file. */
int buddy_data_mmap(struct buddy_entry *entry, struct buddy_writer writer,
		    struct vm_area_struct *vma)
{
	int err;

	mutex_lock(&entry->mutex);
	err = vma->vm_flags & VM_WRITE ? prepare_writable_mmap(entry, writer, vma) : 0;
	if (!err) {
		trim_if_movable(entry);
		err = -EINVAL;
		if (entry->buffer)
			err = buddy_mmap_file(entry->buffer, vma, entry->growable);
	}
	/* Even a failed mmap() may have let another thread pin a page. */
	if (err != -EINVAL)
		expose_address(entry);
	mutex_unlock(&entry->mutex);
	return err;
}
