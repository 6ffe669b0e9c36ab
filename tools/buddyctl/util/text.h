/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Users' text: decoding it, and printing it so that it stays text. */
#ifndef BUDDYCTL_TEXT_H
#define BUDDYCTL_TEXT_H

#include <linux/kernel.h>
#include <stdio.h>
#include <string.h>

#define INVALID_CHAR	0xfffd
#define DIGITS		"0123456789"

u32 utf8_next(const char **text);
size_t utf8_put(char *to, u32 c);
bool is_printable(u32 c);
size_t text_width(const char *text);
void put_escaped(FILE *out, const char *text);
void put_json_string(const char *text);
void put_xml_text(const char *text);

void put_bytes(const u8 *bytes, size_t count, size_t columns);
char *tidy(char *text);
bool is_ascii(const char *text);
size_t word_length(const char *text);
bool is_one_of(const char *word, size_t length, const char *const *list);

static inline bool starts_with(const char *text, const char *start)
{
	return *text == *start && !strncmp(text, start, strlen(start));
}

/* Whether @length bytes of @text spell @word, which is in lower case, in any case. */
static inline bool is_word(const char *text, size_t length, const char *word)
{
	return (*text | ' ') == *word && !strncasecmp(text, word, length) && !word[length];
}

/* A to Z only, whatever the locale. */
static inline bool is_letter(char c)
{
	return (c | ' ') >= 'a' && (c | ' ') <= 'z';
}

static inline bool is_word_char(char c)
{
	return is_letter(c) || (c >= '0' && c <= '9') || c == '_' || (u8)c >= 0x80;
}

#endif /* BUDDYCTL_TEXT_H */
