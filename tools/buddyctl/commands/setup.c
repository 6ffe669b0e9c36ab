// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The setup command: a file of add-pool, attach and create commands, checked whole and then run. */

#include "setup.h"
#include "util/lines.h"

#define DEFAULT_FILE	"/etc/buddy.conf"

/* The commands of a file. Each is a string, and so is each line that starts none: an empty one. */
struct script {
	char *text;
	size_t size;
	size_t capacity;
};

/* Returns the first wish about @subject; or NULL, and then @wish is the first. */
const struct wish *earlier_wish(struct setup *setup, const char *subject, struct wish wish)
{
	size_t count = setup->subjects.count;
	u32 id = symbols_get(&setup->subjects, subject);

	if (id < count)
		return &setup->wishes[id];
	if (id == NO_SYMBOL)
		die(EXIT_FAILURE, NO_MEMORY);
	setup->wishes = extend(setup->wishes, count, sizeof(wish));
	wish.line = setup->line;
	setup->wishes[id] = wish;
	return NULL;
}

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

/* A command that was pasted from a terminal may keep its start, and "64 MiB" is one word. */
static int run_text(const char *line, const char *path, const struct args *args)
{
	char *text = must(strdup(line)), *rest = text, **words = NULL, *word;
	int count = 0, status;

	complain_at(input_name(path), args->setup->line);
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
	status = run_line(count, words, args);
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
	lines.allow_legacy = true;
	for (setup->line = 1; (text = lines_next(&lines));) {
		if (join(command, sizeof(command), text, path, setup->line))
			continue;
		if (*tidy(command))
			run_text(command, path, args);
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

/* A line that fails ends the run, unless it returns: no other line depends on such a one. */
int cmd_setup(const struct args *args)
{
	struct setup setup = { .checking = true, .check_only = args->option[OPT_CHECK] };
	const char *path = args->operand[0] ?: DEFAULT_FILE;
	struct args file = *args;
	struct script script;
	int status = 0;

	file.setup = &setup;
	script = check_file(path, &file);
	setup.checking = false;
	setup.nr_pools = 0;
	setup.line = 1;
	for (size_t at = 0; !setup.check_only && at < script.size; setup.line++) {
		if (script.text[at])
			status |= run_text(script.text + at, path, &file);
		at += strlen(script.text + at) + 1;
	}
	symbols_free(&setup.subjects);
	free(setup.wishes);
	free(script.text);
	return status;
}
