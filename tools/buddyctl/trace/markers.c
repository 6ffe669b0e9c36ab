// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* What stands before a name and is no part of it: list markers, and the types of C. */

#include "parser.h"

/* Each of the *_length() functions gives the bytes of its kind of marker, or zero. */

static size_t bullet_length(const char *text)
{
	/* Bullets, dashes and arrows; the last is the bullet of Word's symbol font. */
	static const u32 wide[] = {
		0xb7, 0x2013, 0x2014, 0x2022, 0x2023, 0x2043, 0x2192, 0x2212, 0x25a0, 0x25aa,
		0x25cb, 0x25cf, 0x25e6, 0x30fb, 0xf0b7
	};
	const char *end = text;
	u32 c = utf8_next(&end);
	size_t length = strspn(text, "-*+>");

	for (size_t i = 0; c >= 0x80 && i < ARRAY_SIZE(wide); i++)
		if (c == wide[i])
			return end - text;
	/* Two dashes start a comment. */
	return text[length] == ' ' && !starts_with(text, "--") ? length : 0;
}

/* Such as 12, 1.2, b or iv. */
static size_t ordinal_length(const char *text)
{
	size_t length = strspn(text, DIGITS);

	while (length && text[length] == '.' && strspn(text + length + 1, DIGITS))
		length += 1 + strspn(text + length + 1, DIGITS);
	return length ?: strspn(text, "ivx") ?: strspn(text, "IVX") ?: is_letter(*text);
}

/* Such as "1.", "b)", "(iv)", "[2]", "[ ]" or "Step 3:". */
static size_t label_length(const char *text)
{
	const char *at = text, *ends = ".)";
	size_t length;

	if (*at == '(' || *at == '[') {
		length = ordinal_length(at + 1) ?: at[1] == ' ';
		if (!length || at[length + 1] != (*at == '(' ? ')' : ']'))
			return 0;
		return *at == '(' || at[length + 2] == ' ' ? length + 2 : 0;
	}
	if (!strncasecmp(at, "step", 4) || !strncasecmp(at, "line", 4)) {
		at += 4 + (at[4] == ' ');
		if (!strspn(at, DIGITS))
			return 0;
	}
	if (strspn(at, DIGITS))
		ends = ".):";
	length = ordinal_length(at);
	at += length;
	if (!length || !*at || !strchr(ends, *at))
		return 0;
	at += starts_with(at, ".)");
	return *at == ')' || at[1] == ' ' || !at[1] ? at + 1 - text : 0;
}

/* Such as "4 KB" or "1 page". */
static bool is_amount(const char *text)
{
	const char *unit = text + strspn(text, DIGITS) + 1;
	size_t length = strcspn(unit, " =");
	char size[16];
	u64 bytes;

	snprintf(size, sizeof(size), "1%.*s", (int)length, unit);
	return length > 1 && is_letter(*unit) &&
	       (!strncasecmp(unit, "page", 4) || !parse_size(size, &bytes));
}

/* A number with only a space after it, or with a dot and no space. */
static size_t count_length(struct list *list, const char *text)
{
	size_t length = strspn(text, DIGITS), zeroes = strspn(text, "0");
	const char *end = text + length;

	if (!length || (*end && *end != ' ' && !(*end == '.' && is_letter(end[1]))))
		return 0;
	if (!list->begun && !starts_with(end, " =") && (!*end || !is_amount(text)) &&
	    (zeroes == length || (zeroes + 1 == length && text[zeroes] == '1')))
		list->counted = true;
	return list->counted ? length + (*end == '.') : 0;
}

/* @text is tidy. What "=" follows, or what is all that follows a marker, is a name. */
char *skip_markers(struct list *list, char *text)
{
	const char *start = text;

	list->bullet = false;
	while (*text) {
		size_t bullet = bullet_length(text);
		size_t length = bullet ?: label_length(text) ?: count_length(list, text);
		char *rest = text + length + (text[length] == ' ');

		if (!length || *rest == '=' || (!*rest && text != start))
			break;
		list->bullet |= bullet;
		text = rest;
	}
	return text;
}

/* Not "long", "short" or "double", which describe buffers in English too. */
static bool starts_type(const char *text)
{
	static const char * const words[] = {
		"auto", "char", "const", "int", "let", "struct", "u8", "u16", "u32", "u64",
		"unsigned", "var", "void", NULL
	};
	size_t length = word_length(text);

	return is_one_of(text, length, words) ||
	       (length > 2 && starts_with(text + length - 2, "_t"));
}

/* The name that @text declares, as in "struct foo *name"; or @text itself. */
char *skip_type(char *text)
{
	char *name = text;
	bool pointer = false;

	if (!is_letter(*text) && *text != '_')
		return text;
	for (;;) {
		char *end = name + word_length(name);
		size_t gap = strspn(end, " *");

		if (!gap)
			break;
		pointer |= gap > 1 && memchr(end, '*', gap);
		name = end + gap;
	}
	if (name == text || !word_length(name) || name[word_length(name)] || strspn(name, DIGITS))
		return text;
	return pointer || starts_type(text) ? name : text;
}

/* Pass a type in brackets, if a word follows it. */
char *skip_cast(char *text)
{
	char *end = text + 1;

	if (*text != '(' || !is_letter(end[*end == ' ']))
		return text;
	while (is_word_char(*end) || *end == ' ' || *end == '*')
		end++;
	if (*end != ')')
		return text;
	end += 1 + (end[1] == ' ');
	return is_word_char(*end) ? end : text;
}
