// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Finds the command and runs it. Calls go one way through the folders, which "make lint" checks:
 *
 *   commands  each command with its options and help, and the parser of command lines
 *   draw      pictures of pools and heaps
 *   pool      what the device says about its pools
 *   trace     reading traces, and finding the smallest pool for one
 *   util      messages, files, sizes and text
 */

#include <locale.h>

#include "commands/command.h"

/* In the order of the help and the man page. */
static const struct command * const commands[] = {
	&doctor_command, &info_command, &tree_command, &map_command,
	&add_pool_command, &rm_pool_command, &add_heap_command, &rm_heap_command, &set_command,
	&setup_command, &replay_command, &record_command,
	&create_command, &ls_command, &read_command, &write_command, &rm_command, &holders_command,
	&attach_command, &detach_command, &devices_command, &offer_command, &withdraw_command,
	&heap_command, &compare_command,
	NULL
};

static const struct command *find_command(const char *name)
{
	const struct command *const *command = commands;

	while (*command && strcmp(name, (*command)->name))
		command++;
	return *command;
}

static void offer_commands(void)
{
	for (const struct command *const *command = commands; *command; command++)
		puts((*command)->name);
}

/* What is no command: help, the version, and the call that completion.bash makes. */
static void answer(int argc, char **argv)
{
	const struct command *subject = argc > 1 ? find_command(argv[1]) : NULL;

	if (!strcmp(argv[0], "help") && subject) {
		print_help(subject, true);
	} else if (!strcmp(argv[0], "help") || !strcmp(argv[0], "--help") ||
		   !strcmp(argv[0], "-h")) {
		print_overview(commands);
	} else if (!strcmp(argv[0], "--version")) {
		puts("buddyctl " LIBBUDDY_VERSION);
	} else if (strcmp(argv[0], "--complete") || argc < 2) {
		die(EXIT_USAGE, "unknown command '%s'; try 'buddyctl --help'", argv[0]);
	} else if (argc == 2) {
		offer_commands();
		puts("help\n--help\n--version");
	} else if (subject) {
		complete(subject, argc - 1, argv + 1);
	} else if (argc == 3 && !strcmp(argv[1], "help")) {
		offer_commands();
	}
}

static int run(const struct command *command, const struct args *args)
{
	struct buddy_dev *dev;

	check_operands(command, args);
	if (command->run)
		return command->run(args);
	dev = open_device(args->device, BUDDY_DEV_READ_ONLY);
	command->show(dev);
	buddy_dev_close(dev);
	return 0;
}

int main(int argc, char **argv)
{
	const struct command *command;
	struct args args = {};
	int status = 0;

	setlocale(LC_CTYPE, "");
	if (argc < 2)
		die(EXIT_USAGE, "the command is missing; try 'buddyctl --help'");
	command = find_command(argv[1]);
	if (command)
		parse_options(command, argc - 1, argv + 1, &args);
	if (!command)
		answer(argc - 1, argv + 1);
	else if (args.help)
		print_help(command, false);
	else
		status = run(command, &args);
	if (fflush(stdout) || ferror(stdout))
		die(EXIT_FAILURE, "cannot write to standard output: %m");
	return status;
}
