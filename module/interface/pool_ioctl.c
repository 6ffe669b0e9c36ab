// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The ioctls for describing, adding and removing pools. */

#include <linux/capability.h>

#include "buffer/charge.h"
#include "buffer/quarantine.h"
#include "interface.h"
#include "pool/added.h"
#include "pool/stats.h"

#define WALK_MAX	4096

#define ADDING_FLAGS	(BUDDY_POOL_HUGE | BUDDY_POOL_AT | BUDDY_POOL_NODE | BUDDY_POOL_BELOW | \
			 BUDDY_POOL_CONTIGUOUS | BUDDY_POOL_PRIVATE | BUDDY_POOL_DRY_RUN | \
			 BUDDY_CARVEOUT_FLAGS)
#define NAMING_FLAGS	(BUDDY_POOL_REGION | BUDDY_POOL_BAR)

static_assert(BUDDY_BLOCK_FREE == BUDDY_FREE && BUDDY_BLOCK_USED == BUDDY_USED &&
	      BUDDY_BLOCK_MORE == BUDDY_MORE && BUDDY_BLOCK_KERNEL == BUDDY_KERNEL &&
	      BUDDY_BLOCK_CACHED == BUDDY_CACHED && BUDDY_BLOCK_RETIRED == BUDDY_RETIRED);

static long ioctl_info(struct buddy_info __user *arg)
{
	struct buddy_info info;

	if (copy_from_user(&info, arg, sizeof(info)))
		return -EFAULT;
	/* These reserved words are outputs now, and a caller may pass an earlier result back. */
	memset(info.reserved, 0, offsetofend(struct buddy_info, longest_free) -
				 offsetof(struct buddy_info, reserved));
	if (info.flags || memchr_inv(info.reserved, 0, sizeof(info.reserved)))
		return -EINVAL;
	return buddy_info_get(info.pool, &info) ?: copy_out(arg, &info, sizeof(info));
}

static long ioctl_usage(struct buddy_usage __user *arg)
{
	struct buddy_usage usage;

	if (copy_from_user(&usage, arg, sizeof(usage)))
		return -EFAULT;
	if (usage.which > BUDDY_USAGE_NEXT || memchr_inv(usage.reserved, 0, sizeof(usage.reserved)))
		return -EINVAL;
	return buddy_get_usage(&usage) ?: copy_out(arg, &usage, sizeof(usage));
}

static long ioctl_walk(struct buddy_walk __user *arg)
{
	struct buddy_block __user *blocks;
	struct buddy_page_leaf found;
	struct buddy_walk walk;
	u32 room;

	if (copy_from_user(&walk, arg, sizeof(walk)))
		return -EFAULT;
	if (!walk.count || walk.flags || walk.reserved)
		return -EINVAL;

	blocks = u64_to_user_ptr(walk.blocks);
	room = min_t(u32, walk.count, WALK_MAX);
	found.end = min_t(u64, walk.cursor >> PAGE_SHIFT, ULONG_MAX);
	for (walk.count = 0; walk.count < room; walk.count++) {
		int err = buddy_info_leaf(walk.pool, found.end, &found);
		struct buddy_block block;

		if (err == -EINVAL && !walk.count)
			return err;
		if (err)
			break;
		block = (struct buddy_block){
			.phys_addr = buddy_bytes(found.pfn),
			.state = found.leaf.state,
			.order = found.leaf.order,
			.root_order = found.leaf.root_order,
		};
		if (found.leaf.state == BUDDY_SUSPECT)
			block.state = BUDDY_BLOCK_KERNEL;
		if (copy_to_user(&blocks[walk.count], &block, sizeof(block)))
			return -EFAULT;
		walk.cursor = buddy_bytes(found.end);
	}
	return copy_out(arg, &walk, sizeof(walk));
}

static bool is_well_formed(const struct buddy_pool_request *req, bool add)
{
	u32 location = req->flags & (BUDDY_POOL_AT | NAMING_FLAGS);

	return !(req->flags & ~(add ? ADDING_FLAGS : 0)) && hweight32(location) <= 1 &&
	       (!(req->flags & BUDDY_POOL_RESERVED) || location == BUDDY_POOL_AT) &&
	       (!(req->flags & BUDDY_POOL_DRY_RUN) || location == BUDDY_POOL_REGION) &&
	       !memchr_inv(req->reserved + 1, 0, sizeof(req->reserved) - sizeof(req->bar)) &&
	       (req->flags & BUDDY_POOL_BAR || !req->bar) &&
	       memchr(req->name, '\0', sizeof(req->name)) &&
	       (req->flags & BUDDY_POOL_NODE || !req->node) &&
	       (req->flags & BUDDY_POOL_BELOW || !req->below) &&
	       (req->flags & BUDDY_POOL_AT || !req->at);
}

static int add_pool(struct buddy_alloc_context *ac, const struct buddy_pool_request *req)
{
	ac->pool_flags = req->flags & ~(BUDDY_POOL_NODE | BUDDY_POOL_BELOW);
	ac->address = req->at;
	ac->bar = req->bar;
	ac->name = req->name;
	if (req->flags & BUDDY_POOL_BELOW)
		ac->below = req->below;
	if (req->flags & BUDDY_POOL_NODE) {
		if (req->node >= nr_node_ids || !node_state(req->node, N_MEMORY))
			return buddy_refuse(ac, -ENODEV, "there is no node %u with memory",
					    req->node);
		ac->node = req->node;
	}
	return buddy_pool_add(ac);
}

static long ioctl_add_or_remove(struct file *file, struct buddy_pool_request __user *arg, bool add)
{
	char reason[BUDDY_REASON_MAX + 1] = "";
	struct buddy_alloc_context ac;
	struct buddy_pool_request req;
	int err;

	if (copy_from_user(&req, arg, sizeof(req)))
		return -EFAULT;
	/* The name shares its field with the reason, which an earlier call may have left there. */
	if (!(req.flags & NAMING_FLAGS))
		req.name[0] = '\0';
	/* This also refuses a read-only argument before anything is changed for it. */
	if (clear_user(arg->reason, sizeof(arg->reason)))
		return -EFAULT;
	if (!is_well_formed(&req, add))
		return -EINVAL;
	if (!(file->f_mode & FMODE_WRITE))
		return -EBADF;
	if (!(req.flags & BUDDY_POOL_DRY_RUN) && !capable(CAP_SYS_ADMIN))
		return -EPERM;

	buddy_context_init(&ac, req.size, 0);
	ac.reason = reason;
	if (add) {
		err = add_pool(&ac, &req);
	} else {
		ac.pool = req.pool;
		buddy_quarantine_reclaim();
		err = buddy_pool_remove(&ac);
	}
	if (err == -EEXIST && put_user(ac.pool, &arg->pool))
		return -EFAULT;
	if (err)
		return copy_out(arg->reason, reason, strlen(reason)) ?: err;
	if (!add || req.flags & BUDDY_POOL_DRY_RUN || !put_user(ac.pool, &arg->pool))
		return 0;
	/* The caller cannot learn the number, so remove the pool, unless it is in use already. */
	return buddy_pool_remove(&ac) ?: -EFAULT;
}

long buddy_pool_ioctl(struct file *file, unsigned int cmd, void __user *arg)
{
	if (cmd == BUDDY_IOC_INFO)
		return ioctl_info(arg);
	if (cmd == BUDDY_IOC_USAGE)
		return ioctl_usage(arg);
	if (cmd == BUDDY_IOC_WALK)
		return ioctl_walk(arg);
	return ioctl_add_or_remove(file, arg, cmd == BUDDY_IOC_ADD_POOL);
}
