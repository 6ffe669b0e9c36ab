// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The set command, which changes the limits of the loaded module. */

#include <fcntl.h>
#include <unistd.h>

#include "command.h"

static const char * const limits[] = { "pool_max", "user_quota" };

/* The value as the module reads it, which knows no fractions and no "none". */
static char *module_text(const char *name, const char *value)
{
	size_t digits = strspn(value, DIGITS);
	bool is_max = !strcmp(name, "pool_max");
	u64 size;

	if (is_max && digits && !strcmp(value + digits, "%")) {
		if (digits > 3 || atoi(value) > 100)
			die(EXIT_USAGE, "pool_max '%s' is more than all memory", value);
		return must(strdup(value));
	}
	if (is_max && !strcmp(value, "auto"))
		return must(strdup(value));
	size = strcmp(value, "none") ? size_arg(name, value, 0, UINT64_MAX) : 0;
	if (size && size < (u64)getpagesize())
		die(EXIT_USAGE, "%s '%s' is less than a page; give it K, M or G", name, value);
	return must(strdup(size % 1024 || !size ? phrase("%" PRIu64, size) :
						  phrase("%" PRIu64 "K", size / 1024)));
}

static int open_parameter(const char *name)
{
	const char *path = phrase("%s/parameters/%s", module_folder(), name);
	int fd = open(path, O_WRONLY);

	if (fd < 0 && errno == EACCES && geteuid())
		die(EXIT_FAILURE, "only an administrator may change %s; use sudo", name);
	if (fd < 0 && (errno == EACCES || errno == ENOENT))
		die(EXIT_FAILURE, "the loaded module is too old to change %s; reload it", name);
	if (fd < 0)
		die(EXIT_FAILURE, "cannot open %s: %m", path);
	return fd;
}

/* All operands are checked, and all files opened, before anything is changed. */
static int cmd_set(const struct args *args)
{
	char *values[ARRAY_SIZE(limits)] = {};
	int files[ARRAY_SIZE(limits)];
	struct buddy_info info;
	struct buddy_dev *dev;
	size_t i;

	for (char **operand = args->operand; *operand; operand++) {
		size_t length = strcspn(*operand, "=");

		for (i = 0; i < ARRAY_SIZE(limits) && !is_word(*operand, length, limits[i]);)
			i++;
		if (i == ARRAY_SIZE(limits) || !(*operand)[length])
			die(EXIT_USAGE, "'%s' is neither pool_max=SIZE nor user_quota=SIZE",
			    *operand);
		free(values[i]);
		values[i] = module_text(limits[i], *operand + length + 1);
	}
	dev = open_device(args->device, BUDDY_DEV_READ_ONLY);
	for (i = 0; i < ARRAY_SIZE(limits); i++)
		files[i] = values[i] ? open_parameter(limits[i]) : -1;
	for (i = 0; i < ARRAY_SIZE(limits); i++) {
		if (values[i] &&
		    (write(files[i], values[i], strlen(values[i])) < 0 || close(files[i])))
			die(EXIT_FAILURE, "cannot set %s: %m", limits[i]);
		free(values[i]);
	}
	info = pool_info(dev, 0);
	printf("pool_max      %s\n", info.pool_max ? SIZE_TEXT(info.pool_max) :
				     phrase("0; %s", why_no_growth()));
	printf("user_quota    %s\n", info.user_quota ? SIZE_TEXT(info.user_quota) : "none");
	buddy_dev_close(dev);
	return 0;
}

const struct command set_command = {
	.name = "set", .operands = "LIMIT=SIZE...", .run = cmd_set,
	.summary = "change pool_max or user_quota of the loaded module",
	.details = "pool_max limits the pools that are made on demand, and may also be a share of\n"
		   "all memory or auto. user_quota limits what each user may hold, and 0 lifts it.\n"
		   "A lower limit takes no buffer away. The change lasts until the module is\n"
		   "unloaded; /etc/modprobe.d/buddy.conf keeps it.\n",
	.examples = "sudo buddyctl set pool_max=2G user_quota=512M\n"
		    "sudo buddyctl set pool_max=25%\n",
};
