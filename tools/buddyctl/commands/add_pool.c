// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The commands add-pool and rm-pool. */

#include "plan.h"

static struct config {
	const char *at, *below, *node;
	bool contiguous, huge;
} config;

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
	struct buddy_pool_request req = {};

	req.size = size_arg("size", args->operand[0], 1, UINT64_MAX);
	req.flags = (config.huge ? BUDDY_POOL_HUGE : 0) |
		    (config.at ? BUDDY_POOL_AT : 0) |
		    (config.node ? BUDDY_POOL_NODE : 0) |
		    (config.below ? BUDDY_POOL_BELOW : 0) |
		    (config.contiguous ? BUDDY_POOL_CONTIGUOUS : 0);
	if (config.at)
		req.at = size_arg("--at", config.at, 0, UINT64_MAX);
	if (config.node)
		req.node = number_arg("--node", config.node, 0, INT_MAX);
	if (config.below)
		req.below = size_arg("--below", config.below, 1, UINT64_MAX);
	return req;
}

static void check_multiple(const char *what, u64 value, bool huge)
{
	if (value % (huge ? SMALLEST_HUGE_PAGE : SMALLEST_PAGE))
		die(EXIT_USAGE, "%s %s must be a multiple of %s%s", what, SIZE_TEXT(value),
		    huge ? "a huge page, which is 2M or more" : "a page, which is 4K or more",
		    value % 1024 || value < SMALLEST_PAGE ? "; without a unit it is bytes" : "");
}

static void check_line(struct setup *setup, const struct buddy_pool_request *req)
{
	struct pool_line *new = &setup->pools[setup->nr_pools];

	check_multiple("the size", req->size, req->flags & BUDDY_POOL_HUGE);
	check_multiple("the address", req->at, req->flags & BUDDY_POOL_HUGE);
	if (req->below && req->at + req->size > req->below)
		die(EXIT_USAGE, "%s from 0x%" PRIx64 " cannot end below 0x%" PRIx64,
		    SIZE_TEXT(req->size), (u64)req->at, (u64)req->below);
	for (const struct pool_line *old = setup->pools; old < new; old++)
		if (req->flags & old->req.flags & BUDDY_POOL_AT &&
		    req->at < old->req.at + old->req.size && old->req.at < req->at + req->size)
			die(EXIT_USAGE, "the pool overlaps that of line %zu", old->line);
	if (setup->nr_pools++ == MAX_ADDED_POOLS)
		die(EXIT_USAGE, "at most %d pools can be added", MAX_ADDED_POOLS);
	*new = (struct pool_line){ .line = setup->line, .req = *req };
	new->req.pool = NO_POOL;
}

static bool is_like(const struct buddy_dev *dev, const struct buddy_info *info,
		    const struct buddy_pool_request *req)
{
	u32 kind = BUDDY_POOL_ADDED | (req->flags & (BUDDY_POOL_HUGE | BUDDY_POOL_AT));

	return info->features == kind && info->total == req->size &&
	       (!(req->flags & BUDDY_POOL_AT) || info->base == req->at) &&
	       (!(req->flags & BUDDY_POOL_NODE) || info->node == req->node) &&
	       (!(req->flags & BUDDY_POOL_BELOW) || pool_end(dev, info->pool) <= req->below) &&
	       (!(req->flags & BUDDY_POOL_CONTIGUOUS) || info->nr_extents == 1);
}

/* Let @line stand for a pool that exists, if it asks for such a one and no other line has it. */
static void offer(const struct buddy_dev *dev, const struct setup *setup, struct pool_line *line,
		  struct buddy_info info)
{
	for (const struct pool_line *other = setup->pools; other->req.size; other++)
		if (other->req.pool == info.pool)
			return;
	if (line->req.pool == NO_POOL && is_like(dev, &info, &line->req))
		line->req.pool = info.pool;
}

/* Several lines may fit the same pools. Each then gets the one that has its buffers. */
static void match_by_buffers(struct buddy_dev *dev, struct setup *setup)
{
	for (struct pool_line *line = setup->pools; line->req.size; line++) {
		struct buddy_buf *buf = buddy_buf_open(dev, line->buffer, BUDDY_BUF_UNMAPPED);

		if (buf)
			offer(dev, setup, line, pool_at(dev, buf->phys_addr));
		buddy_buf_free(buf);
	}
}

/* A file may be run again, so its line makes a pool only if it finds none. */
static u32 find_or_add(struct buddy_dev *dev, struct setup *setup, struct buddy_pool_request *req)
{
	struct pool_line *line = setup ? &setup->pools[setup->nr_pools++] : NULL;

	if (line) {
		if (line == setup->pools)
			match_by_buffers(dev, setup);
		for_each_pool(info, dev)
			offer(dev, setup, line, info);
		if (line->req.pool != NO_POOL)
			return line->req.pool;
	}
	if (buddy_dev_add_pool(dev, req))
		die(EXIT_FAILURE, "%s", refusal(req));
	if (line)
		line->req.pool = req->pool;
	return req->pool;
}

static int cmd_add_pool(const struct args *args)
{
	struct buddy_pool_request req = read_request(args);
	struct buddy_info info;
	struct buddy_dev *dev;

	if (is_checking(args)) {
		check_line(args->setup, &req);
		return 0;
	}
	dev = open_device(args->device, 0);
	info = pool_info(dev, find_or_add(dev, args->setup, &req));
	pool_title(&info);
	if (info.nr_extents > 1)
		printf(", in %u pieces", info.nr_extents);
	putchar('\n');
	buddy_dev_close(dev);
	return 0;
}

const struct command add_pool_command = {
	.name = "add-pool", .operands = "SIZE", .run = cmd_add_pool,
	.summary = "reserve another pool",
	.options = {
		VALUE("at", "ADDRESS", config.at, "start at this physical address"),
		VALUE("below", "ADDRESS", config.below, "end at or below this address, such as 4G"),
		FLAG("contiguous", config.contiguous, "fail rather than accept it in pieces"),
		FLAG("huge", config.huge, "let its buffers be mapped with huge pages"),
		VALUE("node", "N", config.node, "take memory from this NUMA node or fail"),
	},
	.details = "Only an administrator may add a pool. Its number is printed.\n",
	.examples = "sudo buddyctl add-pool 512M --huge --below 4G\n"
		    "sudo buddyctl add-pool 16M --at 0x20000000\n",
};

static int cmd_rm_pool(const struct args *args)
{
	u32 pool = number_arg("pool", args->operand[0], 0, INT_MAX);
	struct buddy_pool_request req = { .pool = pool };
	struct buddy_dev *dev = open_device(args->device, 0);

	if (buddy_dev_remove_pool(dev, &req))
		die(EXIT_FAILURE, "%s%s", refusal(&req),
		    errno == EBUSY ? "; 'buddyctl holders' shows by whom" : "");
	buddy_dev_close(dev);
	return 0;
}

const struct command rm_pool_command = {
	.name = "rm-pool", .operands = "NUMBER", .run = cmd_rm_pool, .offer = offer_pools,
	.summary = "give an empty pool back to the system",
	.details = "Only a pool that add-pool has made can be removed.\n",
	.examples = "sudo buddyctl rm-pool 1\n",
};
