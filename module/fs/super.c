// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The superblock and the only directory of buddyfs. Each mount has its own owner, mode and size. */

#include <linux/fs_context.h>
#include <linux/fs_parser.h>
#include <linux/module.h>
#include <linux/namei.h>
#include <linux/sizes.h>
#include <linux/slab.h>
#include <linux/statfs.h>

#include "buddyfs.h"
#include "buffer/charge.h"
#include "pool/on_demand.h"
#include "pool/stats.h"

/* Positions 0 and 1 are "." and "..". Any other position is an inode number. */
static int dir_iterate(struct file *file, struct dir_context *ctx)
{
	struct buddy_entry *entry;
	struct buddy_stat stat;

	if (!dir_emit_dots(file, ctx))
		return 0;
	while (!IS_ERR(entry = buddy_entry_next_by_number(ctx->pos - BUDDY_ROOT_INO))) {
		buddy_entry_stat(entry, &stat);
		buddy_entry_put(entry);
		ctx->pos = stat.number + BUDDY_ROOT_INO;
		if (!dir_emit(ctx, stat.text, strlen(stat.text), ctx->pos, DT_REG))
			break;
		ctx->pos++;
	}
	return 0;
}

static struct dentry *dir_lookup(struct inode *dir, struct dentry *dentry, unsigned int flags)
{
	struct buddy_entry *entry;
	struct inode *inode = NULL;

	if (dentry->d_name.len > BUDDY_NAME_MAX)
		return ERR_PTR(-ENAMETOOLONG);
	entry = buddy_entry_find(dentry->d_name.name);
	if (!IS_ERR(entry)) {
		buddy_entry_update_mtime(entry, false);
		inode = buddy_fs_inode(dir->i_sb, entry);
		buddy_entry_put(entry);
	}
	return d_splice_alias(inode, dentry);
}

/* Programs pass mode 0666 out of habit, so @mode is ignored and the file is private. */
static int dir_create(struct buddy_idmap *idmap, struct inode *dir, struct dentry *dentry,
		      umode_t mode, bool excl)
{
	kgid_t gid = dir->i_mode & S_ISGID ? dir->i_gid : current_fsgid();
	struct buddy_entry *entry;
	struct inode *inode;

	entry = buddy_entry_add(dentry->d_name.name, NULL, current_fsuid(), gid);
	/* The name was created since the lookup. -ESTALE makes the VFS look it up again. */
	if (entry == ERR_PTR(-EEXIST) && !excl)
		return -ESTALE;
	if (IS_ERR(entry))
		return PTR_ERR(entry);
	inode = buddy_fs_inode(dir->i_sb, entry);
	if (IS_ERR(inode))
		buddy_name_remove(dentry->d_name.name, entry);
	else
		d_instantiate(dentry, inode);
	buddy_entry_put(entry);
	return PTR_ERR_OR_ZERO(inode);
}

static int dir_unlink(struct inode *dir, struct dentry *dentry)
{
	int err = buddy_name_remove(dentry->d_name.name, NULL);

	if (!err)
		clear_nlink(d_inode(dentry));
	return err;
}

static int dir_rename(struct buddy_idmap *idmap, struct inode *old_dir, struct dentry *old,
		      struct inode *new_dir, struct dentry *new, unsigned int flags)
{
	struct inode *victim = d_inode(new);
	int err;

	if (flags & ~RENAME_NOREPLACE)
		return -EINVAL;
	if (new->d_name.len > BUDDY_NAME_MAX)
		return -ENAMETOOLONG;
	err = buddy_name_rename(old->d_name.name, new->d_name.name, !(flags & RENAME_NOREPLACE));
	if (!err && victim)
		clear_nlink(victim);
	return err;
}

/* Names also change through the ioctls and other mounts. */
static int dir_getattr(struct buddy_idmap *idmap, const struct path *path, struct kstat *out,
		       u32 mask, unsigned int flags)
{
	const struct buddy_mount *mount = path->dentry->d_sb->s_fs_info;
	struct buddy_change change = buddy_names_last_change();

	simple_getattr(idmap, path, out, mask, flags);
	if (change.number != READ_ONCE(mount->times_set_after))
		out->mtime = change.time;
	if (timespec64_compare(&change.time, &out->ctime) > 0)
		out->ctime = change.time;
	return 0;
}

static int dir_setattr(struct buddy_idmap *idmap, struct dentry *dentry, struct iattr *attr)
{
	struct buddy_mount *mount = dentry->d_sb->s_fs_info;
	int err = simple_setattr(idmap, dentry, attr);

	if (!err && attr->ia_valid & ATTR_MTIME)
		WRITE_ONCE(mount->times_set_after, buddy_names_last_change().number);
	return err;
}

static const struct file_operations dir_fops = {
	.read = generic_read_dir,
	.iterate_shared = dir_iterate,
	.llseek = generic_file_llseek,
	.fsync = noop_fsync,
};

static const struct inode_operations dir_iops = {
	.lookup = dir_lookup,
	.create = dir_create,
	.unlink = dir_unlink,
	.rename = dir_rename,
	.getattr = dir_getattr,
	.setattr = dir_setattr,
};

/* An ioctl or another mount may have created, removed or renamed the entry. */
static int dentry_revalidate(BUDDY_REVALIDATE_ARGS)
{
	struct buddy_stat stat;
	bool same;

	if (flags & LOOKUP_RCU)
		return -ECHILD;
	if (d_really_is_negative(dentry))
		return 0;
	buddy_entry_update_mtime(d_inode(dentry)->i_private, false);
	buddy_fs_refresh(d_inode(dentry));
	buddy_entry_stat(d_inode(dentry)->i_private, &stat);
	spin_lock(&dentry->d_lock);
	same = !strcmp(dentry->d_name.name, stat.text);
	spin_unlock(&dentry->d_lock);
	return stat.listed && same;
}

/* Cache no unused dentry, because nothing would drop it when an ioctl removes the name. */
static int dentry_delete(const struct dentry *dentry)
{
	return 1;
}

static int super_drop_inode(struct inode *inode)
{
	return 1;
}

static const struct dentry_operations dentry_ops = {
	.d_revalidate = dentry_revalidate,
	.d_delete = dentry_delete,
};

static void super_evict_inode(struct inode *inode)
{
	clear_inode(inode);
	if (inode->i_private) {
		buddy_data_remove_inode(inode->i_private, inode);
		buddy_entry_put(inode->i_private);
	}
}

static int super_statfs(struct dentry *dentry, struct kstatfs *stat)
{
	const struct buddy_mount *mount = dentry->d_sb->s_fs_info;
	u64 size = READ_ONCE(mount->size) ?: U64_MAX;
	struct buddy_info info;
	struct buddy_pool *pool;
	int idx;

	stat->f_type = BUDDY_FS_MAGIC;
	stat->f_bsize = PAGE_SIZE;
	stat->f_namelen = BUDDY_NAME_MAX;
	idx = buddy_pools_read_lock();
	buddy_for_each_listed_pool(pool) {
		buddy_info_fill(pool, &info);
		stat->f_blocks += (info.total - info.retired) >> PAGE_SHIFT;
		if (!pool->caps.is_private)
			stat->f_bfree += (info.free + info.cached) >> PAGE_SHIFT;
	}
	buddy_pools_read_unlock(idx);
	/* Count what pool_max still allows, or programs that check for space would not even try. */
	stat->f_blocks += max(buddy_pool_max(), buddy_on_demand_usage().grown) >> PAGE_SHIFT;
	stat->f_bfree += buddy_pool_max_headroom() >> PAGE_SHIFT;
	stat->f_blocks = min(stat->f_blocks, size >> PAGE_SHIFT);
	stat->f_bfree = min(stat->f_bfree, buddy_budget_left(mount->budget) >> PAGE_SHIFT);
	stat->f_bavail = min(stat->f_bfree, buddy_quota_left(buddy_quota_user()) >> PAGE_SHIFT);
	return 0;
}

static int super_show_options(struct seq_file *m, struct dentry *dentry)
{
	const struct buddy_mount *mount = dentry->d_sb->s_fs_info;
	const struct inode *root = d_inode(dentry->d_sb->s_root);
	u64 size = READ_ONCE(mount->size);

	seq_printf(m, ",uid=%u,gid=%u,mode=%o", from_kuid_munged(&init_user_ns, root->i_uid),
		   from_kgid_munged(&init_user_ns, root->i_gid), root->i_mode & S_IALLUGO);
	if (size)
		seq_printf(m, ",size=%lluk", size / SZ_1K);
	return 0;
}

static const struct super_operations super_ops = {
	.drop_inode = super_drop_inode,
	.evict_inode = super_evict_inode,
	.statfs = super_statfs,
	.show_options = super_show_options,
};

enum { OPT_UID, OPT_GID, OPT_MODE, OPT_SIZE };

static const struct fs_parameter_spec parameters[] = {
	fsparam_u32("uid", OPT_UID),
	fsparam_u32("gid", OPT_GID),
	fsparam_u32oct("mode", OPT_MODE),
	fsparam_string("size", OPT_SIZE),
	{}
};

/* The options are collected in a struct iattr for the root, with the mount's size as ia_size. */
static int context_parse(struct fs_context *fc, struct fs_parameter *param)
{
	struct iattr *attr = fc->fs_private;
	struct fs_parse_result result;
	int option = fs_parse(fc, parameters, param, &result);
	const char *why;
	bool valid;
	u64 size;

	switch (option) {
	case OPT_UID:
		attr->ia_valid |= ATTR_UID;
		attr->ia_uid = make_kuid(current_user_ns(), result.uint_32);
		valid = uid_valid(attr->ia_uid);
		break;
	case OPT_GID:
		attr->ia_valid |= ATTR_GID;
		attr->ia_gid = make_kgid(current_user_ns(), result.uint_32);
		valid = gid_valid(attr->ia_gid);
		break;
	case OPT_MODE:
		attr->ia_valid |= ATTR_MODE;
		attr->ia_mode = result.uint_32;
		valid = !(result.uint_32 & ~S_IALLUGO);
		break;
	case OPT_SIZE:
		why = buddy_parse_size(param->string, &size);
		if (why || size > LLONG_MAX - PAGE_SIZE)
			return invalfc(fc, "size %s", why ?: "is too large");
		attr->ia_valid |= ATTR_SIZE;
		attr->ia_size = PAGE_ALIGN(size);
		return 0;
	default:
		return option;
	}
	return valid ? 0 : invalfc(fc, "bad value for %s", param->key);
}

static void apply_options(struct inode *root, const struct iattr *attr)
{
	struct buddy_mount *mount = root->i_sb->s_fs_info;

	inode_lock(root);
	if (attr->ia_valid & ATTR_SIZE) {
		WRITE_ONCE(mount->size, attr->ia_size);
		buddy_budget_set_limit(mount->budget, attr->ia_size ?: U64_MAX);
	}
	if (attr->ia_valid & ATTR_UID)
		root->i_uid = attr->ia_uid;
	if (attr->ia_valid & ATTR_GID)
		root->i_gid = attr->ia_gid;
	if (attr->ia_valid & ATTR_MODE)
		root->i_mode = S_IFDIR | attr->ia_mode;
	inode_unlock(root);
}

static int fill_super(struct super_block *sb, struct fs_context *fc)
{
	struct buddy_mount *mount = kzalloc(sizeof(*mount), GFP_KERNEL_ACCOUNT);
	struct inode *root;

	sb->s_fs_info = mount;
	if (mount)
		mount->budget = buddy_budget_create();
	if (!mount || !mount->budget)
		return -ENOMEM;
	sb->s_magic = BUDDY_FS_MAGIC;
	sb->s_op = &super_ops;
	sb->s_xattr = buddy_fs_xattrs;
	sb->s_blocksize = PAGE_SIZE;
	sb->s_blocksize_bits = PAGE_SHIFT;
	sb->s_maxbytes = MAX_LFS_FILESIZE;
	sb->s_time_gran = 1;
	sb->s_iflags |= SB_I_NOEXEC | SB_I_NODEV;
	set_default_d_op(sb, &dentry_ops);

	root = new_inode(sb);
	if (!root)
		return -ENOMEM;
	root->i_ino = BUDDY_ROOT_INO;
	root->i_mode = S_IFDIR | 0755;
	root->i_op = &dir_iops;
	root->i_fop = &dir_fops;
	set_nlink(root, 2);
	simple_inode_init_ts(root);
	apply_options(root, fc->fs_private);
	sb->s_root = d_make_root(root);
	return sb->s_root ? 0 : -ENOMEM;
}

static void kill_super(struct super_block *sb)
{
	struct buddy_mount *mount = sb->s_fs_info;

	kill_anon_super(sb);
	if (mount && mount->budget)
		buddy_budget_release(mount->budget);
	kfree(mount);
}

static int context_get_tree(struct fs_context *fc)
{
	return get_tree_nodev(fc, fill_super);
}

static int context_reconfigure(struct fs_context *fc)
{
	apply_options(d_inode(fc->root->d_sb->s_root), fc->fs_private);
	return 0;
}

static void context_free(struct fs_context *fc)
{
	kfree(fc->fs_private);
}

static const struct fs_context_operations context_ops = {
	.parse_param = context_parse,
	.get_tree = context_get_tree,
	.reconfigure = context_reconfigure,
	.free = context_free,
};

static int init_context(struct fs_context *fc)
{
	struct iattr *attr = kzalloc(sizeof(*attr), GFP_KERNEL_ACCOUNT);

	fc->fs_private = attr;
	fc->ops = &context_ops;
	return attr ? 0 : -ENOMEM;
}

/* There is no MODULE_ALIAS_FS(), because a mount must not load the module and reserve a pool. */
static struct file_system_type buddyfs_type = {
	.owner = THIS_MODULE,
	.name = "buddyfs",
	.init_fs_context = init_context,
	.parameters = parameters,
	.kill_sb = kill_super,
};

void __init buddy_fs_register(void)
{
	int err = register_filesystem(&buddyfs_type);

	if (err)
		pr_warn("going on without buddyfs: %pe\n", ERR_PTR(err));
}

/* This is harmless if registering failed. */
void buddy_fs_unregister(void)
{
	unregister_filesystem(&buddyfs_type);
}
