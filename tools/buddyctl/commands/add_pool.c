// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The commands add-pool and rm-pool. */

#include <glob.h>

#include "plan.h"

#define MEMMAP		"/sys/firmware/memmap"
#define LAST_BAR	5

static struct config {
	const char *at, *bar, *below, *node, *region;
	bool contiguous, huge, private, reserved;
} config;

static const char *refusal(const struct buddy_pool_request *req)
{
	/* A module that knows the call replaces the name with a reason, which may be empty. */
	if (*req->reason && errno != ENOTTY)
		return req->reason;
	if (errno == EPERM)
		return "only an administrator may change the pools; use sudo";
	if (errno == EINVAL && req->flags & (SET_ASIDE_FLAGS | BUDDY_POOL_PRIVATE))
		return "the loaded module is too old for such a pool; reload it";
	return errno == ENOTTY ? "the loaded module is too old; reload it" : strerror(errno);
}

static void set_name(struct buddy_pool_request *req, const char *option, const char *name,
		     size_t length)
{
	if (!length || length >= sizeof(req->name))
		die(EXIT_USAGE, "%s needs a name of 1 to %zu bytes", option, sizeof(req->name) - 1);
	memcpy(req->name, name, length);
}

static void read_bar(struct buddy_pool_request *req)
{
	const char *colon = strrchr(config.bar, ':');

	if (!colon || strchr(colon, '.'))
		die(EXIT_USAGE, "--bar '%s' must be DEVICE:NUMBER, as in 0000:03:00.0:2",
		    config.bar);
	req->bar = number_arg("the BAR", colon + 1, 0, LAST_BAR);
	set_name(req, "--bar", config.bar, colon - config.bar);
}

static struct buddy_pool_request read_request(const struct args *args)
{
	struct buddy_pool_request req = {};

	if (config.reserved && !config.at)
		die(EXIT_USAGE, "--reserved needs --at");
	if (!!config.at + !!config.bar + !!config.region > 1)
		die(EXIT_USAGE, "choose one of --at, --bar and --region");
	if (args->operand[0])
		req.size = size_arg("size", args->operand[0], 1, UINT64_MAX);
	else if (!config.bar && !config.region)
		die(EXIT_USAGE, "add-pool needs SIZE");
	req.flags = (config.huge ? BUDDY_POOL_HUGE : 0) |
		    (config.at ? BUDDY_POOL_AT : 0) |
		    (config.node ? BUDDY_POOL_NODE : 0) |
		    (config.below ? BUDDY_POOL_BELOW : 0) |
		    (config.contiguous ? BUDDY_POOL_CONTIGUOUS : 0) |
		    (config.private ? BUDDY_POOL_PRIVATE : 0) |
		    (config.reserved ? BUDDY_POOL_RESERVED : 0) |
		    (config.region ? BUDDY_POOL_REGION : 0) |
		    (config.bar ? BUDDY_POOL_BAR : 0);
	if (config.region)
		set_name(&req, "--region", config.region, strlen(config.region));
	if (config.bar)
		read_bar(&req);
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

/* The entry of the firmware's map that has @address; or NULL, and then @last is unchanged. */
static const char *entry_at(const glob_t *map, u64 address, u64 *last)
{
	for (char **entry = map->gl_pathv; *entry; entry++) {
		u64 start, end;

		if (sscanf(first_line("%s/start", *entry), "%" SCNx64, &start) != 1 ||
		    sscanf(first_line("%s/end", *entry), "%" SCNx64, &end) != 1)
			die(EXIT_FAILURE, "cannot read the firmware's memory map in %s", *entry);
		if (start <= address && address <= end) {
			*last = end;
			return *entry;
		}
	}
	return NULL;
}

/*
 * To the module, a range that memmap= has reserved looks like one that firmware uses for itself.
 * Only the map as the firmware gave it tells them apart, and newer kernels keep that from modules.
 */
static void check_firmware_map(const struct buddy_pool_request *req)
{
	u64 address = req->at, last;
	glob_t map;
	int err;

	err = glob(MEMMAP "/*", 0, NULL, &map);
	if (err == GLOB_NOMATCH)
		return;
	if (err)
		die(EXIT_FAILURE, NO_MEMORY);
	do {
		const char *entry = entry_at(&map, address, &last);
		const char *type = entry ? first_line("%s/type", entry) : "nothing";

		if (strcmp(type, "System RAM"))
			die(EXIT_FAILURE, MEMMAP " has %s at 0x%" PRIx64 ", not System RAM; %s",
			    type, address, "only memory that memmap= has set aside can be taken");
		address = last + 1;
	} while (address && address - req->at < req->size);
	globfree(&map);
}

/* Gives the card of @req its full name. Returns false if there is none, as may be at one boot. */
static bool find_card(const struct args *args, struct buddy_pool_request *req)
{
	const struct device card = args->setup ? look_up_device(req->name) : find_device(req->name);

	if (*card.name)
		set_name(req, "--bar", card.name, strlen(card.name));
	else if (!is_checking(args) || args->setup->check_only)
		complain("%s" NO_DEVICE, is_checking(args) ? "warning: " : "", req->name);
	return *card.name;
}

static bool is_like(const struct buddy_dev *dev, const struct buddy_info *info,
		    const struct buddy_pool_request *req)
{
	u32 kind = BUDDY_POOL_ADDED |
		   (req->flags & (BUDDY_POOL_HUGE | BUDDY_POOL_AT | BUDDY_POOL_PRIVATE));

	/* Only the module knows which pool is a certain region or BAR. */
	if (req->flags & SET_ASIDE_FLAGS)
		return false;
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
	for (const struct pool_line *other = setup->pools; other->line; other++)
		if (other->req.pool == info.pool)
			return;
	if (line->req.pool == NO_POOL && is_like(dev, &info, &line->req))
		line->req.pool = info.pool;
}

/* Several lines may fit the same pools. Each then gets the one that has its buffers. */
static void match_by_buffers(struct buddy_dev *dev, struct setup *setup)
{
	for (struct pool_line *line = setup->pools; line->line; line++) {
		struct buddy_buf *buf = buddy_buf_open(dev, line->buffer, BUDDY_BUF_UNMAPPED);

		if (buf)
			offer(dev, setup, line, pool_at(dev, buf->phys_addr));
		buddy_buf_free(buf);
	}
}

/*
 * A file may be run again, so its line makes a pool only if it finds none. Returns NO_POOL for a
 * BAR that cannot be had, since the rest of a file may not need the card.
 */
static u32 find_or_add(struct buddy_dev *dev, const struct args *args,
		       struct buddy_pool_request *req)
{
	struct setup *setup = args->setup;
	struct pool_line *line = setup ? &setup->pools[setup->nr_pools++] : NULL;

	if (line) {
		if (line == setup->pools)
			match_by_buffers(dev, setup);
		for_each_pool(info, dev)
			offer(dev, setup, line, info);
		if (line->req.pool != NO_POOL)
			return line->req.pool;
	}
	if (config.bar && !find_card(args, req))
		return NO_POOL;
	if (config.reserved)
		check_firmware_map(req);
	if (buddy_dev_add_pool(dev, req) && !(line && errno == EEXIST)) {
		const char *name = config.region ?: config.bar;

		if (name || config.reserved)
			complain("cannot make a pool of %s: %s", name ?: "that range",
				 refusal(req));
		else
			complain("%s", refusal(req));
		if (!config.bar)
			exit(EXIT_FAILURE);
		return NO_POOL;
	}
	if ((pool_info(dev, req->pool).features ^ req->flags) & BUDDY_POOL_PRIVATE)
		die(EXIT_FAILURE, "that memory is pool %u already, %s --private", req->pool,
		    config.private ? "without" : "with");
	if (line)
		line->req.pool = req->pool;
	return req->pool;
}

static void print_added(struct buddy_info info)
{
	pool_title(&info);
	if (info.nr_extents > 1)
		printf(", in %u pieces", info.nr_extents);
	puts(info.features & BUDDY_POOL_BY_NAME ? ", only for requests that name it" : "");
}

static int cmd_add_pool(const struct args *args)
{
	struct buddy_pool_request req = read_request(args);
	struct buddy_dev *dev;
	u32 pool;

	if (is_checking(args)) {
		check_line(args->setup, &req);
		if (config.bar)
			find_card(args, &req);
		return 0;
	}
	dev = open_device(args->device, 0);
	pool = find_or_add(dev, args, &req);
	if (pool != NO_POOL)
		print_added(pool_info(dev, pool));
	buddy_dev_close(dev);
	return pool == NO_POOL ? EXIT_FAILURE : 0;
}

const struct command add_pool_command = {
	.name = "add-pool", .operands = "[SIZE]", .run = cmd_add_pool,
	.summary = "reserve another pool",
	.options = {
		VALUE("at", "ADDRESS", config.at, "start at this physical address"),
		VALUE("bar", "DEVICE:N", config.bar, "use the memory of a PCI card's BAR"),
		VALUE("below", "ADDRESS", config.below, "end at or below this address, such as 4G"),
		FLAG("contiguous", config.contiguous, "fail rather than accept it in pieces"),
		FLAG("huge", config.huge, "let its buffers be mapped with huge pages"),
		VALUE("node", "N", config.node, "take memory from this NUMA node or fail"),
		FLAG("private", config.private, "serve only requests that name this pool"),
		VALUE("region", "NAME", config.region, "use this child of /reserved-memory"),
		FLAG("reserved", config.reserved, "with --at: use what memmap= has set aside"),
	},
	.details = "Only an administrator may add a pool. Its number is printed. With --region or\n"
		   "--bar, SIZE may be left out to take all of it. 'buddyctl doctor' lists the\n"
		   "regions of the device tree that could be pools.\n",
	.examples = "sudo buddyctl add-pool 512M --huge --below 4G\n"
		    "sudo buddyctl add-pool 16M --at 0x20000000\n"
		    "sudo buddyctl add-pool --region frames@38000000\n"
		    "sudo buddyctl add-pool 1G --at 4G --reserved\n"
		    "sudo buddyctl add-pool --bar 0000:03:00.0:2\n",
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
	.details = "The pools that were made when the module was loaded cannot be removed.\n",
	.examples = "sudo buddyctl rm-pool 1\n",
};
