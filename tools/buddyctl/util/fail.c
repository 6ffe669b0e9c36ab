// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Error messages, and allocations that end the program if they fail. */

#include <stdarg.h>

#include "util.h"

static const char *place_file;
static size_t place_line;

/* Begin each message with this place, until @file is NULL again. */
void complain_at(const char *file, size_t line)
{
	place_file = file;
	place_line = line;
}

/* Messages quote users' text, so all of a message is escaped. */
void complain(const char *format, ...)
{
	char message[2 * PATH_MAX];
	va_list args;

	va_start(args, format);
	vsnprintf(message, sizeof(message), format, args);
	va_end(args);
	progress_end();
	fflush(stdout);
	fputs("buddyctl: ", stderr);
	if (place_file) {
		put_escaped(stderr, place_file);
		fprintf(stderr, ":%zu: ", place_line);
	}
	put_escaped(stderr, message);
	fputc('\n', stderr);
}

/* A part of a message. The last eight stay valid, so that one can quote another. */
const char *phrase(const char *format, ...)
{
	static char texts[8][512];
	static unsigned int calls;
	char *text = texts[calls++ % ARRAY_SIZE(texts)];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(*texts), format, args);
	va_end(args);
	return text;
}

void *must(void *allocated)
{
	if (!allocated)
		die(EXIT_FAILURE, NO_MEMORY);
	return allocated;
}

/* Make room for one more element. The capacity is the next power of two. */
void *extend(void *array, size_t count, size_t size)
{
	return count & (count - 1) ? array : must(reallocarray(array, 2 * count ?: 1, size));
}
