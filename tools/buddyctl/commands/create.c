// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The create command. */

#include <grp.h>
#include <pwd.h>

#include "plan.h"

#define CACHING_FLAGS	(BUDDY_BUF_UNCACHED | BUDDY_BUF_WRITECOMBINE)

/* Stands for the address of --keep without --at, until the pool can be asked. */
#define POOL_BASE	UINT64_MAX

static struct config {
	const char *align, *at, *below, *group, *mode, *node, *owner, *pool;
	bool exact, keep, uncached, write_combine;
} config;

static struct buddy_buf_options read_options(const struct args *args)
{
	struct buddy_buf_options options = { .flags = BUDDY_BUF_UNMAPPED };
	const struct pool_line *last = last_pool(args, config.pool);

	if (config.keep && !config.pool)
		die(EXIT_USAGE, "--keep needs --pool");
	if (config.at && !config.keep)
		die(EXIT_USAGE, "--at needs --keep");
	if (config.keep) {
		options.flags |= BUDDY_BUF_KEEP;
		options.phys_addr = config.at ? size_arg("--at", config.at, 0, POOL_BASE - 1) :
				    POOL_BASE;
	}
	if (config.at && options.phys_addr % SMALLEST_PAGE)
		die(EXIT_USAGE, "--at '%s' must be a multiple of a page", config.at);
	if (config.exact || config.keep)
		options.flags |= BUDDY_BUF_EXACT;
	if (config.align)
		options.align = power_of_two_arg("--align", config.align);
	if (config.node) {
		options.flags |= BUDDY_BUF_NODE;
		options.node = number_arg("--node", config.node, 0, INT_MAX);
	}
	if (config.pool) {
		options.flags |= BUDDY_BUF_POOL;
		options.pool = last ? last->req.pool :
			       number_arg("--pool", config.pool, 0, INT_MAX);
	}
	if (config.below)
		options.below = size_arg("--below", config.below, 1, UINT64_MAX);
	options.flags |= caching_arg(config.uncached, config.write_combine);
	return options;
}

/* For a user or group that has no such name. */
static u32 id_arg(const char *kind, const char *text)
{
	if (!*text || text[strspn(text, DIGITS)])
		die(EXIT_USAGE, "there is no %s '%s'", kind, text);
	return number_arg(kind, text, 0, UINT32_MAX - 1);
}

static struct buddy_access read_access(void)
{
	const char *owner = config.owner, *group = config.group, *mode = config.mode;
	struct buddy_access access = {};

	if (owner) {
		const struct passwd *entry = getpwnam(owner);

		access.flags |= BUDDY_ACCESS_SET_UID;
		access.uid = entry ? entry->pw_uid : id_arg("user", owner);
	}
	if (group) {
		const struct group *entry = getgrnam(group);

		access.flags |= BUDDY_ACCESS_SET_GID;
		access.gid = entry ? entry->gr_gid : id_arg("group", group);
	}
	if (mode) {
		if (!*mode || mode[strspn(mode, "01234567")] || strtoull(mode, NULL, 8) > 0777)
			die(EXIT_USAGE, "--mode '%s' must be octal, and at most 777", mode);
		access.flags |= BUDDY_ACCESS_SET_MODE;
		access.mode = strtoul(mode, NULL, 8);
	}
	return access;
}

/* The module judges too, but a file is checked before any of it reaches the module. */
bool is_valid_name(const char *name)
{
	size_t length = 0;

	while (((u8)name[length] < 0x80 && is_word_char(name[length])) || name[length] == '.' ||
	       (length && name[length] == '-'))
		length++;
	return length && length <= BUDDY_NAME_MAX && !name[length] && strcmp(name, ".") &&
	       strcmp(name, "..");
}

/* For a message that there is no room. */
static const char *rounding(u64 size, const struct buddy_buf_options *options)
{
	u64 granted = granted_size(size, SMALLEST_PAGE, options->flags & BUDDY_BUF_EXACT);

	if (granted == granted_size(size, SMALLEST_PAGE, true))
		return "";
	return phrase("; without --exact it is rounded up to %s", SIZE_TEXT(granted));
}

/*
 * How a buffer that is as @has says falls short of @wants, or NULL. Its address does not
 * count for an alignment or a limit, since those also bind the DMA addresses that it will get.
 */
static const char *shortfall(const struct wish *has, const struct wish *wants)
{
	const struct buddy_buf_options *a = &has->options, *b = &wants->options;

	if (has->size != wants->size)
		return phrase("has %s, not %s", SIZE_TEXT(has->size), SIZE_TEXT(wants->size));
	if ((a->flags ^ b->flags) & CACHING_FLAGS)
		return phrase("is %s, not %s", caching_text(a->flags), caching_text(b->flags));
	if (a->flags & b->flags & BUDDY_BUF_POOL && a->pool != b->pool)
		return phrase("is in pool %" PRIu64 ", not --pool %" PRIu64, a->pool, b->pool);
	if (a->flags & b->flags & BUDDY_BUF_NODE && a->node != b->node)
		return phrase("is on node %u, not --node %u", a->node, b->node);
	if (b->align > max_t(u64, a->align, SMALLEST_PAGE))
		return phrase("is made without --align %s", SIZE_TEXT(b->align));
	if (b->below && (!a->below || a->below > b->below))
		return phrase("is made without --below %s", SIZE_TEXT(b->below));
	if (b->flags & ~a->flags & BUDDY_BUF_KEEP)
		return "is made without --keep";
	if (b->flags & BUDDY_BUF_KEEP && a->phys_addr != b->phys_addr &&
	    a->phys_addr != POOL_BASE && b->phys_addr != POOL_BASE)
		return phrase("does not start at 0x%" PRIx64, b->phys_addr);
	return NULL;
}

/* The same for a buffer that exists. --exact counts where it changes what is granted. */
static const char *compare(const struct buddy_dev *dev, const struct buddy_buf *buf,
			   const struct wish *wants)
{
	const struct buddy_info pool = pool_at(dev, buf->phys_addr);
	bool exact = wants->options.flags & BUDDY_BUF_EXACT;
	struct wish has = { .size = buf->requested };
	const char *fault;

	if (buddy_buf_describe(buf, &has.options)) {
		if (errno != ENOTTY)
			die(EXIT_FAILURE, "cannot describe the buffer: %m");
		complain("warning: the loaded module is too old to tell how a buffer is cached");
		has.options = (struct buddy_buf_options){
			.flags = wants->options.flags, .node = pool.node, .pool = pool.pool,
			.align = buf->phys_addr & -buf->phys_addr,
			.below = buf->phys_addr + buf->size, .phys_addr = buf->phys_addr,
		};
	}
	has.options.flags |= BUDDY_BUF_POOL | BUDDY_BUF_NODE;
	fault = shortfall(&has, wants);
	if (!fault && (buf->size != granted_size(wants->size, pool.min_block, exact) ||
		       (!exact && buf->phys_addr % buf->size)))
		return exact ? "is made without --exact" : "is made with --exact";
	return fault;
}

static void check_kept(const struct wish *wish, const struct pool_line *pool)
{
	const struct buddy_pool_request *req = &pool->req;
	u64 at = wish->options.phys_addr;

	if (!(req->flags & SET_ASIDE_FLAGS))
		die(EXIT_USAGE, "the pool of line %zu has nothing to keep: %s", pool->line,
		    "it has none of --region, --reserved and --bar");
	if (req->flags & BUDDY_POOL_AT && at != POOL_BASE &&
	    (at - req->at >= req->size || wish->size > req->size - (at - req->at)))
		die(EXIT_USAGE, "%s at 0x%" PRIx64 " is not inside the pool of line %zu",
		    SIZE_TEXT(wish->size), at, pool->line);
}

static void check_place(const struct wish *wish, struct pool_line *pool)
{
	const struct buddy_pool_request *req = pool ? &pool->req : &(struct buddy_pool_request){};
	const struct buddy_buf_options *options = &wish->options;
	u64 unit = req->flags & BUDDY_POOL_HUGE ? SMALLEST_HUGE_PAGE : SMALLEST_PAGE;
	u64 granted = granted_size(wish->size, unit, options->flags & BUDDY_BUF_EXACT);

	if (options->below && req->at + granted > options->below)
		die(EXIT_USAGE, "%s from 0x%" PRIx64 " cannot end below 0x%" PRIx64 "%s",
		    SIZE_TEXT(wish->size), (u64)req->at, options->below,
		    rounding(wish->size, options));
	if (!pool)
		return;
	if (options->flags & BUDDY_BUF_NODE && req->flags & BUDDY_POOL_NODE &&
	    options->node != req->node)
		die(EXIT_USAGE, "the pool of line %zu is on node %u", pool->line, req->node);
	if (options->flags & BUDDY_BUF_KEEP)
		check_kept(wish, pool);
	/* Only the machine knows the size of a whole region or BAR. */
	if (req->size && granted > req->size - pool->taken)
		die(EXIT_USAGE, "%s does not fit in the %s that the pool of line %zu has left%s",
		    SIZE_TEXT(wish->size), SIZE_TEXT(req->size - pool->taken), pool->line,
		    rounding(wish->size, options));
	pool->taken += granted;
}

/* Root pays for all buffers of a file, whoever gets them. */
static void check_quota(struct setup *setup, const struct wish *wish)
{
	u64 size = granted_size(wish->size, SMALLEST_PAGE, wish->options.flags & BUDDY_BUF_EXACT);

	if (setup->quota && size > setup->quota - setup->charged)
		die(EXIT_USAGE, "%s would exceed user_quota, which is %s; earlier lines take %s%s",
		    SIZE_TEXT(wish->size), SIZE_TEXT(setup->quota), SIZE_TEXT(setup->charged),
		    rounding(wish->size, &wish->options));
	setup->charged += size;
}

/* A later line may repeat a buffer, as to give it a mode. */
static void check_line(const struct args *args, const char *name, struct wish wish)
{
	struct pool_line *pool = last_pool(args, config.pool);
	const struct wish *first;
	const char *fault;

	errno = EINVAL;
	if (!is_valid_name(name))
		die(EXIT_USAGE, "cannot create '%s': %s", name, name_failure());
	/* The pool has no number yet. */
	if (pool)
		wish.options.flags &= ~BUDDY_BUF_POOL;
	wish.in_pool = pool;
	first = earlier_wish(args->setup, name, wish);
	if (!first) {
		check_place(&wish, pool);
		check_quota(args->setup, &wish);
		if (pool)
			strcpy(pool->buffer, name);
		return;
	}
	fault = shortfall(first, &wish);
	if (!fault && pool && first->in_pool && first->in_pool != pool)
		fault = "is in another pool";
	if (fault)
		die(EXIT_USAGE, "line %zu has created '%s', which %s", first->line, name, fault);
}

/* What errno means after a failed allocation with these @options. */
static const char *refusal(const struct buddy_dev *dev, const struct buddy_buf_options *options)
{
	switch (options->flags & BUDDY_BUF_KEEP ? errno : 0) {
	case EPERM:
		return "only an administrator may use --keep; use sudo";
	case EOPNOTSUPP:
		return phrase("only a reserved range, a plain or no-map region or a BAR keeps %s%s",
			      "its contents", options->flags & CACHING_FLAGS ?
			      ", and it must have that memory type" : "");
	case EINVAL:
		return "the address must be a multiple of the pool's min_block, and of --align";
	case ERANGE:
		return options->below ? "that range is not inside the pool and the limit" :
		       "that range is not inside the pool, which 'buddyctl info' shows";
	case EBUSY:
		return "a part of that range is in use; 'buddyctl holders' shows by whom";
	}
	return alloc_failure(dev, options);
}

/* If there is no such pool, the allocation will say so. */
static u64 pool_base(const struct buddy_dev *dev, u32 pool)
{
	struct buddy_info info;

	return buddy_dev_info(dev, pool, &info) ? 0 : info.base;
}

/* Returns NULL if the quota refuses it, because the other lines of a file may need no memory. */
static struct buddy_buf *new_named(struct buddy_dev *dev, const char *name, u64 size,
				   const struct buddy_buf_options *options)
{
	struct buddy_buf *buf = buddy_buf_alloc(dev, size, options);
	int error = buf ? 0 : errno;
	bool full = error == ENOMEM || error == ENOSPC || error == EDQUOT;

	if (!buf) {
		complain("cannot allocate %s: %s%s", SIZE_TEXT(size), refusal(dev, options),
			 full ? rounding(size, options) : "");
		/* A later buffer could overwrite what --keep was to save. */
		if (error != EDQUOT || options->flags & BUDDY_BUF_KEEP)
			exit(EXIT_FAILURE);
	} else if (buddy_buf_name(buf, name)) {
		die(EXIT_FAILURE, "cannot create '%s': %s", name, name_failure());
	}
	return buf;
}

static int cmd_create(const struct args *args)
{
	const char *name = args->operand[0];
	u64 size = size_arg("size", args->operand[1], 1, UINT64_MAX);
	struct wish wish = { .size = size, .options = read_options(args) };
	struct buddy_access access = read_access();
	struct buddy_buf *old, *buf;
	struct buddy_dev *dev;
	const char *fault;

	if (is_checking(args)) {
		check_line(args, name, wish);
		return 0;
	}
	if (lacks_pool(last_pool(args, config.pool), name))
		return EXIT_FAILURE;
	dev = open_device(args->device, 0);
	if (wish.options.phys_addr == POOL_BASE)
		wish.options.phys_addr = pool_base(dev, wish.options.pool);

	/* Look first, so that a full pool cannot hide a name that is bad or taken. */
	old = buddy_buf_open(dev, name, BUDDY_BUF_UNMAPPED);
	if (old || errno == EACCES || errno == ENODATA)
		errno = EEXIST;
	/* A file may be run again. */
	if (errno != ENOENT && !(old && args->setup))
		die(EXIT_FAILURE, "cannot create '%s': %s", name, name_failure());
	fault = old ? compare(dev, old, &wish) : NULL;
	if (fault)
		die(EXIT_FAILURE, "cannot create '%s': %s at 0x%" PRIx64 " that %s; %s", name,
		    "the name is taken by a buffer", old->phys_addr, fault,
		    "'buddyctl rm' removes it");

	buf = old ?: new_named(dev, name, size, &wish.options);
	if (!buf) {
		buddy_dev_close(dev);
		return EXIT_FAILURE;
	}
	if (access.flags && buddy_dev_access(dev, name, &access)) {
		const char *why = errno == EPERM ? "only an administrator may" : strerror(errno);

		if (!old)
			buddy_dev_remove_name(dev, name);
		die(EXIT_FAILURE, "cannot give '%s' that owner, group and mode: %s", name, why);
	}
	printf("%s: %s at 0x%" PRIx64 "\n", name, SIZE_TEXT(buf->size), buf->phys_addr);
	buddy_buf_free(buf);
	buddy_dev_close(dev);
	return 0;
}

const struct command create_command = {
	.name = "create", .operands = "NAME SIZE", .run = cmd_create,
	.summary = "allocate a named buffer",
	.options = {
		VALUE("align", "SIZE", config.align, "align its addresses to this power of two"),
		VALUE("at", "ADDRESS", config.at, "with --keep: its address (the pool's base)"),
		VALUE("below", "ADDRESS", config.below, "end at or below this address, such as 4G"),
		FLAG("exact", config.exact, "round up to min_block, not to a power of two"),
		VALUE("group", "GROUP", config.group, "the group of the name"),
		FLAG("keep", config.keep, "with --pool: keep what firmware left in the memory"),
		VALUE("mode", "OCTAL", config.mode, "who may open it, as for chmod (600)"),
		VALUE("node", "N", config.node, "take memory from this NUMA node or fail"),
		VALUE("owner", "USER", config.owner, "the owner of the name"),
		VALUE("pool", "NUMBER", config.pool, "take memory from this pool or fail",
		      .offer = offer_pools),
		FLAG("uncached", config.uncached, "map it past the CPU's caches"),
		FLAG("write-combine", config.write_combine, "the same, but combine writes"),
	},
	.details = "The buffer lasts until it is removed. --align and --below apply to its\n"
		   "physical address and to every DMA address that it gets. A name is 1 to 63 of\n"
		   "A-Z a-z 0-9 _ . - and does not start with -. Only an administrator may use\n"
		   "--keep, which implies --exact and needs a pool of memory that is set aside.\n",
	.examples = "buddyctl create frame 3M --exact\n"
		    "sudo buddyctl create ring 64K --below 4G --group video --mode 660\n"
		    "sudo buddyctl create splash 8M --pool 1 --keep\n",
};
