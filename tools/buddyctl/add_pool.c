// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The commands add-pool and rm-pool. */

#include <errno.h>
#include <string.h>

#include "pool.h"

static const char *refusal(const struct buddy_pool_request *req)
{
	if (*req->reason)
		return req->reason;
	if (errno == EPERM)
		return "only an administrator may change the pools; use sudo";
	return errno == ENOTTY ? "the loaded module is too old; reload it" : strerror(errno);
}

static struct buddy_pool_request read_request(const struct args *args)
{
	const char *const *option = args->option;
	struct buddy_pool_request req = {};

	req.size = size_arg("size", args->operand[0], 1, UINT64_MAX);
	req.flags = (option[OPT_HUGE] ? BUDDY_POOL_HUGE : 0) |
		    (option[OPT_AT] ? BUDDY_POOL_AT : 0) |
		    (option[OPT_NODE] ? BUDDY_POOL_NODE : 0) |
		    (option[OPT_BELOW] ? BUDDY_POOL_BELOW : 0) |
		    (option[OPT_CONTIGUOUS] ? BUDDY_POOL_CONTIGUOUS : 0);
	if (option[OPT_AT])
		req.at = size_arg("--at", option[OPT_AT], 0, UINT64_MAX);
	if (option[OPT_NODE])
		req.node = number_arg("--node", option[OPT_NODE], 0, INT_MAX);
	if (option[OPT_BELOW])
		req.below = size_arg("--below", option[OPT_BELOW], 1, UINT64_MAX);
	return req;
}

static bool is_like(const struct buddy_info *info, const struct buddy_pool_request *req)
{
	u32 kind = BUDDY_POOL_ADDED | (req->flags & (BUDDY_POOL_HUGE | BUDDY_POOL_AT));

	return info->features == kind && info->total == req->size &&
	       (!(req->flags & BUDDY_POOL_AT) || info->base == req->at) &&
	       (!(req->flags & BUDDY_POOL_NODE) || info->node == req->node) &&
	       (!(req->flags & BUDDY_POOL_BELOW) || info->base + info->total <= req->below) &&
	       (!(req->flags & BUDDY_POOL_CONTIGUOUS) || info->nr_extents == 1);
}

/* A file may be run again, so a line is content with a pool that no earlier one stands for. */
static bool find_existing(const struct buddy_dev *dev, const struct setup *setup,
			  struct buddy_pool_request *req)
{
	for_each_pool(info, dev) {
		size_t i = 0;

		while (i < setup->nr_pools && setup->pools[i] != info.pool)
			i++;
		if (i == setup->nr_pools && is_like(&info, req)) {
			req->pool = info.pool;
			return true;
		}
	}
	return false;
}

static void add_pool(const struct args *args, struct buddy_pool_request *req)
{
	struct buddy_dev *dev = open_device(args, 0);
	struct buddy_info info;

	if (!(args->setup && find_existing(dev, args->setup, req)) && buddy_dev_add_pool(dev, req))
		die(EXIT_FAILURE, "%s", refusal(req));
	info = pool_info(dev, req->pool);
	pool_title(&info);
	if (info.nr_extents > 1)
		printf(", in %u pieces", info.nr_extents);
	putchar('\n');
	buddy_dev_close(dev);
}

int cmd_add_pool(const struct args *args)
{
	struct buddy_pool_request req = read_request(args);
	struct setup *setup = args->setup;

	if (!is_checking(args))
		add_pool(args, &req);
	if (setup) {
		setup->pools = extend(setup->pools, setup->nr_pools, sizeof(*setup->pools));
		setup->pools[setup->nr_pools++] = req.pool;
	}
	return 0;
}

int cmd_rm_pool(const struct args *args)
{
	u32 pool = number_arg("pool", args->operand[0], 0, INT_MAX);
	struct buddy_pool_request req = { .pool = pool };
	struct buddy_dev *dev = open_device(args, 0);

	if (buddy_dev_remove_pool(dev, &req))
		die(EXIT_FAILURE, "%s%s", refusal(&req),
		    errno == EBUSY ? "; 'buddyctl holders' shows by whom" : "");
	buddy_dev_close(dev);
	return 0;
}
