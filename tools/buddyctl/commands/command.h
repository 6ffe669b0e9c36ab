/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * How a command describes itself. The parser, help and completion read these tables at run time.
 * manual.awk reads them from the source, so their texts must be plain string literals.
 */
#ifndef BUDDYCTL_COMMAND_H
#define BUDDYCTL_COMMAND_H

#include "pool/pool.h"
#include "trace/trace.h"

#define MAX_OPTIONS	16

/* What every command is given. Its own options go to the config that its table points into. */
struct args {
	const char *device;	/* or NULL */
	bool help;
	char **operand;		/* ends with NULL */
	int nr_operands;
	struct setup *setup;	/* NULL on the command line */
};

/* A value stays text, or NULL if it is absent, because its bounds may depend on the others. */
struct option_spec {
	const char *name;
	const char *value;		/* what help calls it; NULL for a flag */
	const char *help;
	bool *flag;
	const char **text;
	void (*offer)(void);		/* prints the values to complete */
};

#define FLAG(name, field, help)			{ name, NULL, help, .flag = &(field) }
#define VALUE(name, value, field, help, ...)	{ name, value, help, .text = &(field), __VA_ARGS__ }

struct command {
	const char *name;
	const char *operands;		/* such as "NAME [FILE]" or "NAME...", and so how many */
	int (*run)(const struct args *args);
	void (*show)(struct buddy_dev *dev);	/* in its place, if it only reads the device */
	void (*offer)(void);		/* prints the first operands to complete */
	bool runs_program;		/* so options after the first operand are not ours */
	const char *summary;
	struct option_spec options[MAX_OPTIONS];
	const struct option_spec *shared;	/* MAX_OPTIONS more, or NULL */
	const char *details;
	const char *examples;
};

/* All that a command takes, with --device and --help, by name. */
struct option_list {
	struct option_spec all[2 * MAX_OPTIONS + 2];
	int count;
};

extern const struct command add_heap_command, add_pool_command, attach_command, compare_command,
	create_command, detach_command, devices_command, doctor_command, heap_command,
	holders_command, info_command, ls_command, map_command, offer_command, read_command,
	record_command, replay_command, rm_command, rm_heap_command, rm_pool_command, set_command,
	setup_command, tree_command, withdraw_command, write_command;

/* options.c */
struct option_list list_options(const struct command *command, struct args *args);
int scan_options(const struct command *command, int argc, char **argv, struct args *args);
void parse_options(const struct command *command, int argc, char **argv, struct args *args);
const struct option_spec *option_without_value(const struct option_list *list);
void check_operands(const struct command *command, const struct args *args);
u64 size_arg(const char *what, const char *text, u64 least, u64 most);
u64 number_arg(const char *what, const char *text, u64 least, u64 most);
u64 power_of_two_arg(const char *what, const char *text);
u32 caching_arg(bool uncached, bool write_combine);
const char *caching_text(u32 flags);

/* help.c */
void print_overview(const struct command *const *commands);
void print_help(const struct command *command, bool in_full);

/* complete.c */
void complete(const struct command *command, int argc, char **argv);
void offer_attached(void);
void offer_devices(void);
void offer_heaps(void);
void offer_names(void);
void offer_pools(void);

/* create.c */
bool is_valid_name(const char *name);

/* offer.c */
const char *udmabuf_file(const char *name);

/* attach.c */
#define NO_DEVICE	"no PCI or platform device is named '%s'; 'lspci -D' lists names"

struct device {
	char folder[PATH_MAX];		/* in sysfs */
	char name[NAME_MAX + 1];
	char driver[NAME_MAX + 1];	/* or "" */
};

struct device device_at(const char *path);
struct device look_up_device(const char *name);
struct device find_device(const char *name);
bool device_has(const struct device *device, const char *entry);
bool needs_no_driver(const struct device *device);

#endif /* BUDDYCTL_COMMAND_H */
