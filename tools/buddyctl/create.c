// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The create command. */

#include <errno.h>
#include <grp.h>
#include <pwd.h>

#include "cli.h"
#include "text.h"

static u64 pool_arg(const struct args *args)
{
	const char *text = args->option[OPT_POOL];

	if (!args->setup || strcmp(text, "last"))
		return number_arg("--pool", text, 0, INT_MAX);
	if (!args->setup->nr_pools)
		die(EXIT_USAGE, "--pool last needs an add-pool line before it");
	return args->setup->pools[args->setup->nr_pools - 1];
}

static struct buddy_buf_options read_options(const struct args *args)
{
	struct buddy_buf_options options = { .flags = BUDDY_BUF_UNMAPPED };
	const char *const *option = args->option;

	if (option[OPT_EXACT])
		options.flags |= BUDDY_BUF_EXACT;
	if (option[OPT_ALIGN])
		options.align = power_of_two_arg("--align", option[OPT_ALIGN]);
	if (option[OPT_NODE]) {
		options.flags |= BUDDY_BUF_NODE;
		options.node = number_arg("--node", option[OPT_NODE], 0, INT_MAX);
	}
	if (option[OPT_POOL]) {
		options.flags |= BUDDY_BUF_POOL;
		options.pool = pool_arg(args);
	}
	if (option[OPT_BELOW])
		options.below = size_arg("--below", option[OPT_BELOW], 1, UINT64_MAX);
	if (option[OPT_UNCACHED] && option[OPT_WRITE_COMBINE])
		die(EXIT_USAGE, "choose one of --uncached and --write-combine");
	if (option[OPT_UNCACHED])
		options.flags |= BUDDY_BUF_UNCACHED;
	if (option[OPT_WRITE_COMBINE])
		options.flags |= BUDDY_BUF_WRITECOMBINE;
	return options;
}

/* For a user or group that has no such name. */
static u32 id_arg(const char *kind, const char *text)
{
	if (!*text || text[strspn(text, DIGITS)])
		die(EXIT_USAGE, "there is no %s '%s'", kind, text);
	return number_arg(kind, text, 0, UINT32_MAX - 1);
}

static struct buddy_access read_access(const struct args *args)
{
	const char *owner = args->option[OPT_OWNER], *group = args->option[OPT_GROUP];
	const char *mode = args->option[OPT_MODE];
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
static bool is_valid_name(const char *name)
{
	size_t length = 0;

	while (((u8)name[length] < 0x80 && is_word_char(name[length])) ||
	       (length && (name[length] == '.' || name[length] == '-')))
		length++;
	return length && length <= BUDDY_NAME_MAX && !name[length];
}

static struct buddy_buf *new_named(struct buddy_dev *dev, const char *name, u64 size,
				   const struct buddy_buf_options *options)
{
	struct buddy_buf *buf = buddy_buf_alloc(dev, size, options);

	if (!buf)
		die(EXIT_FAILURE, "cannot allocate %s: %s", SIZE_TEXT(size), alloc_failure());
	if (buddy_buf_name(buf, name))
		die(EXIT_FAILURE, "cannot create '%s': %s", name, name_failure());
	return buf;
}

int cmd_create(const struct args *args)
{
	const char *name = args->operand[0];
	u64 size = size_arg("size", args->operand[1], 1, UINT64_MAX);
	const struct buddy_buf_options options = read_options(args);
	struct buddy_access access = read_access(args);
	struct buddy_buf *old, *buf;
	struct buddy_dev *dev;

	if (is_checking(args)) {
		errno = EINVAL;
		if (!is_valid_name(name))
			die(EXIT_USAGE, "cannot create '%s': %s", name, name_failure());
		return 0;
	}
	dev = open_device(args, 0);

	/* Look first, so that a full pool cannot hide a name that is bad or taken. */
	old = buddy_buf_open(dev, name, BUDDY_BUF_UNMAPPED);
	if (old || errno == EACCES || errno == ENODATA)
		errno = EEXIST;
	/* A file may be run again. */
	if (errno != ENOENT && !(old && args->setup && old->requested == size))
		die(EXIT_FAILURE, "cannot create '%s': %s", name, name_failure());

	buf = old ?: new_named(dev, name, size, &options);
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
