// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The setup command: a file of other commands, checked whole and then run. */

#include "plan.h"
#include "util/lines.h"

#define DEFAULT_FILE	"/etc/buddy.conf"

static struct config {
	bool check;
} config;

/* The commands of a file. Each is a string, and so is each line that starts none: an empty one. */
struct script {
	char *text;
	size_t size;
	size_t capacity;
};

static bool is_dash(u32 c)
{
	return (c >= 0x2010 && c <= 0x2015) || c == 0x2212;
}

static bool is_quote(u32 c)
{
	return c == '"' || c == '\'' || (c >= 0x2018 && c <= 0x201f);
}

/* No word needs quotes, and word processors make one dash of the two that start an option. */
static char *plain_copy(const char *from)
{
	char *text = must(malloc(strlen(from) + 1)), *to = text;

	while (*from && *from != '#' && !starts_with(from, "//")) {
		u32 c = utf8_next(&from);

		if (is_dash(c))
			to = stpcpy(to, to > text && to[-1] == ' ' && *from != '-' ? "--" : "-");
		else if (!is_quote(c))
			to += utf8_put(to, c);
	}
	*to = '\0';
	return tidy(text);
}

static bool is_unit(const char *word)
{
	char size[8];

	return snprintf(size, sizeof(size), "1%s", word) < 5 && is_letter(*word) &&
	       !parse_size(size, &(u64){ 0 });
}

static bool takes_size(const struct option_spec *option)
{
	return !strcmp(option->value, "SIZE") || !strcmp(option->value, "ADDRESS");
}

/*
 * A number and a unit have become one word, as in "--mode 660 b 4K". Where that leaves
 * a command without its name, the unit was the name: after an option that takes no size, if any.
 */
static void take_back_name(const struct option_spec *options, struct args *args)
{
	const char *size = args->operand[0];
	char *space = NULL;

	for (int sizes = 0; sizes < 2 && !space; sizes++) {
		for (int i = 0; i < MAX_OPTIONS; i++) {
			const char *value = options[i].text ? *options[i].text : NULL;
			char *found = value ? (char *)strchr(value, ' ') : NULL;

			if (found && takes_size(&options[i]) == sizes && (!size || found < size) &&
			    (!space || found > space))
				space = found;
		}
	}
	if (!space)
		return;
	*space = '\0';
	/* The options have been read, so the last one's place is free. */
	*--args->operand = space + 1;
	args->nr_operands++;
}

/* Returns the command of a line, and fills in @args for it. */
static const struct command *parse_line(int count, char **words, struct args *args)
{
	const struct command *allowed[] = {
		&add_pool_command, &add_heap_command, &attach_command, &create_command,
		&offer_command
	};

	for (size_t i = 0; i < ARRAY_SIZE(allowed); i++) {
		if (strcasecmp(words[0], allowed[i]->name))
			continue;
		parse_options(allowed[i], count, words, args);
		if (args->help)
			die(EXIT_USAGE, "--help has no meaning in a file");
		if ((allowed[i] == &create_command && args->nr_operands == 1) ||
		    (allowed[i] == &add_heap_command && !args->nr_operands))
			take_back_name(allowed[i]->options, args);
		check_operands(allowed[i], args);
		return allowed[i];
	}
	die(EXIT_USAGE,
	    "a line starts with add-pool, add-heap, attach, create or offer, not with '%s'",
	    words[0]);
}

/* A command that was pasted from a terminal may keep its start, and "64 MiB" is one word. */
static int run_text(const char *line, const char *path, struct args args)
{
	char *text = must(strdup(line)), *rest = text, **words = NULL, *word;
	int count = 0, status;

	complain_at(input_name(path), args.setup->line);
	while ((word = strsep(&rest, " "))) {
		if (!count && rest && (!strcmp(word, "sudo") || !strcmp(word, "buddyctl")))
			continue;
		if (count > 1 && strchr(DIGITS, word[-2]) && is_unit(word)) {
			word[-1] = ' ';
			continue;
		}
		words = extend(words, count, sizeof(*words));
		words[count++] = word;
	}
	words = extend(words, count, sizeof(*words));
	words[count] = NULL;
	status = parse_line(count, words, &args)->run(&args);
	complain_at(NULL, 0);
	free(words);
	free(text);
	return status;
}

static void append(struct script *script, const char *text)
{
	size_t size = strlen(text) + 1;

	script->text = must(array_reserve(script->text, &script->capacity, script->size + size, 1));
	memcpy(script->text + script->size, text, size);
	script->size += size;
}

/* Add @line to @command. Returns whether the next line is to be added too. */
static bool join(char *command, size_t room, const char *line, const char *path, size_t number)
{
	char *text = plain_copy(line);
	size_t length = strlen(command);
	bool continued = length;

	if (*text && *text != ';') {
		length += snprintf(command + length, room - length, " %s", text);
		if (length >= room)
			die(EXIT_USAGE, "%s:%zu: the command is too long", input_name(path),
			    number);
		continued = command[length - 1] == '\\';
		command[length - continued] = '\0';
	}
	free(text);
	return continued;
}

/* Each command is checked as soon as it is read, so a wrong one also ends endless input. */
static struct script check_file(const char *path, const struct args *args)
{
	struct setup *setup = args->setup;
	FILE *file = open_input(path);
	struct script script = {};
	struct lines lines;
	char command[sizeof(lines.text) + 1] = "", *text;

	lines_start(&lines, file);
	for (setup->line = 1; (text = lines_next(&lines));) {
		if (join(command, sizeof(command), text, path, setup->line))
			continue;
		if (*tidy(command))
			run_text(command, path, *args);
		for (; setup->line <= lines.number; setup->line++, *command = '\0')
			append(&script, command);
	}
	if (lines.fault || *command)
		die(EXIT_USAGE, "%s:%zu: %s", input_name(path),
		    lines.fault ? lines.number : setup->line,
		    lines.fault ?: "the file ends after a '\\', in the middle of this command");
	fclose(file);
	return script;
}

/* The user_quota that modprobe will give the module, or else that of the loaded one; or zero. */
static u64 expected_quota(const char *device)
{
	FILE *options = popen("/sbin/modprobe -c 2>/dev/null", "r");
	struct buddy_dev *dev = buddy_dev_open(device, BUDDY_DEV_READ_ONLY);
	u64 quota = dev ? pool_info(dev, 0).user_quota : 0;
	char *line = NULL;
	size_t size;

	while (options && getline(&line, &size, options) > 0) {
		char *value = strstr(line, " user_quota=");

		if (!value || (!starts_with(line, "options buddy ") &&
			       !starts_with(line, "options buddy_pool ")))
			continue;
		value = strchr(value, '=') + 1;
		value[strcspn(value, " \t\n")] = '\0';
		parse_size(value, &quota);
	}
	if (options)
		pclose(options);
	free(line);
	buddy_dev_close(dev);
	return quota;
}

/* A line that fails ends the run, unless it returns: then only lines that need it fail too. */
static int cmd_setup(const struct args *args)
{
	struct setup setup = { .checking = true, .check_only = config.check };
	const char *path = args->operand[0] ?: DEFAULT_FILE;
	struct args file = *args;
	struct script script;
	int status = 0;

	file.setup = &setup;
	if (config.check)
		setup.quota = expected_quota(args->device);
	script = check_file(path, &file);
	setup.checking = false;
	setup.nr_pools = 0;
	setup.line = 1;
	for (size_t at = 0; !setup.check_only && at < script.size; setup.line++) {
		if (script.text[at])
			status |= run_text(script.text + at, path, file);
		at += strlen(script.text + at) + 1;
	}
	symbols_free(&setup.subjects);
	free(setup.wishes);
	free(script.text);
	return status;
}

const struct command setup_command = {
	.name = "setup", .operands = "[FILE]", .run = cmd_setup,
	.summary = "make the pools, heaps, attachments and buffers of /etc/buddy.conf",
	.options = {
		FLAG("check", config.check, "only check the file; needs no device"),
	},
	.details = "Each line is an add-pool, add-heap, attach, create or offer command, in which\n"
		   "'--pool last' means the pool of the last add-pool line. A backslash continues\n"
		   "a line. All lines are checked before any is run. What exists as described is\n"
		   "kept, and a buffer or heap that differs is an error. If an attachment or an\n"
		   "offer fails, a BAR cannot be a pool or the quota refuses a buffer, the lines\n"
		   "that do not need it still run, and the exit status is 1.\n",
	.examples = "buddyctl setup --check my.conf\n"
		    "sudo buddyctl setup\n",
};
