// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Named buffers. A name holds its buffer and the module. All users share one name
 * space, but a name is only for the user who gave it, the one who is charged for
 * its buffer, and administrators.
 */

#include <linux/capability.h>
#include <linux/cred.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/string.h>

#include "dma.h"
#include "name.h"

#define ALPHABET "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.-"

struct name {
	struct rb_node node;
	struct buddy_buffer *buffer;
	kuid_t uid;
	char text[BUDDY_NAME_MAX + 1];
};

/* Guards the tree. A buffer's name changes only under it. */
static DEFINE_MUTEX(names_mutex);
static struct rb_root names;

#define to_name(rb)	rb_entry(rb, struct name, node)

static int text_compare(const void *text, const struct rb_node *node)
{
	return strcmp(text, to_name(node)->text);
}

static int node_compare(struct rb_node *a, const struct rb_node *b)
{
	return text_compare(to_name(a)->text, b);
}

static int sorts_after(const void *text, const struct rb_node *node)
{
	return text_compare(text, node) >= 0;
}

/* The empty string passes: it is where a listing starts. */
static bool is_well_formed(const struct buddy_name *req)
{
	const char *text = req->name;

	if (req->flags || req->reserved[0] || req->reserved[1])
		return false;
	if (!memchr(text, '\0', sizeof(req->name)))
		return false;
	return !text[strspn(text, ALPHABET)] && *text != '.' && *text != '-';
}

static bool is_valid(const struct buddy_name *req)
{
	return is_well_formed(req) && req->name[0];
}

static bool is_own(const struct name *name)
{
	return uid_eq(name->uid, current_euid()) || uid_eq(name->buffer->owner.uid, current_euid());
}

static struct name *find_name(const struct buddy_name *req)
{
	struct rb_node *node;

	if (!is_valid(req))
		return ERR_PTR(-EINVAL);
	node = rb_find(req->name, &names, text_compare);
	if (!node)
		return ERR_PTR(-ENOENT);
	if (!is_own(to_name(node)) && !capable(CAP_SYS_ADMIN))
		return ERR_PTR(-EACCES);
	return to_name(node);
}

static void describe(const struct name *name, struct buddy_name *out)
{
	*out = (struct buddy_name){
		.uid = from_kuid_munged(current_user_ns(), name->uid),
		.size = buddy_buffer_size(name->buffer),
		.requested = name->buffer->mem.run.requested,
		.phys_addr = buddy_buffer_phys(name->buffer),
	};
	strscpy_pad(out->name, name->text, sizeof(out->name));
}

/* Returns 0, -EINVAL, -ENOMEM, -EBUSY if @buffer has a name, or -EEXIST. */
int buddy_name_add(const struct buddy_name *req, struct buddy_buffer *buffer)
{
	struct name *name;
	int err = 0;

	if (!is_valid(req))
		return -EINVAL;
	name = kzalloc(sizeof(*name), GFP_KERNEL_ACCOUNT);
	if (!name)
		return -ENOMEM;
	strscpy(name->text, req->name, sizeof(name->text));
	name->uid = current_euid();

	mutex_lock(&names_mutex);
	if (buffer->name) {
		err = -EBUSY;
	} else if (rb_find_add(&name->node, &names, node_compare)) {
		err = -EEXIST;
	} else {
		name->buffer = buddy_buffer_get(buffer);
		buddy_buffer_set_name(buffer, name->text);
		__module_get(THIS_MODULE);
	}
	mutex_unlock(&names_mutex);

	if (err)
		kfree(name);
	return err;
}

/* Describes the buffer in @req. Returns a reference to it, or -EINVAL, -ENOENT or -EACCES. */
struct buddy_buffer *buddy_name_open(struct buddy_name *req)
{
	struct buddy_buffer *buffer;
	struct name *name;

	mutex_lock(&names_mutex);
	name = find_name(req);
	if (IS_ERR(name)) {
		buffer = ERR_CAST(name);
	} else {
		buffer = buddy_buffer_get(name->buffer);
		describe(name, req);
	}
	mutex_unlock(&names_mutex);
	return buffer;
}

/* Returns 0, -EINVAL, -ENOENT or -EACCES. */
int buddy_name_remove(const struct buddy_name *req)
{
	struct name *name;

	mutex_lock(&names_mutex);
	name = find_name(req);
	if (!IS_ERR(name)) {
		rb_erase(&name->node, &names);
		buddy_buffer_set_name(name->buffer, NULL);
		buddy_dma_release(&name->buffer->kept);
	}
	mutex_unlock(&names_mutex);
	if (IS_ERR(name))
		return PTR_ERR(name);

	buddy_buffer_put(name->buffer);
	kfree(name);
	/* Never the last reference: the caller's open file holds another. */
	module_put(THIS_MODULE);
	return 0;
}

/* Describes the caller's next name in @req. Returns 0, -EINVAL, or -ENOENT at the end. */
int buddy_name_next(struct buddy_name *req)
{
	struct rb_node *node;

	if (!is_well_formed(req))
		return -EINVAL;

	mutex_lock(&names_mutex);
	node = rb_find_first(req->name, &names, sorts_after);
	if (node && !is_own(to_name(node)) && !capable(CAP_SYS_ADMIN)) {
		while (node && !is_own(to_name(node))) {
			node = rb_next(node);
			cond_resched();
		}
	}
	if (node)
		describe(to_name(node), req);
	mutex_unlock(&names_mutex);
	return node ? 0 : -ENOENT;
}
