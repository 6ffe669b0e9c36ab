// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Decodes by itself because iconv() needs modules that an initramfs lacks. */

#include "lines.h"

#define BYTE_ORDER_MARK	0xfeff
#define DOS_END_MARK	0x1a

#define QUOTE(x)	#x
#define NUMBER(x)	QUOTE(x)

static void refill(struct lines *lines)
{
	char *buffer = lines->buffer;

	lines->ahead = memmove(buffer, lines->ahead, lines->nr_ahead);
	if (!feof(lines->file))
		lines->nr_ahead += fread(buffer + lines->nr_ahead, 1, BUFSIZ - lines->nr_ahead,
					 lines->file);
	if (ferror(lines->file))
		lines->fault = strerror(errno);
	buffer[lines->nr_ahead] = '\0';
}

/* Step over @count bytes, and keep a whole character ahead unless the file ends. */
static inline void advance(struct lines *lines, size_t count)
{
	count = min(count, lines->nr_ahead);
	lines->bytes += count;
	lines->ahead += count;
	lines->nr_ahead -= count;
	if (lines->nr_ahead < 4)
		refill(lines);
}

static u32 unit_at(const struct lines *lines, size_t offset)
{
	const u8 *bytes = (const u8 *)lines->ahead + offset;
	u32 unit = 0;

	if (lines->nr_ahead < offset + lines->width)
		return INVALID_CHAR;
	for (unsigned int i = 0; i < lines->width; i++)
		unit = unit << 8 | bytes[lines->big_endian ? i : lines->width - 1 - i];
	return unit;
}

static u32 peek_unit(const struct lines *lines)
{
	return unit_at(lines, 0);
}

static bool is_narrow(u32 unit)
{
	return unit && unit < 0x100;
}

/* A wide encoding shows in a byte-order mark, or in zeroes around bytes: the first, or pairs. */
static size_t evidence(const struct lines *lines)
{
	size_t pairs = 0;

	if (peek_unit(lines) == BYTE_ORDER_MARK)
		return SIZE_MAX;
	for (size_t at = lines->width; at < lines->nr_ahead; at += lines->width)
		pairs += is_narrow(unit_at(lines, at - lines->width)) &&
			 is_narrow(unit_at(lines, at));
	return (pairs > 1 ? pairs : 0) + is_narrow(peek_unit(lines));
}

void lines_start(struct lines *lines, FILE *file)
{
	unsigned int width = 1;
	bool big_endian = false;
	size_t most = 0;

	*lines = (struct lines){ .file = file, .ahead = "", .max_mib = FILE_MAX_MIB };
	refill(lines);
	for (lines->width = 4; lines->width > 1; lines->width /= 2) {
		for (int big = 0; big < 2; big++) {
			size_t found;

			lines->big_endian = big;
			found = evidence(lines);
			if (found > most) {
				most = found;
				width = lines->width;
				big_endian = big;
			}
		}
	}
	lines->width = width;
	lines->big_endian = big_endian;
}

/* Its five gaps get letters too, so that names in any other code page stay distinct. */
static u32 from_windows_1252(u8 byte)
{
	static const u16 low[] = {
		0x20ac, 0x0181, 0x201a, 0x0192, 0x201e, 0x2026, 0x2020, 0x2021,
		0x02c6, 0x2030, 0x0160, 0x2039, 0x0152, 0x018d, 0x017d, 0x018f,
		0x0190, 0x2018, 0x2019, 0x201c, 0x201d, 0x2022, 0x2013, 0x2014,
		0x02dc, 0x2122, 0x0161, 0x203a, 0x0153, 0x019d, 0x017e, 0x0178,
	};

	return byte < 0xa0 ? low[byte - 0x80] : byte;
}

static u32 next_char(struct lines *lines)
{
	const char *end = lines->ahead;
	u32 c;

	if (lines->width == 1) {
		c = (u8)*end < 0x80 ? (u8)*end++ : utf8_next(&end);
		if (c == INVALID_CHAR && end == lines->ahead + 1) {
			c = from_windows_1252(*lines->ahead);
			lines->legacy = true;
		}
		advance(lines, end - lines->ahead);
		return c;
	}
	c = peek_unit(lines);
	advance(lines, lines->width);
	if (lines->width == 2 && c >> 10 == 0x36 && peek_unit(lines) >> 10 == 0x37) {
		c = 0x10000 + ((c & 0x3ff) << 10 | (peek_unit(lines) & 0x3ff));
		advance(lines, 2);
	}
	return c > 0x10ffff || (c >= 0xd800 && c <= 0xdfff) ? INVALID_CHAR : c;
}

static bool is_blank(u32 c)
{
	return c == '\t' || c == '\v' || c == '\f' || c == 0xa0 || (c >= 0x2000 && c <= 0x200a) ||
	       c == 0x202f || c == 0x3000;
}

static bool is_invisible(u32 c)
{
	return c == BYTE_ORDER_MARK || c == DOS_END_MARK || c == 0x200b || c == 0x2060;
}

/*
 * The next line without its end, which the caller may change. Every kind of blank
 * is a space in it, and what could not be decoded is INVALID_CHAR.
 */
char *lines_next(struct lines *lines)
{
	size_t length = 0, chars = 0;

	lines->number++;
	while (lines->nr_ahead && !lines->fault) {
		u32 c = next_char(lines);
		bool ends_crlf = lines->after_cr && c == '\n';

		lines->after_cr = c == '\r';
		if (lines->bytes > (size_t)lines->max_mib << 20) {
			sprintf(lines->text, "the file is larger than %u MiB", lines->max_mib);
			lines->fault = lines->text;
			return NULL;
		} else if (!c) {
			lines->fault = "there is a NUL character, so this is not a text file";
		} else if (c == '\n' || c == '\r') {
			lines->text[length] = '\0';
			if (!ends_crlf)
				return lines->text;
		} else if (++chars > LINE_MAX_CHARS) {
			lines->fault = "the line has over " NUMBER(LINE_MAX_CHARS) " characters";
		} else if (c >= ' ' && c < 0x80) {
			lines->text[length++] = c;
		} else if (!is_invisible(c)) {
			length += utf8_put(lines->text + length, is_blank(c) ? ' ' : c);
		}
	}
	lines->text[length] = '\0';
	return length && !lines->fault ? lines->text : NULL;
}
