// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <linux/capability.h>
#include <linux/cred.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/string.h>
#include <linux/timekeeping.h>

#include "dma.h"
#include "name.h"
#include "request.h"

#define ALPHABET "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.-"

/* Neither the pools nor a quota bound the entries that have no buffer. */
#define MAX_EMPTY	4096

struct buddy_entry {
	struct kref ref;
	struct rb_node text_node;
	struct rb_node number_node;
	struct buddy_buffer *buffer;	/* set once, and held for as long as the entry lasts */
	spinlock_t lock;		/* guards what follows */
	bool given_away;		/* by chown(), so that being charged no longer opens it */
	struct buddy_stat stat;		/* its text and "listed" change under names_mutex too */
};

/* Guards the trees and the counts. An entry gets its buffer, and a buffer its name, under it. */
static DEFINE_MUTEX(names_mutex);
static struct rb_root by_text, by_number;
static unsigned long last_number;
static unsigned int nr_empty;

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
	return number_entry(node)->stat.number < *(const unsigned long *)number;
}

struct buddy_entry *buddy_entry_get(struct buddy_entry *entry)
{
	kref_get(&entry->ref);
	return entry;
}

static void release(struct kref *ref)
{
	struct buddy_entry *entry = container_of(ref, struct buddy_entry, ref);

	if (entry->buffer)
		buddy_buffer_put(entry->buffer);
	kfree(entry);
}

void buddy_entry_put(struct buddy_entry *entry)
{
	kref_put(&entry->ref, release);
}

/* At most BUDDY_NAME_MAX + 1 bytes of @text are read. */
bool buddy_name_is_valid(const char *text)
{
	size_t length = strnlen(text, BUDDY_NAME_MAX + 1);

	return length && length <= BUDDY_NAME_MAX && strspn(text, ALPHABET) == length &&
	       *text != '.' && *text != '-';
}

void buddy_entry_stat(struct buddy_entry *entry, struct buddy_stat *stat)
{
	spin_lock(&entry->lock);
	*stat = entry->stat;
	spin_unlock(&entry->lock);
}

/* NULL while it is empty. The entry's reference to the result serves the caller too. */
struct buddy_buffer *buddy_entry_buffer(const struct buddy_entry *entry)
{
	/* Pairs with the store in set_buffer(). */
	return smp_load_acquire(&entry->buffer);
}

static bool is_charged(const struct buddy_entry *entry)
{
	const struct buddy_buffer *buffer = buddy_entry_buffer(entry);

	return buffer && uid_eq(buffer->owner.uid, current_euid());
}

/* Whoever is charged for a buffer can always get their quota back. */
static bool may_remove(struct buddy_entry *entry)
{
	struct buddy_stat stat;

	buddy_entry_stat(entry, &stat);
	return uid_eq(stat.uid, current_euid()) || is_charged(entry) || capable(CAP_SYS_ADMIN);
}

static bool mode_allows(struct buddy_entry *entry, int mask)
{
	umode_t mode;

	spin_lock(&entry->lock);
	mode = entry->stat.mode;
	if (uid_eq(entry->stat.uid, current_euid()) || (is_charged(entry) && !entry->given_away))
		mode >>= 6;
	else if (in_egroup_p(entry->stat.gid))
		mode >>= 3;
	spin_unlock(&entry->lock);
	return !(mask & ~mode);
}

/* Whether the ioctls let the caller in, for MAY_READ and perhaps MAY_WRITE. */
bool buddy_entry_may(struct buddy_entry *entry, int mask)
{
	return mode_allows(entry, mask) || capable(CAP_SYS_ADMIN);
}

static void set_buffer(struct buddy_entry *entry, struct buddy_buffer *buffer)
{
	if (entry->stat.listed)
		buddy_buffer_set_name(buffer, entry->stat.text);
	/* Pairs with the load in buddy_entry_buffer(). */
	smp_store_release(&entry->buffer, buddy_buffer_get(buffer));
}

static int list(struct buddy_entry *entry, struct buddy_buffer *buffer)
{
	if (buffer && buffer->name)
		return -EBUSY;
	if (rb_find(entry->stat.text, &by_text, text_compare))
		return -EEXIST;
	if (!buffer && nr_empty == MAX_EMPTY)
		return -ENOSPC;

	entry->stat.listed = true;
	entry->stat.number = ++last_number;
	rb_add(&buddy_entry_get(entry)->text_node, &by_text, text_less);
	rb_add(&entry->number_node, &by_number, number_less);
	if (buffer)
		set_buffer(entry, buffer);
	else
		nr_empty++;
	__module_get(THIS_MODULE);
	return 0;
}

/* The caller has a reference to @entry, and one to the module: neither put here is the last. */
static void unlist(struct buddy_entry *entry)
{
	rb_erase(&entry->text_node, &by_text);
	rb_erase(&entry->number_node, &by_number);
	spin_lock(&entry->lock);
	entry->stat.listed = false;
	spin_unlock(&entry->lock);

	if (entry->buffer) {
		buddy_buffer_set_name(entry->buffer, NULL);
		buddy_dma_release(&entry->buffer->kept);
	} else {
		nr_empty--;
	}
	buddy_entry_put(entry);
	module_put(THIS_MODULE);
}

/**
 * buddy_entry_add() - make an entry that only its owner may open
 * @text: the name, as for buddy_name_is_valid()
 * @buffer: what it stands for, or NULL until buddy_entry_allocate()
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
	spin_lock_init(&entry->lock);
	ktime_get_coarse_real_ts64(&now);
	entry->stat = (struct buddy_stat){
		.uid = uid, .gid = gid, .mode = 0600, .atime = now, .mtime = now, .ctime = now,
	};
	strscpy(entry->stat.text, text, sizeof(entry->stat.text));

	mutex_lock(&names_mutex);
	err = list(entry, buffer);
	mutex_unlock(&names_mutex);
	if (!err)
		return entry;
	kfree(entry);
	return ERR_PTR(err);
}

/* Fails with -EINVAL or -ENOENT. */
struct buddy_entry *buddy_entry_find(const char *text)
{
	struct rb_node *node;

	if (!buddy_name_is_valid(text))
		return ERR_PTR(-EINVAL);
	mutex_lock(&names_mutex);
	node = rb_find(text, &by_text, text_compare);
	if (node)
		buddy_entry_get(text_entry(node));
	mutex_unlock(&names_mutex);
	return node ? text_entry(node) : ERR_PTR(-ENOENT);
}

/* The next one that the caller may read. Fails with -ENOENT. */
struct buddy_entry *buddy_entry_next_readable(const char *after)
{
	struct rb_node *node;

	mutex_lock(&names_mutex);
	node = rb_find_first(after, &by_text, sorts_after);
	if (node && !buddy_entry_may(text_entry(node), MAY_READ)) {
		while (node && !mode_allows(text_entry(node), MAY_READ)) {
			node = rb_next(node);
			cond_resched();
		}
	}
	if (node)
		buddy_entry_get(text_entry(node));
	mutex_unlock(&names_mutex);
	return node ? text_entry(node) : ERR_PTR(-ENOENT);
}

/* The first one whose number is at least @number. Fails with -ENOENT. */
struct buddy_entry *buddy_entry_from(unsigned long number)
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
	if (!entry->stat.listed)
		return -ENOENT;
	return may_remove(entry) ? 0 : -EACCES;
}

/* Returns 0, -ENOENT or -EACCES. */
int buddy_entry_remove(struct buddy_entry *entry)
{
	int err;

	mutex_lock(&names_mutex);
	err = check_removal(entry);
	if (!err)
		unlist(entry);
	mutex_unlock(&names_mutex);
	return err;
}

static int rename_locked(struct buddy_entry *entry, const char *text, struct buddy_entry *victim)
{
	struct rb_node *taken = rb_find(text, &by_text, text_compare);
	int err = check_removal(entry);

	if (!err && taken)
		err = text_entry(taken) == victim && victim != entry ? check_removal(victim) : -EEXIST;
	if (err)
		return err;
	if (taken)
		unlist(victim);

	/* The buffer borrows @text meanwhile, so that it never seems to have no name. */
	if (entry->buffer)
		buddy_buffer_set_name(entry->buffer, text);
	rb_erase(&entry->text_node, &by_text);
	spin_lock(&entry->lock);
	strscpy_pad(entry->stat.text, text, sizeof(entry->stat.text));
	ktime_get_coarse_real_ts64(&entry->stat.ctime);
	spin_unlock(&entry->lock);
	rb_add(&entry->text_node, &by_text, text_less);
	if (entry->buffer)
		buddy_buffer_set_name(entry->buffer, entry->stat.text);
	return 0;
}

/* Only @victim, which may be NULL, is replaced. Returns 0, -EINVAL, -ENOENT, -EACCES or -EEXIST. */
int buddy_entry_rename(struct buddy_entry *entry, const char *text, struct buddy_entry *victim)
{
	int err;

	if (!buddy_name_is_valid(text))
		return -EINVAL;
	mutex_lock(&names_mutex);
	err = rename_locked(entry, text, victim);
	mutex_unlock(&names_mutex);
	return err;
}

/* The rules of chown() and chmod(). */
static bool may_change(const struct buddy_stat *old, const struct iattr *attr)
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
int buddy_entry_change(struct buddy_entry *entry, const struct iattr *attr)
{
	struct buddy_stat *stat = &entry->stat;
	bool allowed;

	/* Owners change only under the mutex. */
	mutex_lock(&names_mutex);
	allowed = may_change(stat, attr);
	if (allowed) {
		spin_lock(&entry->lock);
		if (attr->ia_valid & ATTR_UID) {
			entry->given_away |= !uid_eq(stat->uid, attr->ia_uid);
			stat->uid = attr->ia_uid;
		}
		if (attr->ia_valid & ATTR_GID)
			stat->gid = attr->ia_gid;
		if (attr->ia_valid & ATTR_MODE)
			stat->mode = attr->ia_mode & 0777;
		if (attr->ia_valid & ATTR_ATIME)
			stat->atime = attr->ia_atime;
		if (attr->ia_valid & ATTR_MTIME)
			stat->mtime = attr->ia_mtime;
		ktime_get_coarse_real_ts64(&stat->ctime);
		spin_unlock(&entry->lock);
	}
	mutex_unlock(&names_mutex);
	return allowed ? 0 : -EPERM;
}

/* It was written to. */
void buddy_entry_touch(struct buddy_entry *entry)
{
	spin_lock(&entry->lock);
	ktime_get_coarse_real_ts64(&entry->stat.mtime);
	entry->stat.ctime = entry->stat.mtime;
	spin_unlock(&entry->lock);
}

/**
 * buddy_entry_allocate() - give an empty entry an exact buffer, charged to the caller
 * @entry: the entry
 * @size: in bytes
 *
 * Only the owner may. Otherwise chmod() could open the pools to those who may not make entries.
 *
 * Return: 0, also if somebody else was quicker; -EPERM; or an error of buddy_buffers_create().
 */
int buddy_entry_allocate(struct buddy_entry *entry, u64 size)
{
	const struct buddy_alloc req = { .size = size, .flags = BUDDY_ALLOC_EXACT };
	struct buddy_buffer *buffer;
	u32 failed;
	int err;

	if (!may_remove(entry))
		return -EPERM;
	if (buddy_request_check(&req))
		return -ENOMEM;
	err = buddy_buffers_create(&req, 1, &buffer, &failed);
	if (err)
		return err;

	mutex_lock(&names_mutex);
	if (!entry->buffer) {
		nr_empty -= entry->stat.listed;
		set_buffer(entry, buffer);
	}
	mutex_unlock(&names_mutex);
	buddy_buffer_put(buffer);
	buddy_entry_touch(entry);
	return 0;
}
