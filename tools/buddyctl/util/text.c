// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Users' text: decoding it, and printing it so that it stays text. */

#include <wchar.h>

#include "util.h"

/*
 * Step over one character, or over one byte that starts none. This does not use
 * the locale, because a trace must mean the same everywhere.
 */
u32 utf8_next(const char **text)
{
	static const u32 least[] = { 0, 0x80, 0x800, 0x10000 };
	const u8 *bytes = (const u8 *)(*text)++;
	unsigned int more = (bytes[0] >= 0xc0) + (bytes[0] >= 0xe0) + (bytes[0] >= 0xf0);
	u32 c = bytes[0] & (0x7f >> more);

	if (!more)
		return bytes[0] < 0x80 ? c : INVALID_CHAR;
	for (unsigned int i = 1; i <= more; i++) {
		if ((bytes[i] & 0xc0) != 0x80)
			return INVALID_CHAR;
		c = c << 6 | (bytes[i] & 0x3f);
	}
	if (c < least[more] || c > 0x10ffff || (c >= 0xd800 && c <= 0xdfff))
		return INVALID_CHAR;
	*text += more;
	return c;
}

/* Returns the bytes written, four at most. */
size_t utf8_put(char *to, u32 c)
{
	static const u8 lead[] = { 0, 0xc0, 0xe0, 0xf0 };
	unsigned int more = (c >= 0x80) + (c >= 0x800) + (c >= 0x10000);

	for (unsigned int i = more; i; i--, c >>= 6)
		to[i] = 0x80 | (c & 0x3f);
	to[0] = lead[more] | c;
	return more + 1;
}

/* False for what could command a terminal, reorder its text or break XML. */
bool is_printable(u32 c)
{
	return c >= ' ' && !(c >= 0x7f && c < 0xa0) && c != 0x061c && c != 0x200e && c != 0x200f &&
	       !(c >= 0x2028 && c <= 0x202e) && !(c >= 0x2066 && c <= 0x2069) &&
	       !(c >= INVALID_CHAR && c <= 0xffff);
}

size_t text_width(const char *text)
{
	size_t width = 0;

	while (*text) {
		int columns = wcwidth(utf8_next(&text));

		width += columns < 0 ? 1 : columns;
	}
	return width;
}

void put_escaped(FILE *out, const char *text)
{
	while (*text) {
		const char *start = text;
		bool printable = is_printable(utf8_next(&text));

		for (; start < text; start++)
			fprintf(out, printable ? "%c" : "\\x%02x", (u8)*start);
	}
}

void put_json_string(const char *text)
{
	putchar('"');
	while (*text) {
		const char *start = text;
		u32 c = utf8_next(&text);

		if (!is_printable(c) || c == '"' || c == '\\')
			printf("\\u%04x", c);
		else
			fwrite(start, 1, text - start, stdout);
	}
	putchar('"');
}

void put_xml_text(const char *text)
{
	while (*text) {
		u32 c = utf8_next(&text);

		if (c < ' ' || c > '~' || c == '<' || c == '>' || c == '&')
			printf("&#%u;", is_printable(c) ? c : INVALID_CHAR);
		else
			putchar(c);
	}
}

/* In hexadecimal, with room for @columns of them, and then as ASCII. */
void put_bytes(const u8 *bytes, size_t count, size_t columns)
{
	for (size_t i = 0; i < count; i++)
		printf(" %02x", bytes[i]);
	printf("%*s  |", (int)(3 * (columns - count)), "");
	for (size_t i = 0; i < count; i++)
		putchar(bytes[i] >= ' ' && bytes[i] <= '~' ? bytes[i] : '.');
	putchar('|');
}

/* Trim the spaces around @text and make each run of them inside it one. */
char *tidy(char *text)
{
	char *to = text;

	for (const char *from = text + strspn(text, " "); *from; from++)
		if (*from != ' ' || (from[1] && from[1] != ' '))
			*to++ = *from;
	*to = '\0';
	return text;
}

bool is_ascii(const char *text)
{
	while (*text && (u8)*text < 0x80)
		text++;
	return !*text;
}

size_t word_length(const char *text)
{
	size_t length = 0;

	while (is_word_char(text[length]))
		length++;
	return length;
}

/* @list ends with NULL. */
bool is_one_of(const char *word, size_t length, const char *const *list)
{
	for (; *list; list++)
		if (is_word(word, length, *list))
			return true;
	return false;
}
