// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The ioctls for naming, opening, listing and removing named buffers. */

#include <linux/cred.h>

#include "fs/data.h"
#include "handle.h"
#include "interface.h"

#define SETTING_FLAGS	(BUDDY_ACCESS_SET_UID | BUDDY_ACCESS_SET_GID | BUDDY_ACCESS_SET_MODE)

static bool is_well_formed(const struct buddy_name *req)
{
	return !req->flags && !req->reserved[0] && !req->reserved[1];
}

static void fill_name(struct buddy_entry *entry, struct buddy_name *out)
{
	struct buddy_stat stat;

	buddy_data_stat_exposed(entry, &stat);
	*out = (struct buddy_name){
		.uid = from_kuid_munged(current_user_ns(), stat.uid),
		.size = stat.size,
		.requested = stat.requested,
		.phys_addr = stat.phys_addr,
	};
	strscpy_pad(out->name, stat.text, sizeof(out->name));
}

static int name_buffer(struct buddy_handles *table, const struct buddy_name *req)
{
	struct buddy_buffer *buffer = buddy_handle_get(table, req->handle);
	struct buddy_entry *entry = ERR_PTR(-EINVAL);

	if (!buffer)
		return -ENOENT;
	if (is_well_formed(req))
		entry = buddy_entry_add(req->name, buffer, current_euid(), current_egid());
	buddy_buffer_put(buffer);
	if (IS_ERR(entry))
		return PTR_ERR(entry);
	buddy_entry_put(entry);
	return 0;
}

/* The new handle gets the access mode of @file, so the name's permissions must allow that. */
static int open_name(struct file *file, const char *text, struct buddy_name __user *arg)
{
	struct buddy_entry *entry = buddy_entry_find_and_open(text);
	struct buddy_buffer *buffer = ERR_PTR(-EACCES);
	struct buddy_name out;
	int err;

	if (IS_ERR(entry))
		return PTR_ERR(entry);
	if (buddy_entry_permitted(entry, MAY_READ | (file->f_mode & FMODE_WRITE ? MAY_WRITE : 0)))
		buffer = buddy_data_get_buffer(entry, false);
	err = PTR_ERR_OR_ZERO(buffer);
	if (!err) {
		fill_name(entry, &out);
		err = buddy_copy_out_with_handle(file->private_data, buffer, arg, &out);
	}
	buddy_entry_close(entry);
	buddy_entry_put(entry);
	return err;
}

static long ioctl_name(struct file *file, unsigned int cmd, struct buddy_name __user *arg)
{
	struct buddy_entry *entry;
	struct buddy_name req;

	if (copy_from_user(&req, arg, sizeof(req)))
		return -EFAULT;
	if ((cmd == BUDDY_IOC_NAME || cmd == BUDDY_IOC_REMOVE) && !(file->f_mode & FMODE_WRITE))
		return -EBADF;
	if (cmd == BUDDY_IOC_NAME)
		return name_buffer(file->private_data, &req);
	/* A listing starts at the empty string. */
	if (!is_well_formed(&req) || (req.name[0] && !buddy_name_is_valid(req.name)))
		return -EINVAL;
	if (cmd == BUDDY_IOC_OPEN)
		return open_name(file, req.name, arg);
	if (cmd == BUDDY_IOC_REMOVE)
		return buddy_name_remove(req.name, NULL);

	entry = buddy_entry_next_visible(req.name);
	if (IS_ERR(entry))
		return PTR_ERR(entry);
	fill_name(entry, &req);
	buddy_entry_close(entry);
	buddy_entry_put(entry);
	return copy_out(arg, &req, sizeof(req));
}

static int change_access(struct buddy_entry *entry, const struct buddy_access *req)
{
	struct iattr attr = { .ia_mode = req->mode };

	attr.ia_uid = make_kuid(current_user_ns(), req->uid);
	attr.ia_gid = make_kgid(current_user_ns(), req->gid);
	attr.ia_valid = (req->flags & BUDDY_ACCESS_SET_UID ? ATTR_UID : 0) |
			(req->flags & BUDDY_ACCESS_SET_GID ? ATTR_GID : 0) |
			(req->flags & BUDDY_ACCESS_SET_MODE ? ATTR_MODE : 0);
	if ((attr.ia_valid & ATTR_UID && !uid_valid(attr.ia_uid)) ||
	    (attr.ia_valid & ATTR_GID && !gid_valid(attr.ia_gid)) ||
	    (attr.ia_valid & ATTR_MODE && req->mode & ~0777))
		return -EINVAL;
	return buddy_entry_setattr(entry, &attr);
}

static long ioctl_access(struct file *file, struct buddy_access __user *arg)
{
	struct buddy_entry *entry;
	struct buddy_access req;
	struct buddy_stat stat;
	int err;

	if (copy_from_user(&req, arg, sizeof(req)))
		return -EFAULT;
	if (req.flags & ~SETTING_FLAGS || memchr_inv(req.reserved, 0, sizeof(req.reserved)))
		return -EINVAL;
	if (req.flags && !(file->f_mode & FMODE_WRITE))
		return -EBADF;
	/* Refuse a read-only argument before anything is changed for it. */
	if (put_user(req.flags, &arg->flags))
		return -EFAULT;
	entry = buddy_entry_find(req.name);
	if (IS_ERR(entry))
		return PTR_ERR(entry);

	if (req.flags)
		err = change_access(entry, &req);
	else
		err = buddy_entry_permitted(entry, MAY_READ) ? 0 : -EACCES;
	buddy_entry_stat(entry, &stat);
	buddy_entry_put(entry);
	req.uid = from_kuid_munged(current_user_ns(), stat.uid);
	req.gid = from_kgid_munged(current_user_ns(), stat.gid);
	req.mode = stat.mode;
	return err ?: copy_out(arg, &req, sizeof(req));
}

long buddy_name_ioctl(struct file *file, unsigned int cmd, void __user *arg)
{
	return cmd == BUDDY_IOC_ACCESS ? ioctl_access(file, arg) : ioctl_name(file, cmd, arg);
}
