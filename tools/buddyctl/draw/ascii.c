// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Pictures made of characters. */

#include <sys/ioctl.h>
#include <unistd.h>

#include "draw.h"

#define BAR_COLUMNS	72
#define GRID_COLUMNS	64
#define GRID_ROWS	16

struct label {
	char text[4 * NAME_MAX_CHARS + sizeof(struct size_text) + 1];
};

static struct label span_label(const struct span *span)
{
	const char *name = span->label ?: state_style(span->state)->name;
	bool is_free = span->state == BUDDY_BLOCK_FREE;
	struct label label;

	snprintf(label.text, sizeof(label.text), "%s%s%s", is_free ? "" : name, is_free ? "" : ":",
		 SIZE_TEXT(span->size));
	return label;
}

/* A border, and the label with one character of filling on each side. */
static size_t least_width(const struct span *span)
{
	return text_width(span_label(span).text) + 3;
}

static void repeat(char c, size_t count)
{
	while (count--)
		putchar(c);
}

/* The columns of a span, at @scale bytes for each. */
static size_t scaled_width(const struct span *span, double scale)
{
	return max(least_width(span), (size_t)(span->size / scale));
}

static size_t total_width(const struct span *spans, size_t count, double scale)
{
	size_t width = 0;

	while (count--)
		width += scaled_width(&spans[count], scale);
	return width;
}

/* Every span has room for its label. The larger ones share the rest, to scale. */
static void draw_extent(const struct span *spans, size_t count, size_t columns)
{
	double bytes = span_end(&spans[count - 1]) - spans->start, scale = bytes / columns;
	size_t column = 0, spare;
	const struct span *largest = spans;

	if (total_width(spans, count, bytes) > columns)
		scale = bytes;
	while (scale < bytes && total_width(spans, count, scale) > columns)
		scale *= 1.02;
	spare = columns - min(columns, total_width(spans, count, scale));
	for (const struct span *span = spans; span < spans + count; span++)
		if (span->size >= largest->size)
			largest = span;
	for (const struct span *span = spans; span < spans + count; span++) {
		size_t width = scaled_width(span, scale) + (span == largest ? spare : 0);
		size_t filling = width - least_width(span) + 2;
		char letter = state_style(span->state)->letter;

		if (column && column + width > columns) {
			puts("|");
			column = 0;
		}
		putchar('|');
		repeat(letter, filling / 2);
		put_escaped(stdout, span_label(span).text);
		repeat(letter, filling - filling / 2);
		column += width;
	}
	puts("|");
}

/* Output that is not for a terminal always has the same width. */
static size_t terminal_width(void)
{
	struct winsize window;

	return !ioctl(STDOUT_FILENO, TIOCGWINSZ, &window) && window.ws_col ? window.ws_col : 80;
}

/* One bar for each extent. */
void draw_bar(const struct layout *layout)
{
	size_t columns = min_t(size_t, terminal_width() - 1, BAR_COLUMNS) ?: 1;

	for (size_t first = 0, end; first < layout->count; first = end) {
		end = layout_extent_end(layout, first);
		draw_extent(&layout->spans[first], end - first, columns);
	}
}

static void draw_cells(const struct span *span, const struct span *last, u64 cell)
{
	u64 start = span->start, end = span_end(last);

	for (size_t i = 0; start < end; start += cell, i++) {
		char letter;

		while (span_end(span) <= start)
			span++;
		letter = state_style(span->state)->letter;
		for (const struct span *s = span; s <= last && s->start < start + cell; s++)
			if (s->state != span->state)
				letter = '+';
		if (i % GRID_COLUMNS == 0)
			printf("%s%#14" PRIx64 " ", i ? "\n" : "", start);
		putchar(letter);
	}
	putchar('\n');
}

void draw_grid(const struct layout *layout)
{
	u64 cell = layout->info.min_block;

	while (cell * GRID_COLUMNS * GRID_ROWS < layout->info.total)
		cell *= 2;
	pool_title(&layout->info);
	putchar('\n');
	for (size_t first = 0, end; first < layout->count; first = end) {
		end = layout_extent_end(layout, first);
		draw_cells(&layout->spans[first], &layout->spans[end - 1], cell);
	}
	printf("each cell is %s:", SIZE_TEXT(cell));
	for (u32 state = BUDDY_BLOCK_FREE; state < NR_STATES; state++)
		if (is_in_legend(state, layout->info.retired))
			printf("  %c %s", state_style(state)->letter, state_style(state)->name);
	puts("  + mixed");
}

/*
 * Draw a leaf of a buddy tree, after the split blocks that start where it does, and
 * leave its line open. A block is a right half if its address has its size's bit.
 */
void draw_branch(const char *indent, u64 start, u64 size, u64 root_size)
{
	for (u64 node = root_size; node >= size; node /= 2) {
		if (start % node)
			continue;
		fputs(indent, stdout);
		for (u64 above = root_size / 2; above > node; above /= 2)
			fputs(start & above ? "    " : "|   ", stdout);
		if (node < root_size)
			fputs(start & node ? "`-- " : "|-- ", stdout);
		printf("%s at 0x%" PRIx64 " %s", SIZE_TEXT(node), start,
		       node > size ? "split\n" : "");
	}
}
