// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <stdio.h>
#include <string.h>

#include "comments.h"
#include "text.h"

static const struct bracket {
	const char *opener;
	const char *closer;
	bool anywhere;		/* not only at the start of a line */
} brackets[] = {
	{ "/*", "*/", true }, { "<!--", "-->", true }, { "(*", "*)", false },
	{ "{-", "-}", false }, { "--[[", "]]", false }, { "%{", "%}", false },
	{ "<#", "#>", false }, { "\"\"\"", "\"\"\"", false }, { "'''", "'''", false },
	{ "=begin", "=end", false },
};

static const struct bracket *opened_at(const char *text, bool first)
{
	if (is_word_char(*text) || *text == ' ')
		return NULL;
	for (size_t i = 0; i < ARRAY_SIZE(brackets); i++)
		if ((first || brackets[i].anywhere) && starts_with(text, brackets[i].opener))
			return &brackets[i];
	return NULL;
}

/* Follow "#if 0" to its end. Returns whether the line is inside. */
static bool is_disabled(struct comments *comments, const char *text, size_t line)
{
	char word[8] = "", value[3] = "";

	if (text[strspn(text, " ")] == '#')
		sscanf(text, " #%7s %2s", word, value);
	if (!comments->closer && !strcmp(word, "if") && !strcmp(value, "0"))
		*comments = (struct comments){ "#endif", line, 1 };
	else if (!comments->depth)
		return false;
	else if (!strcmp(word, "if") || !strcmp(word, "ifdef") || !strcmp(word, "ifndef"))
		comments->depth++;
	else if (starts_with(word, "endif") || (comments->depth == 1 && !strcmp(word, "else")))
		comments->closer = --comments->depth ? comments->closer : NULL;
	return true;
}

/* Remove the comments that have an end mark, and those after "#" and two slashes. */
void comments_strip(struct comments *comments, char *text, size_t line)
{
	const char *from = is_disabled(comments, text, line) ? "" : text;
	bool first = true;
	char *to = text;

	while (*from) {
		const struct bracket *bracket;

		if (comments->closer) {
			from = strstr(from, comments->closer);
			if (!from)
				break;
			from += strlen(comments->closer);
			comments->closer = NULL;
			*to++ = ' ';
			continue;
		}
		if (*from == '#' || (from[0] == '/' && from[1] == '/'))
			break;
		bracket = opened_at(from, first);
		/* A name may look like a pattern of files. */
		if (bracket && (first || !is_word_char(to[-1]) || strstr(from, bracket->closer))) {
			*comments = (struct comments){ bracket->closer, line, 0 };
			from += strlen(bracket->opener);
			continue;
		}
		first &= *from == ' ';
		*to++ = *from++;
	}
	*to = '\0';
}

/* Whether all of @text, which is tidy and not empty, is a comment or a ruled line. */
bool is_comment(const char *text)
{
	static const char * const marks[] = { ";", "--", "%%", "!!", "```", "~~~", ":: ", "\" " };
	const char *equals = strchr(text, '=');

	if (!strncasecmp(text, "rem ", 4))
		return text[4] != '=';
	if (is_word_char(*text) && *text != '_')
		return false;
	for (size_t i = 0; i < ARRAY_SIZE(marks); i++)
		if (starts_with(text, marks[i]))
			return true;
	if (opened_at(text, true) || (strlen(text) >= 3 && !text[strspn(text, "=-*_+ ")]))
		return true;
	if (!strchr(WEAK_COMMENT_MARKS, *text))
		return false;
	return !equals || !strchr(equals, '(') || (text[1] == ' ' && text[2] != '=');
}
