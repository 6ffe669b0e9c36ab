// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include "cli.h"

u64 size_arg(const char *what, const char *text, u64 least, u64 most)
{
	u64 size = 0;
	const char *fault = parse_size(text, &size);

	if (fault)
		die(EXIT_USAGE, "%s '%s' %s", what, text, fault);
	if (size < least)
		die(EXIT_USAGE, "%s '%s' must be at least %s", what, text, SIZE_TEXT(least));
	if (size > most)
		die(EXIT_USAGE, "%s '%s' must be at most %s", what, text, SIZE_TEXT(most));
	return size;
}

u64 number_arg(const char *what, const char *text, u64 least, u64 most)
{
	u64 number;

	errno = 0;
	number = strtoull(text, NULL, 10);
	if (!*text || text[strspn(text, "0123456789")] || errno || number < least || number > most)
		die(EXIT_USAGE, "%s '%s' must be a whole number from %" PRIu64 " to %" PRIu64,
		    what, text, least, most);
	return number;
}

u64 power_of_two_arg(const char *what, const char *text)
{
	u64 size = size_arg(what, text, 1, SIZE_MAX);

	if (size & (size - 1))
		die(EXIT_USAGE, "%s '%s' must be a power of two", what, text);
	return size;
}
