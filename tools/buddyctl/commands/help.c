// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Help, from the tables of the commands. */

#include "command.h"

static void print_row(const char *prefix, const char *name, const char *value, const char *help)
{
	int width = printf("  %s%s %s", prefix, name, value ?: "");

	printf("%*s%s\n", 22 - width, "", help);
}

void print_overview(const struct command *const *commands)
{
	puts("Usage: buddyctl COMMAND [OPTION]... [ARGUMENT]...");
	puts("Inspect and use the buddy page allocator.\n");
	for (; *commands; commands++)
		print_row("", (*commands)->name, (*commands)->operands, (*commands)->summary);
	puts("\nA TRACE has lines such as 'A = alloc(80K)' and 'free(A)'; '-' is standard input.");
	puts("'buddyctl COMMAND --help' lists a command's options.");
	puts("'buddyctl help COMMAND' also explains it, with examples.");
}

void print_help(const struct command *command, bool in_full)
{
	const struct option_list list = list_options(command, &(struct args){});

	printf("Usage: buddyctl %s [OPTION]...%s%s\n%c%s.\n\n", command->name,
	       command->operands ? " " : "", command->operands ?: "",
	       command->summary[0] - 'a' + 'A', command->summary + 1);
	for (int i = 0; i < list.count; i++)
		print_row("--", list.all[i].name, list.all[i].value, list.all[i].help);
	if (in_full && command->details)
		printf("\n%s", command->details);
	if (in_full)
		printf("\nExamples:\n%s", command->examples);
}
