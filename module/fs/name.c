// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The directory of names, with their owners, modes and times. */

#include <linux/capability.h>
#include <linux/cred.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/string.h>
#include <linux/timekeeping.h>

#include "buffer/charge.h"
#include "dma/mapping.h"
#include "entry.h"

#define ALPHABET "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.-"

/* The most empty files for each user. Neither the pools nor a quota limit those. */
#define MAX_EMPTY	1024

/* Guards the trees and the list, and the link between an entry and its buffer. */
static DEFINE_MUTEX(names_mutex);
static struct rb_root by_text, by_number;
static u64 last_number;
static LIST_HEAD(empty_entries);

/* Guards last_change, so that stat() need not wait for names_mutex. */
static DEFINE_SPINLOCK(change_lock);
static struct buddy_change last_change;

#define text_entry(rb)		rb_entry(rb, struct buddy_entry, text_node)
#define number_entry(rb)	rb_entry(rb, struct buddy_entry, number_node)

static int text_compare(const void *text, const struct rb_node *node)
{
	return strcmp(text, text_entry(node)->stat.text);
}

static bool text_less(struct rb_node *a, const struct rb_node *b)
{
	return text_compare(text_entry(a)->stat.text, b) < 0;
}

static int sorts_after(const void *text, const struct rb_node *node)
{
	return text_compare(text, node) >= 0;
}

static bool number_less(struct rb_node *a, const struct rb_node *b)
{
	return number_entry(a)->stat.number < number_entry(b)->stat.number;
}

static int at_or_after(const void *number, const struct rb_node *node)
{
	return number_entry(node)->stat.number < *(const u64 *)number;
}

static struct buddy_entry *lookup_entry(const char *text)
{
	return rb_entry_safe(rb_find(text, &by_text, text_compare), struct buddy_entry, text_node);
}

struct buddy_entry *buddy_entry_get(struct buddy_entry *entry)
{
	kref_get(&entry->ref);
	return entry;
}

static void entry_release(struct kref *ref)
{
	kfree(container_of(ref, struct buddy_entry, ref));
}

void buddy_entry_put(struct buddy_entry *entry)
{
	kref_put(&entry->ref, entry_release);
}

/* At most BUDDY_NAME_MAX + 1 bytes of @text are read. */
bool buddy_name_is_valid(const char *text)
{
	size_t length = strnlen(text, BUDDY_NAME_MAX + 1);

	return length && length <= BUDDY_NAME_MAX && strspn(text, ALPHABET) == length &&
	       *text != '-' && strcmp(text, ".") && strcmp(text, "..");
}

static void record_dir_change(void)
{
	spin_lock(&change_lock);
	last_change.number++;
	ktime_get_coarse_real_ts64(&last_change.time);
	spin_unlock(&change_lock);
}

struct buddy_change buddy_names_last_change(void)
{
	struct buddy_change change;

	spin_lock(&change_lock);
	change = last_change;
	spin_unlock(&change_lock);
	return change;
}

static void set_modified(struct buddy_entry *entry, struct timespec64 time)
{
	entry->stat.mtime = time;
	if (timespec64_compare(&time, &entry->stat.ctime) > 0)
		entry->stat.ctime = time;
	entry->time_was_set = false;
}

/* Take the entry's lock, and update its mtime if a writable mapping has begun or ended. */
static void lock_times(struct buddy_entry *entry)
	__acquires(&entry->lock)
{
	s64 written = 0;

	spin_lock(&entry->lock);
	/* After this name is unlinked, the buffer may have been given another. */
	if (entry->buffer && entry->stat.listed)
		written = atomic64_xchg(&entry->buffer->file.written, 0);
	if (written)
		set_modified(entry, ns_to_timespec64(written));
}

/* Set the mtime and ctime after a write. */
void buddy_entry_touch(struct buddy_entry *entry)
{
	lock_times(entry);
	ktime_get_coarse_real_ts64(&entry->stat.ctime);
	set_modified(entry, entry->stat.ctime);
	spin_unlock(&entry->lock);
}

/*
 * Stores through a mapping or by DMA cannot be observed, so assume that they happen whenever a
 * writable mapping exists. An mtime from utimes() is kept until the file is @synced.
 */
void buddy_entry_update_mtime(struct buddy_entry *entry, bool synced)
{
	lock_times(entry);
	if (entry->buffer && atomic_read(&entry->buffer->file.writers)) {
		ktime_get_coarse_real_ts64(&entry->stat.ctime);
		if (synced || !entry->time_was_set)
			set_modified(entry, entry->stat.ctime);
	}
	spin_unlock(&entry->lock);
}

void buddy_entry_stat(struct buddy_entry *entry, struct buddy_stat *stat)
{
	lock_times(entry);
	*stat = entry->stat;
	spin_unlock(&entry->lock);
}

/* Keep the entry's present and future buffer. Fails once the entry is neither listed nor open. */
bool buddy_entry_open(struct buddy_entry *entry)
{
	return refcount_inc_not_zero(&entry->users);
}

void buddy_entry_close(struct buddy_entry *entry)
{
	struct buddy_buffer *buffer;

	if (!refcount_dec_and_test(&entry->users))
		return;
	spin_lock(&entry->lock);
	buffer = entry->buffer;
	entry->buffer = NULL;
	spin_unlock(&entry->lock);
	if (buffer)
		buddy_buffer_put(buffer);
}

/* The user who is charged can always see and remove the entry, to get their quota back. */
static bool owns_or_pays(struct buddy_entry *entry)
{
	kuid_t uid = current_euid();
	bool result;

	spin_lock(&entry->lock);
	result = uid_eq(entry->stat.uid, uid) || uid_eq(entry->stat.payer, uid);
	spin_unlock(&entry->lock);
	return result;
}

/* Whether the caller may remove the entry, or allocate memory for it. */
bool buddy_entry_owner_or_capable(struct buddy_entry *entry)
{
	return owns_or_pays(entry) || capable(CAP_SYS_ADMIN);
}

static bool mode_allows(struct buddy_entry *entry, int mask)
{
	umode_t mode;

	spin_lock(&entry->lock);
	mode = entry->stat.mode;
	if (uid_eq(entry->stat.uid, current_euid()) ||
	    (uid_eq(entry->stat.payer, current_euid()) && !entry->chowned))
		mode >>= 6;
	else if (in_egroup_p(entry->stat.gid))
		mode >>= 3;
	spin_unlock(&entry->lock);
	return !(mask & ~mode);
}

static bool is_visible(struct buddy_entry *entry)
{
	return owns_or_pays(entry) || mode_allows(entry, MAY_READ);
}

/* The permission check of the ioctls. @mask is MAY_READ, with or without MAY_WRITE. */
bool buddy_entry_permitted(struct buddy_entry *entry, int mask)
{
	return mode_allows(entry, mask) || capable(CAP_SYS_ADMIN);
}

/* Copy the buffer's size, pool and payer to the entry's attributes after they have changed. */
void buddy_entry_update_stat(struct buddy_entry *entry)
{
	const struct buddy_buffer *buffer = entry->buffer;

	spin_lock(&entry->lock);
	entry->stat.payer = buffer ? buffer->alloc.owner.uid : INVALID_UID;
	entry->stat.size = buffer ? buddy_buffer_size(buffer) : 0;
	entry->stat.requested = buffer ? buffer->alloc.run.requested : 0;
	entry->stat.pool = buffer ? buddy_buffer_pool(buffer)->number : 0;
	spin_unlock(&entry->lock);
}

static void set_buffer(struct buddy_entry *entry, struct buddy_buffer *buffer)
{
	list_del_init(&entry->empty_link);
	if (entry->stat.listed && entry->buffer)
		buddy_allocation_set_name(&entry->buffer->alloc, NULL);
	if (entry->stat.listed && buffer)
		buddy_allocation_set_name(&buffer->alloc, entry->stat.text);
	else if (entry->stat.listed)
		list_add(&entry->empty_link, &empty_entries);
	spin_lock(&entry->lock);
	entry->buffer = buffer;
	spin_unlock(&entry->lock);
	buddy_entry_update_stat(entry);
}

/* The entry takes the caller's reference to @buffer. The caller must put the old buffer. */
void buddy_entry_set_buffer(struct buddy_entry *entry, struct buddy_buffer *buffer)
{
	mutex_lock(&names_mutex);
	set_buffer(entry, buffer);
	mutex_unlock(&names_mutex);
}

static unsigned int count_empty(kuid_t creator)
{
	const struct buddy_entry *entry;
	unsigned int count = 0;

	list_for_each_entry(entry, &empty_entries, empty_link)
		count += uid_eq(entry->creator, creator);
	return count;
}

static int entry_link(struct buddy_entry *entry, struct buddy_buffer *buffer)
{
	if (buffer && buffer->alloc.name)
		return -EBUSY;
	if (lookup_entry(entry->stat.text))
		return -EEXIST;
	if (!buffer && count_empty(entry->creator) >= MAX_EMPTY)
		return -ENOSPC;

	entry->stat.listed = true;
	entry->stat.number = ++last_number;
	rb_add(&buddy_entry_get(entry)->text_node, &by_text, text_less);
	rb_add(&entry->number_node, &by_number, number_less);
	set_buffer(entry, buffer ? buddy_buffer_get(buffer) : NULL);
	record_dir_change();
	__module_get(THIS_MODULE);
	return 0;
}

/* The caller must call entry_finish_unlink() after dropping names_mutex. */
static void entry_unlink(struct buddy_entry *entry)
{
	rb_erase(&entry->text_node, &by_text);
	rb_erase(&entry->number_node, &by_number);
	spin_lock(&entry->lock);
	entry->stat.listed = false;
	spin_unlock(&entry->lock);

	if (entry->buffer) {
		buddy_allocation_set_name(&entry->buffer->alloc, NULL);
		entry->reset_buffer = buddy_dma_put_name_refs(entry->buffer);
	}
	list_del_init(&entry->empty_link);
	record_dir_change();
}

/* Drop the references that the directory held. The caller has its own to the module. */
static void entry_finish_unlink(struct buddy_entry *entry)
{
	if (entry->reset_buffer) {
		buddy_dma_finish_resets(entry->reset_buffer);
		buddy_buffer_put(entry->reset_buffer);
	}
	buddy_entry_close(entry);
	buddy_entry_put(entry);
	module_put(THIS_MODULE);
}

/**
 * buddy_entry_add() - make an entry that only its owner may open
 * @text: the name, as for buddy_name_is_valid()
 * @buffer: what it stands for, or NULL for an empty file
 * @uid: the owner
 * @gid: the group
 *
 * Return: the entry; or -EINVAL, -ENOMEM, -EBUSY if @buffer has a name, -EEXIST or -ENOSPC.
 */
struct buddy_entry *buddy_entry_add(const char *text, struct buddy_buffer *buffer, kuid_t uid,
				    kgid_t gid)
{
	struct buddy_entry *entry;
	struct timespec64 now;
	int err;

	if (!buddy_name_is_valid(text))
		return ERR_PTR(-EINVAL);
	entry = kzalloc(sizeof(*entry), GFP_KERNEL_ACCOUNT);
	if (!entry)
		return ERR_PTR(-ENOMEM);
	kref_init(&entry->ref);
	refcount_set(&entry->users, 1);
	INIT_LIST_HEAD(&entry->empty_link);
	entry->creator = buddy_quota_user();
	xa_init(&entry->inodes);
	init_rwsem(&entry->io_rwsem);
	mutex_init(&entry->mutex);
	spin_lock_init(&entry->lock);
	/* An empty growable file can have a buffer, which may then be given another name. */
	entry->fixed_size = buffer ? buffer->alloc.run.requested ?: 1 : 0;
	entry->fresh_start = LLONG_MAX;
	ktime_get_coarse_real_ts64(&now);
	entry->stat = (struct buddy_stat){
		.uid = uid, .gid = gid, .mode = 0600, .length = entry->fixed_size,
		.atime = now, .mtime = now, .ctime = now,
	};
	strscpy(entry->stat.text, text, sizeof(entry->stat.text));

	mutex_lock(&names_mutex);
	err = entry_link(entry, buffer);
	mutex_unlock(&names_mutex);
	if (!err)
		return entry;
	kfree(entry);
	return ERR_PTR(err);
}

/* Look up a name. Fails with -EINVAL or -ENOENT. */
struct buddy_entry *buddy_entry_find(const char *text)
{
	struct buddy_entry *entry;

	if (!buddy_name_is_valid(text))
		return ERR_PTR(-EINVAL);
	mutex_lock(&names_mutex);
	entry = lookup_entry(text);
	if (entry)
		buddy_entry_get(entry);
	mutex_unlock(&names_mutex);
	return entry ?: ERR_PTR(-ENOENT);
}

/* Look up a name and open its entry. If the name is replaced meanwhile, the new entry is found. */
struct buddy_entry *buddy_entry_find_and_open(const char *text)
{
	struct buddy_entry *entry;

	while (!IS_ERR(entry = buddy_entry_find(text)) && !buddy_entry_open(entry))
		buddy_entry_put(entry);
	return entry;
}

/* Open the next entry after @after that the caller may read or remove. Fails with -ENOENT. */
struct buddy_entry *buddy_entry_next_visible(const char *after)
{
	struct rb_node *node;

	mutex_lock(&names_mutex);
	node = rb_find_first(after, &by_text, sorts_after);
	if (node && !is_visible(text_entry(node)) && !capable(CAP_SYS_ADMIN)) {
		while (node && !is_visible(text_entry(node))) {
			node = rb_next(node);
			cond_resched();
		}
	}
	if (node)
		refcount_inc(&buddy_entry_get(text_entry(node))->users);
	mutex_unlock(&names_mutex);
	return node ? text_entry(node) : ERR_PTR(-ENOENT);
}

/* The first entry whose number is at least @number. Fails with -ENOENT. */
struct buddy_entry *buddy_entry_next_by_number(u64 number)
{
	struct rb_node *node;

	mutex_lock(&names_mutex);
	node = rb_find_first(&number, &by_number, at_or_after);
	if (node)
		buddy_entry_get(number_entry(node));
	mutex_unlock(&names_mutex);
	return node ? number_entry(node) : ERR_PTR(-ENOENT);
}

static int check_removal(struct buddy_entry *entry)
{
	if (!entry)
		return -ENOENT;
	return buddy_entry_owner_or_capable(entry) ? 0 : -EACCES;
}

/*
 * Remove a name; if @only is set, only if it is that entry's. Returns 0, -EINVAL, -ENOENT or
 * -EACCES.
 */
int buddy_name_remove(const char *text, const struct buddy_entry *only)
{
	struct buddy_entry *entry;
	int err;

	if (!buddy_name_is_valid(text))
		return -EINVAL;
	mutex_lock(&names_mutex);
	entry = lookup_entry(text);
	err = only && entry != only ? -ENOENT : check_removal(entry);
	if (!err)
		entry_unlink(entry);
	mutex_unlock(&names_mutex);
	if (!err)
		entry_finish_unlink(entry);
	return err;
}

static void set_text(struct buddy_entry *entry, const char *text)
{
	/* Point the buffer at @text while stat.text is rewritten, so that it always has a name. */
	if (entry->buffer)
		buddy_allocation_set_name(&entry->buffer->alloc, text);
	rb_erase(&entry->text_node, &by_text);
	spin_lock(&entry->lock);
	strscpy_pad(entry->stat.text, text, sizeof(entry->stat.text));
	ktime_get_coarse_real_ts64(&entry->stat.ctime);
	spin_unlock(&entry->lock);
	rb_add(&entry->text_node, &by_text, text_less);
	if (entry->buffer)
		buddy_allocation_set_name(&entry->buffer->alloc, entry->stat.text);
	record_dir_change();
}

/* Returns the entry that was replaced, NULL, or an error. */
static struct buddy_entry *rename_locked(const char *from, const char *to, bool replace)
{
	struct buddy_entry *entry = lookup_entry(from);
	struct buddy_entry *victim = strcmp(from, to) ? lookup_entry(to) : NULL;
	int err = check_removal(entry);

	if (err)
		return ERR_PTR(err);
	if (victim) {
		err = replace ? check_removal(victim) : -EEXIST;
		if (err)
			return ERR_PTR(err);
		entry_unlink(victim);
	}
	set_text(entry, to);
	return victim;
}

/* Returns 0, -EINVAL, -ENOENT, -EACCES, or -EEXIST if @to is taken and @replace is false. */
int buddy_name_rename(const char *from, const char *to, bool replace)
{
	struct buddy_entry *victim;

	if (!buddy_name_is_valid(to))
		return -EINVAL;
	mutex_lock(&names_mutex);
	victim = rename_locked(from, to, replace);
	mutex_unlock(&names_mutex);
	if (!IS_ERR_OR_NULL(victim))
		entry_finish_unlink(victim);
	return PTR_ERR_OR_ZERO(victim);
}

/* The rules of chown() and chmod(). */
static bool setattr_permitted(const struct buddy_stat *old, const struct iattr *attr)
{
	bool own = uid_eq(old->uid, current_fsuid());

	if (attr->ia_valid & ATTR_UID && !(own && uid_eq(attr->ia_uid, old->uid)) &&
	    !capable(CAP_CHOWN))
		return false;
	if (attr->ia_valid & ATTR_GID &&
	    !(own && (gid_eq(attr->ia_gid, old->gid) || in_group_p(attr->ia_gid))) &&
	    !capable(CAP_CHOWN))
		return false;
	return !(attr->ia_valid & ATTR_MODE) || own || capable(CAP_FOWNER);
}

/* Set the owner, group, mode and times that @attr has. Returns 0 or -EPERM. */
int buddy_entry_setattr(struct buddy_entry *entry, const struct iattr *attr)
{
	struct buddy_stat *stat = &entry->stat;
	bool allowed;

	/* names_mutex keeps the owner from changing between the check and the update. */
	mutex_lock(&names_mutex);
	allowed = setattr_permitted(stat, attr);
	if (allowed) {
		lock_times(entry);
		if (attr->ia_valid & ATTR_UID) {
			entry->chowned |= !uid_eq(stat->uid, attr->ia_uid);
			stat->uid = attr->ia_uid;
		}
		if (attr->ia_valid & ATTR_GID)
			stat->gid = attr->ia_gid;
		if (attr->ia_valid & ATTR_MODE)
			stat->mode = attr->ia_mode & 0777;
		if (attr->ia_valid & ATTR_ATIME)
			stat->atime = attr->ia_atime;
		if (attr->ia_valid & ATTR_MTIME) {
			stat->mtime = attr->ia_mtime;
			entry->time_was_set = attr->ia_valid & ATTR_MTIME_SET;
		}
		ktime_get_coarse_real_ts64(&stat->ctime);
		spin_unlock(&entry->lock);
	}
	mutex_unlock(&names_mutex);
	return allowed ? 0 : -EPERM;
}
