// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The setup command: a file of add-pool, attach and create commands, checked whole and then run. */

#include "cli.h"
#include "lines.h"
#include "text.h"

#define DEFAULT_FILE	"/etc/buddy.conf"

struct line {
	size_t number;
	char *text;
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

static struct line *read_lines(const char *path, size_t *count)
{
	FILE *file = open_input(path);
	struct line *kept = NULL;
	struct lines lines;
	char *text;

	lines_start(&lines, file);
	lines.allow_legacy = true;
	while ((text = lines_next(&lines))) {
		text = plain_copy(text);
		if (!*text || *text == ';') {
			free(text);
			continue;
		}
		kept = extend(kept, *count, sizeof(*kept));
		kept[(*count)++] = (struct line){ lines.number, text };
	}
	if (lines.fault)
		die(EXIT_USAGE, "%s:%zu: %s", input_name(path), lines.number, lines.fault);
	fclose(file);
	return kept;
}

static bool is_unit(const char *word)
{
	char size[8];

	return snprintf(size, sizeof(size), "1%s", word) < 5 && is_letter(*word) &&
	       !parse_size(size, &(u64){ 0 });
}

/* A command that was pasted from a terminal may keep its start, and "64 MiB" is one word. */
static void run_text(const char *line, const struct args *args)
{
	char *text = must(strdup(line)), *rest = text, **words = NULL, *word;
	int count = 0;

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
	run_line(count, words, args);
	free(words);
	free(text);
}

int cmd_setup(const struct args *args)
{
	const char *path = args->operand[0] ?: DEFAULT_FILE;
	struct args file = *args;
	size_t count = 0;
	struct line *lines = read_lines(path, &count);

	for (int pass = 0; pass < (args->option[OPT_CHECK] ? 1 : 2); pass++) {
		struct setup setup = { .checking = !pass };

		file.setup = &setup;
		for (size_t i = 0; i < count; i++) {
			complain_at(input_name(path), lines[i].number);
			run_text(lines[i].text, &file);
		}
		free(setup.pools);
	}
	complain_at(NULL, 0);
	while (count--)
		free(lines[count].text);
	free(lines);
	return 0;
}
