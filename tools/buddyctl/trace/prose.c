// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Tells words that may be skipped from a step with a slip in it. In doubt, it is a step. */

#include "parser.h"

/* Whether one letter added, dropped, changed or swapped could turn @word into @verb. */
static bool is_near(const char *word, size_t length, const char *verb)
{
	size_t wanted = strlen(verb);

	for (; length && wanted && (*word | ' ') == *verb; length--, wanted--) {
		word++;
		verb++;
	}
	for (; length && wanted && (word[length - 1] | ' ') == verb[wanted - 1]; length--)
		wanted--;
	if (length == 2 && wanted == 2)
		return (word[0] | ' ') == verb[1] && (word[1] | ' ') == verb[0];
	return length <= 1 && wanted <= 1;
}

static bool is_like_verb(const char *word, size_t length)
{
	static const char * const verbs[] = {
		"alloc", "allocate", "malloc", "realloc", "dealloc", "free", "release", "request",
		"ends"
	};
	static const char * const english[] = {
		"allow", "fee", "tree", "three", "allocator", NULL
	};

	for (size_t i = 0; i < ARRAY_SIZE(verbs); i++)
		if (is_near(word, length, verbs[i]))
			return !is_one_of(word, length, english);
	return false;
}

static size_t letters(const char *text)
{
	size_t length = 0;

	while (is_letter(text[length]))
		length++;
	return length;
}

/* An equals sign, a call, or a word that is nearly one of the verbs. */
bool hints_at_step(const char *text)
{
	if (strchr(text, '='))
		return true;
	for (const char *at = text; *at; at += letters(at) ?: 1) {
		if (*at == '(' && at > text && at[-1] != ' ')
			return true;
		if (is_like_verb(at, letters(at)))
			return true;
	}
	return false;
}

/*
 * A number in a title is small and has no unit, as in "Buddy homework 12" or "Lab 3".
 * One that follows a single letter, as in "get A 8", is a size.
 */
bool could_be_title(const char *text)
{
	size_t words = 0, last = 0, longest = 0;

	if (hints_at_step(text))
		return false;
	for (const char *at = text; *at; at += word_length(at) ?: 1) {
		size_t length = word_length(at), digits = strspn(at, DIGITS);
		const char *after = at + length + (at[length] == ' ');

		if (digits) {
			if (digits < length || last < 2 || digits > min_t(size_t, words, 2))
				return false;
			if (*after && strchr("KMGTkmgt", *after) && word_length(after) <= 3)
				return false;
		} else if (length) {
			/* A size that has lost the space before it. */
			if (length > 2 && strspn(at + length - 2, DIGITS) == 1)
				return false;
			words++;
			last = length;
			longest = max(longest, length);
		}
	}
	return longest >= 3;
}
