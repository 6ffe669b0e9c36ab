// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Sizes, as people write and read them. */

#include "util.h"

#define OPERATORS	"*<>()+-/^"
#define MAX_NESTING	8
#define MAX_DECIMALS	6	/* so that a fraction times the largest unit fits 64 bits */

/* Returns the unit's power of two, or -1. */
static int parse_unit(const char *text)
{
	static const char * const words[] = { "", "kilo", "mega", "giga", "tera" };
	static const char prefixes[] = "kmgt";
	const char *prefix = *text ? strchr(prefixes, *text | ' ') : NULL;
	int power = prefix ? prefix - prefixes + 1 : 0;

	if (power && !strncasecmp(text, words[power], strlen(words[power])))
		text += strlen(words[power]);
	else if (power)
		text += text[1] == 'i' || text[1] == 'I' ? 2 : 1;
	if (*text && strcasecmp(text, "b") && strcasecmp(text, "byte") && strcasecmp(text, "bytes"))
		return -1;
	return 10 * power;
}

/* Returns NULL, or the fault in words that can follow the quoted size. */
const char *parse_size(const char *text, u64 *size)
{
	u64 whole, fraction = 0, scale = 1;
	char *end;
	int shift;

	if (*text == '-')
		return "is negative";
	text += *text == '+';
	if (!strspn(text, DIGITS))
		return "is not a number; write one such as 4096, 80K or 2 MiB";
	errno = 0;
	whole = strtoull(text, &end, strncasecmp(text, "0x", 2) ? 10 : 16);
	if (errno)
		return "is too large";
	if (*end == '.' && strspn(text, DIGITS) == (size_t)(end - text)) {
		size_t decimals = strspn(++end, DIGITS);

		if (!decimals || decimals > MAX_DECIMALS)
			return "needs one to six digits after the point";
		for (; decimals; decimals--, scale *= 10)
			fraction = 10 * fraction + (*end++ - '0');
	}
	end += strspn(end, " ");
	if (*end && strchr(DIGITS ",.'_", *end))
		return "has a separator; write digits alone, with '.' for a fraction";
	shift = parse_unit(end);
	if (shift < 0)
		return "has an unknown unit; use K, M, G or T";
	if (scale > 1 && !shift)
		return "has a fraction but no unit";
	if (whole > (u64)INT64_MAX >> shift)
		return "is too large";
	*size = (whole << shift) + ((fraction << shift) + scale - 1) / scale;
	return *size > INT64_MAX ? "is too large" : NULL;
}

static const char *take_shifts(const char **text, unsigned int depth, u64 *value);

/* A size, which may end as a long constant of C does, or anything in brackets. */
static const char *take_factor(const char **text, unsigned int depth, u64 *value)
{
	const char *fault;
	size_t length;
	char *size;

	*text += strspn(*text, " ");
	if (**text == '(' && depth < MAX_NESTING) {
		++*text;
		fault = take_shifts(text, depth + 1, value);
		if (fault || **text != ')')
			return fault ?: "lacks a ')'";
		*text += 1 + strspn(*text + 1, " ");
		return NULL;
	}
	if (starts_with(*text, "sizeof"))
		return "uses sizeof, which depends on the program; write the number";

	length = strspn(*text, "+-");
	length += strcspn(*text + length, OPERATORS);
	size = strndupa(*text, length);
	*text += length;
	while (length && size[length - 1] == ' ')
		size[--length] = '\0';
	while (length && strchr("uUlL", size[length - 1]))
		length--;
	if (length && strchr(DIGITS "abcdefABCDEF", size[length - 1]))
		size[length] = '\0';
	return parse_size(size, value);
}

static const char *take_product(const char **text, unsigned int depth, u64 *value)
{
	const char *fault = take_factor(text, depth, value);

	while (!fault && **text == '*') {
		u64 factor = 0;

		++*text;
		fault = take_factor(text, depth, &factor);
		if (factor && *value > INT64_MAX / factor)
			return "is too large";
		*value *= factor;
	}
	return fault;
}

static const char *take_shifts(const char **text, unsigned int depth, u64 *value)
{
	const char *fault = take_product(text, depth, value);

	while (!fault && starts_with(*text, "<<")) {
		u64 shift = 0;

		*text += 2;
		fault = take_product(text, depth, &shift);
		if (shift > 62 || *value > (u64)INT64_MAX >> shift)
			return fault ?: "is too large";
		*value <<= shift;
	}
	return fault;
}

/* As parse_size(), with "*", "<<" and brackets as in C. @text is at most a line long. */
const char *parse_product(const char *text, u64 *size)
{
	const char *fault;

	*size = 0;
	fault = take_shifts(&text, 0, size);
	return fault || !*text ? fault : "has an operator other than '*' and '<<'";
}

/* Whether a number in @text has the shape of 1.024, which much of the world reads as 1024. */
bool may_group_thousands(const char *text)
{
	for (; *text; text += strspn(text, DIGITS ".") ?: 1) {
		size_t whole = strspn(text, DIGITS);

		if (whole && whole <= 3 && *text != '0' && text[whole] == '.' &&
		    strspn(text + whole + 1, DIGITS) == 3)
			return true;
	}
	return false;
}

/* Whether a number in @text has the shape of 010, which C reads as eight. */
bool may_be_octal(const char *text)
{
	for (; *text; text += strspn(text, " " OPERATORS) ?: strcspn(text, OPERATORS)) {
		const char *end = text + strspn(text, "01234567");

		if (*text == '0' && text + strspn(text, "0") + 1 < end &&
		    strchr(OPERATORS, end[strspn(end, "uUlL ")]))
			return true;
	}
	return false;
}

/* Exact, in the largest unit that divides @size. */
struct size_text format_size(u64 size)
{
	static const char * const units[] = { "", "K", "M", "G", "T" };
	struct size_text out;
	size_t unit = 0;

	for (; size && size % 1024 == 0 && unit + 1 < ARRAY_SIZE(units); unit++)
		size /= 1024;
	snprintf(out.text, sizeof(out.text), "%" PRIu64 "%s", size, units[unit]);
	return out;
}
