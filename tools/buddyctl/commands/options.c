// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Reads a command line by the tables of its command. */

#include <getopt.h>

#include "command.h"

#define FIRST_VALUE	0x100	/* getopt_long() returns an option's place in the list plus this */

static int by_name(const void *a, const void *b)
{
	const struct option_spec *x = a, *y = b;

	return strcmp(x->name, y->name);
}

struct option_list list_options(const struct command *command, struct args *args)
{
	struct option_list list = { .count = 2, .all = {
		VALUE("device", "PATH", args->device,
		      "the device (" BUDDY_DEV_PATH "; for a heap, none)"),
		FLAG("help", args->help, "show this help"),
	} };

	for (int i = 0; i < MAX_OPTIONS; i++) {
		if (command->options[i].name)
			list.all[list.count++] = command->options[i];
		if (command->shared && command->shared[i].name)
			list.all[list.count++] = command->shared[i];
	}
	qsort(list.all, list.count, sizeof(*list.all), by_name);
	return list;
}

/* Fills in @args and the command's config. Returns zero, or the ':' or '?' of getopt_long(). */
int scan_options(const struct command *command, int argc, char **argv, struct args *args)
{
	const struct option_list list = list_options(command, args);
	const char *letters = command->runs_program ? "+:h" : ":h";
	struct option accepted[ARRAY_SIZE(list.all) + 1] = {};
	int value;

	for (int i = 0; i < list.count; i++) {
		const struct option_spec *spec = &list.all[i];

		accepted[i] = (struct option){ spec->name, !!spec->value, NULL, FIRST_VALUE + i };
		/* A set-up file runs a command many times, and each line inherits only --device. */
		if (spec->flag)
			*spec->flag = false;
		else if (spec->text != &args->device)
			*spec->text = NULL;
	}
	for (optind = 0; (value = getopt_long(argc, argv, letters, accepted, NULL)) != -1;) {
		if (value == 'h')
			args->help = true;
		else if (value < FIRST_VALUE)
			return value;
		else if (list.all[value - FIRST_VALUE].flag)
			*list.all[value - FIRST_VALUE].flag = true;
		else
			*list.all[value - FIRST_VALUE].text = optarg;
	}
	args->operand = argv + optind;
	args->nr_operands = argc - optind;
	return 0;
}

/* The option for which scan_options() has returned ':'. */
const struct option_spec *option_without_value(const struct option_list *list)
{
	return &list->all[optopt - FIRST_VALUE];
}

/* As scan_options(), but a fault ends the program. */
void parse_options(const struct command *command, int argc, char **argv, struct args *args)
{
	int fault = scan_options(command, argc, argv, args);
	const char letter[] = { '-', optopt, '\0' };

	if (fault == ':')
		die(EXIT_USAGE, "option '%s' needs a value", argv[optind - 1]);
	if (fault && optopt >= '0' && optopt <= '9')
		die(EXIT_USAGE, "an argument cannot be negative");
	if (fault)
		die(EXIT_USAGE, "%s has no option '%s'; try 'buddyctl %s --help'", command->name,
		    optopt && optopt < FIRST_VALUE ? letter : argv[optind - 1], command->name);
}

void check_operands(const struct command *command, const struct args *args)
{
	const char *operands = command->operands ?: "";
	int least = 0, most = 0;

	for (const char *word = operands; *word; word += strspn(word, " ")) {
		least += *word != '[';
		most++;
		word += strcspn(word, " ");
	}
	if (args->nr_operands < least)
		die(EXIT_USAGE, "%s needs %s", command->name, operands);
	if (args->nr_operands > most && !strstr(operands, "..."))
		die(EXIT_USAGE, "unexpected argument '%s'; try 'buddyctl %s --help'",
		    args->operand[most], command->name);
}

u64 size_arg(const char *what, const char *text, u64 least, u64 most)
{
	u64 size = 0;
	const char *fault = parse_size(text, &size);

	if (fault)
		die(EXIT_USAGE, "%s '%s' %s", what, text, fault);
	if (size < least)
		die(EXIT_USAGE, "%s '%s' must be at least %s", what, text, SIZE_TEXT(least));
	if (size > most)
		die(EXIT_USAGE, "%s '%s' must be at most %s", what, text, SIZE_TEXT(most));
	return size;
}

u64 number_arg(const char *what, const char *text, u64 least, u64 most)
{
	u64 number;

	errno = 0;
	number = strtoull(text, NULL, 10);
	if (!*text || text[strspn(text, "0123456789")] || errno || number < least || number > most)
		die(EXIT_USAGE, "%s '%s' must be a whole number from %" PRIu64 " to %" PRIu64,
		    what, text, least, most);
	return number;
}

u64 power_of_two_arg(const char *what, const char *text)
{
	u64 size = size_arg(what, text, 1, SIZE_MAX);

	if (size & (size - 1))
		die(EXIT_USAGE, "%s '%s' must be a power of two", what, text);
	return size;
}

/* The flag for these two options, which is the same for the library and for the module. */
u32 caching_arg(bool uncached, bool write_combine)
{
	if (uncached && write_combine)
		die(EXIT_USAGE, "choose one of --uncached and --write-combine");
	return uncached ? BUDDY_BUF_UNCACHED : write_combine ? BUDDY_BUF_WRITECOMBINE : 0;
}

const char *caching_text(u32 flags)
{
	if (flags & BUDDY_BUF_WRITECOMBINE)
		return "--write-combine";
	return flags & BUDDY_BUF_UNCACHED ? "--uncached" : "cached";
}
