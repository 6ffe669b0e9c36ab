// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The command line: the tables of commands and options, and help drawn from them. */

#include <getopt.h>
#include <locale.h>

#include "commands/setup.h"

#define OPT(name)	(1ULL << OPT_##name)
#define COMMON_OPTIONS	(OPT(DEVICE) | OPT(HELP))
#define HEAP_OPTIONS	(OPT(BY_ADDRESS) | OPT(CHUNK) | OPT(FIXED) | OPT(MIN_BLOCK) | \
			 OPT(SLAB_PAGES) | OPT(SLAB_SIZES))
#define BUFFER_OPTIONS	(OPT(ALIGN) | OPT(BELOW) | OPT(EXACT) | OPT(NODE) | OPT(UNCACHED) | \
			 OPT(WRITE_COMBINE) | OPT(POOL) | OPT(OWNER) | OPT(GROUP) | OPT(MODE))
#define POOL_OPTIONS	(OPT(AT) | OPT(BELOW) | OPT(CONTIGUOUS) | OPT(HUGE) | OPT(NODE))
#define REPLAY_OPTIONS	(OPT(CHECK) | OPT(EXACT) | OPT(MAP) | OPT(MIN_BLOCK) | OPT(MIN_POOL) | \
			 OPT(NEAR))
#define FIRST_VALUE	0x100	/* getopt_long() returns an option's id plus this */

static const struct {
	const char *name;
	const char *value;
	const char *help;
} options[NR_OPTIONS] = {
	[OPT_ALIGN] = { "align", "SIZE", "align its addresses to this power of two" },
	[OPT_AT] = { "at", "ADDRESS", "start at this physical address" },
	[OPT_BELOW] = { "below", "ADDRESS", "end at or below this address, such as 4G" },
	[OPT_BY_ADDRESS] = { "by-address", NULL, "buddy: split the first block, not the smallest" },
	[OPT_CHECK] = { "check", NULL, "only check the file; needs no device" },
	[OPT_CHUNK] = { "chunk", "SIZE", "bytes in each chunk of the heap" },
	[OPT_CONTIGUOUS] = { "contiguous", NULL, "fail rather than accept it in pieces" },
	[OPT_DEVICE] = { "device", "PATH", "the device (" BUDDY_DEV_PATH "; for a heap, none)" },
	[OPT_DMA_BITS] = { "dma-bits", "N", "the address bits of the device (usually 32)" },
	[OPT_DUMP] = { "dump", NULL, "show the first bytes of each block" },
	[OPT_EXACT] = { "exact", NULL, "round up to min_block, not to a power of two" },
	[OPT_FIXED] = { "fixed", NULL, "never take a second chunk" },
	[OPT_GROUP] = { "group", "GROUP", "the group of the name" },
	[OPT_HELP] = { "help", NULL, "show this help" },
	[OPT_HUGE] = { "huge", NULL, "let its buffers be mapped with huge pages" },
	[OPT_JSON] = { "json", NULL, "print JSON" },
	[OPT_LENGTH] = { "length", "SIZE", "bytes to read (up to the size asked for)" },
	[OPT_MAP] = { "map", NULL, "draw the blocks after each step" },
	[OPT_MIN_BLOCK] = { "min-block", "SIZE", "the smallest block (16; in a pool, a page)" },
	[OPT_MIN_POOL] = { "min-pool", NULL, "find the smallest pool for it; needs no device" },
	[OPT_MODE] = { "mode", "OCTAL", "who may open it, as for chmod (600)" },
	[OPT_NEAR] = { "near", NULL, "with --map, draw a crowded pool only around the step" },
	[OPT_NODE] = { "node", "N", "take memory from this NUMA node or fail" },
	[OPT_OFFSET] = { "offset", "SIZE", "where in the buffer to start (0)" },
	[OPT_OWNER] = { "owner", "USER", "the owner of the name" },
	[OPT_POLICY] = { "policy", "NAME", "buddy, slab, or first-, next-, best- or worst-fit" },
	[OPT_POOL] = { "pool", "NUMBER", "take memory from this pool or fail" },
	[OPT_RESET] = { "reset", NULL, "reset the device when its driver dies" },
	[OPT_SEED] = { "seed", "N", "seed of the built-in workloads (1)" },
	[OPT_SLAB_PAGES] = { "slab-pages", "N", "slab: pages in each slab of --slab-sizes" },
	[OPT_SLAB_SIZES] = { "slab-sizes", "LIST", "slab: object sizes, such as 32,64,1K" },
	[OPT_SVG] = { "svg", NULL, "print an SVG picture" },
	[OPT_TREE] = { "tree", NULL, "print a tree, not a list" },
	[OPT_UNCACHED] = { "uncached", NULL, "map it past the CPU's caches" },
	[OPT_WORKLOAD] = { "workload", "NAME", "run only random, equal or churn" },
	[OPT_WRITE_COMBINE] = { "write-combine", NULL, "the same, but combine writes" },
};

static const struct command {
	const char *name;
	const char *operands;
	int least;
	int most;
	u64 options;
	int (*run)(const struct args *args);
	const char *help;
} commands[] = {
	{ "doctor", "[DEVICE]", 0, 1, 0, cmd_doctor, "find what keeps buffers from working" },
	{ "info", "", 0, 0, OPT(JSON), cmd_info, "show each pool's sizes and counters" },
	{ "tree", "", 0, 0, 0, cmd_tree, "show how each pool is split" },
	{ "map", "", 0, 0, OPT(SVG), cmd_map, "draw what is free and what is used" },
	{ "add-pool", "SIZE", 1, 1, POOL_OPTIONS, cmd_add_pool, "reserve another pool" },
	{ "rm-pool", "NUMBER", 1, 1, 0, cmd_rm_pool, "give an empty pool back to the system" },
	{ "setup", "[FILE]", 0, 1, OPT(CHECK), cmd_setup,
	  "make the pools, attachments and buffers of /etc/buddy.conf" },
	{ "replay", "[TRACE]", 0, 1, REPLAY_OPTIONS, cmd_replay,
	  "run a trace and show the free blocks after each step" },
	{ "record", "[PROGRAM]...", 0, INT_MAX, 0, cmd_record,
	  "print the module's events while a program runs" },
	{ "create", "NAME SIZE", 2, 2, BUFFER_OPTIONS, cmd_create, "allocate a named buffer" },
	{ "ls", "", 0, 0, OPT(JSON), cmd_ls, "list the named buffers" },
	{ "read", "NAME", 1, 1, OPT(LENGTH) | OPT(OFFSET), cmd_read,
	  "copy a named buffer to standard output" },
	{ "write", "NAME [FILE]", 1, 2, OPT(OFFSET), cmd_write,
	  "copy a file or standard input into a named buffer" },
	{ "rm", "NAME...", 1, INT_MAX, 0, cmd_rm, "remove named buffers" },
	{ "holders", "", 0, 0, OPT(JSON), cmd_holders, "list the processes that hold each buffer" },
	{ "attach", "DEVICE", 1, 1, OPT(DMA_BITS) | OPT(RESET), cmd_attach,
	  "let buffers be mapped for a device that has a UIO driver" },
	{ "detach", "DEVICE", 1, 1, 0, cmd_detach, "end that, and all the device's mappings" },
	{ "devices", "", 0, 0, OPT(JSON), cmd_devices,
	  "list attached devices and their mappings" },
	{ "heap", "[TRACE]", 0, 1, HEAP_OPTIONS | OPT(DUMP) | OPT(MAP) | OPT(POLICY) | OPT(TREE),
	  cmd_heap, "run a trace on a heap and show its blocks" },
	{ "compare", "[TRACE]", 0, 1, HEAP_OPTIONS | OPT(JSON) | OPT(SEED) | OPT(WORKLOAD),
	  cmd_compare, "run the same work on all six heap policies" },
};

static void print_row(const char *prefix, const char *name, const char *value, const char *help)
{
	int width = printf("  %s%s %s", prefix, name, value ?: "");

	printf("%*s%s\n", 22 - width, "", help);
}

static int print_help(void)
{
	puts("Usage: buddyctl COMMAND [OPTION]... [ARGUMENT]...");
	puts("Inspect and use the buddy page allocator.\n");
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		print_row("", commands[i].name, commands[i].operands, commands[i].help);
	puts("\nA TRACE has lines such as 'A = alloc(80K)' and 'free(A)'; '-' is standard input.");
	puts("'buddyctl COMMAND --help' lists a command's options.");
	return 0;
}

static int print_command_help(const struct command *command)
{
	printf("Usage: buddyctl %s [OPTION]...%s%s\n%c%s.\n\n", command->name,
	       command->most ? " " : "", command->operands, command->help[0] - 'a' + 'A',
	       command->help + 1);
	for (int id = 0; id < NR_OPTIONS; id++)
		if ((command->options | COMMON_OPTIONS) >> id & 1)
			print_row("--", options[id].name, options[id].value, options[id].help);
	return 0;
}

static void parse_options(const struct command *command, int argc, char **argv, struct args *args)
{
	struct option accepted[NR_OPTIONS + 1] = {}, *next = accepted;
	/* Options after the name of a program are its own. */
	const char *letters = command->run == cmd_record ? "+:h" : ":h";
	int value;

	for (int id = 0; id < NR_OPTIONS; id++)
		if ((command->options | COMMON_OPTIONS) >> id & 1)
			*next++ = (struct option){
				.name = options[id].name,
				.has_arg = options[id].value ? required_argument : no_argument,
				.val = FIRST_VALUE + id,
			};
	while ((value = getopt_long(argc, argv, letters, accepted, NULL)) != -1) {
		const char letter[] = { '-', optopt, '\0' };

		if (value == ':')
			die(EXIT_USAGE, "option '%s' needs a value", argv[optind - 1]);
		if (value == '?' && optopt >= '0' && optopt <= '9')
			die(EXIT_USAGE, "an argument cannot be negative");
		if (value == '?')
			die(EXIT_USAGE, "%s has no option '%s'; try 'buddyctl %s --help'",
			    command->name,
			    optopt && optopt < FIRST_VALUE ? letter : argv[optind - 1],
			    command->name);
		args->option[value == 'h' ? OPT_HELP : value - FIRST_VALUE] = optarg ?: "";
	}
	args->operand = argv + optind;
}

static bool takes_size(int id)
{
	return id == OPT_ALIGN || id == OPT_BELOW;
}

/*
 * A file makes one word of a number and a unit, as in "--mode 660 b 4K". Where that leaves
 * create without a name, the unit was the name: after an option that takes no size, if any.
 */
static char *take_back_name(const struct args *args)
{
	char *space = NULL;

	for (int sizes = 0; sizes < 2 && !space; sizes++) {
		for (int id = 0; id < NR_OPTIONS; id++) {
			const char *value = id == OPT_DEVICE ? NULL : args->option[id];
			char *found = value ? (char *)strchr(value, ' ') : NULL;

			if (found && takes_size(id) == sizes && found < args->operand[0] &&
			    (!space || found > space))
				space = found;
		}
	}
	if (!space)
		return NULL;
	*space = '\0';
	return space + 1;
}

static int run_command(const struct command *command, int argc, char **argv, struct args args)
{
	optind = 0;
	parse_options(command, argc, argv, &args);
	if (args.setup && command->run == cmd_create && argc - optind == 1) {
		char *name = take_back_name(&args);

		/* The options have been read, so the last one's place is free. */
		if (name)
			argv[--optind] = name;
		args.operand = argv + optind;
	}
	if (args.option[OPT_HELP] && args.setup)
		die(EXIT_USAGE, "--help has no meaning in a file");
	if (args.option[OPT_HELP])
		return print_command_help(command);
	if (argc - optind < command->least)
		die(EXIT_USAGE, "%s needs %s", command->name, command->operands);
	if (argc - optind > command->most)
		die(EXIT_USAGE, "unexpected argument '%s'; try 'buddyctl %s --help'",
		    args.operand[command->most], command->name);
	return command->run(&args);
}

/* One line of a configuration file, as words. @file has the arguments of "setup". */
int run_line(int argc, char **argv, const struct args *file)
{
	struct args args = { .option[OPT_DEVICE] = file->option[OPT_DEVICE], .setup = file->setup };

	for (const struct command *command = commands; command < commands + ARRAY_SIZE(commands);
	     command++)
		if (!strcasecmp(argv[0], command->name) &&
		    (command->run == cmd_add_pool || command->run == cmd_attach ||
		     command->run == cmd_create))
			return run_command(command, argc, argv, args);
	die(EXIT_USAGE, "a line starts with add-pool, attach or create, not with '%s'", argv[0]);
}

static int run(int argc, char **argv)
{
	if (argc < 1)
		die(EXIT_USAGE, "the command is missing; try 'buddyctl --help'");
	if (!strcmp(argv[0], "--help") || !strcmp(argv[0], "-h") || !strcmp(argv[0], "help"))
		return print_help();
	if (!strcmp(argv[0], "--version"))
		return puts("buddyctl " LIBBUDDY_VERSION) < 0;
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		if (!strcmp(argv[0], commands[i].name))
			return run_command(&commands[i], argc, argv, (struct args){});
	die(EXIT_USAGE, "unknown command '%s'; try 'buddyctl --help'", argv[0]);
}

int main(int argc, char **argv)
{
	int status;

	setlocale(LC_CTYPE, "");
	status = run(argc - 1, argv + 1);
	if (fflush(stdout) || ferror(stdout))
		die(EXIT_FAILURE, "cannot write to standard output: %m");
	return status;
}
