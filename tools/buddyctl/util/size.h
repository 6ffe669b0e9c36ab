/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Sizes, as people write and read them. */
#ifndef BUDDYCTL_SIZE_H
#define BUDDYCTL_SIZE_H

#include <inttypes.h>
#include <linux/kernel.h>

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

#endif /* BUDDYCTL_SIZE_H */
