/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Small helpers that know nothing of pools, traces or commands. */
#ifndef BUDDYCTL_UTIL_H
#define BUDDYCTL_UTIL_H

#include <errno.h>
#include <inttypes.h>
#include <linux/kernel.h>
#include <search.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define EXIT_USAGE	2	/* the command line or the trace is wrong */
#define NO_MEMORY	"this process is out of memory"

#define die(status, ...)	(complain(__VA_ARGS__), exit(status))

__attribute__((__format__(__printf__, 1, 2)))
void complain(const char *format, ...);
void complain_at(const char *file, size_t line);
__attribute__((__format__(__printf__, 1, 2)))
const char *phrase(const char *format, ...);
void *must(void *allocated);
void *extend(void *array, size_t count, size_t size);

const char *input_name(const char *path);
FILE *open_input(const char *path);
__attribute__((__format__(__printf__, 1, 2)))
const char *first_line(const char *format, ...);

/* Without a @total, the line shows a plain count. @what must last until the end. */
void progress_start(const char *what, u64 total);
void progress_update(u64 done);
void progress_end(void);

struct size_text {
	char text[24];
};

const char *parse_size(const char *text, u64 *size);
const char *parse_product(const char *text, u64 *size);
bool may_group_thousands(const char *text);
bool may_be_octal(const char *text);
struct size_text format_size(u64 size);

/* The string lasts until the end of the statement. */
#define SIZE_TEXT(size)	(format_size(size).text)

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

/* Returns the array with room for @count elements; or NULL, with the old one intact. */
static inline void *array_reserve(void *array, size_t *capacity, size_t count, size_t size)
{
	if (count <= *capacity)
		return array;
	count += count / 4 + 16;
	array = reallocarray(array, count, size);
	if (array)
		*capacity = count;
	return array;
}

static inline void keep_key(void *key)
{
	(void)key;
}

/* Free a tsearch() tree, but not its keys. */
static inline void tree_free(void *root)
{
	tdestroy(root, keep_key);
}

#endif /* BUDDYCTL_UTIL_H */
