// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Comments, in the styles of the common languages. */

#include "parser.h"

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

enum directive { CPP_NONE, CPP_IF_0, CPP_IF, CPP_IFDEF, CPP_ELIF, CPP_ELSE, CPP_ENDIF };

/* "if" and "else" also start sentences, in which words follow where C would have none. */
static enum directive directive_of(const char *text)
{
	char word[8] = "", first[3] = "", second[2] = "";
	bool spaced, alone;

	text += strspn(text, " ");
	if (*text != '#' || sscanf(text, "#%7s %2s", word, first) < 1)
		return CPP_NONE;
	spaced = text[1] == ' ';
	if (starts_with(word, "endif"))
		return CPP_ENDIF;
	if (!strcmp(word, "ifdef") || !strcmp(word, "ifndef"))
		return CPP_IFDEF;
	if (starts_with(word, "elif"))
		return CPP_ELIF;
	if (!strcmp(word, "else"))
		return !spaced || strchr("/#", *first) ? CPP_ELSE : CPP_NONE;
	if (strcmp(word, "if"))
		return CPP_NONE;
	alone = sscanf(text, "#%*s %*s %1s", second) != 1 || strchr("/#&", *second);
	if (!strcmp(first, "0") && alone)
		return CPP_IF_0;
	return spaced && is_word_char(*second) ? CPP_NONE : CPP_IF;
}

/* Follow "#if 0" to its end. Returns whether the line is inside. */
static bool is_disabled(struct comments *comments, const char *text, struct report *report)
{
	enum directive directive = directive_of(text);
	bool unknown = directive == CPP_IFDEF || directive == CPP_ELIF || directive == CPP_ENDIF;

	if (comments->depth) {
		unknown = directive == CPP_ELIF && comments->depth == 1;
		if (directive >= CPP_IF_0 && directive <= CPP_IFDEF) {
			comments->depth++;
		} else if (directive == CPP_ENDIF || (directive && comments->depth == 1)) {
			comments->closer = --comments->depth ? comments->closer : NULL;
			comments->branches += directive != CPP_ENDIF;
		}
	} else if (comments->closer) {
		return false;
	} else if (directive == CPP_IF_0) {
		comments->closer = "#endif";
		comments->line = report->line;
		comments->depth = 1;
	} else if (directive == CPP_ENDIF && comments->branches) {
		comments->branches--;
		unknown = false;
	}
	if (unknown)
		note(report, "no condition but '#if 0' is evaluated, so every other branch runs");
	return comments->depth;
}

/* Remove the comments that have an end mark, and those after "#" and two slashes. */
void comments_strip(struct comments *comments, char *text, struct report *report)
{
	const char *from = is_disabled(comments, text, report) ? "" : text;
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
			comments->closer = bracket->closer;
			comments->line = report->line;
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
