// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Pools as an SVG picture: rows of address space, to scale. */

#include "draw.h"

#define MAX_ROWS	8
#define MARGIN		16
#define LEFT		140	/* where rows start, after their address */
#define ROW_WIDTH	1024
#define ROW_HEIGHT	30
#define ROW_PITCH	36
#define GLYPH_WIDTH	7.5
#define NARROW		4	/* pixels; a narrower span has no border, and joins its like */

static u64 row_bytes(const struct layout *layout)
{
	u64 bytes = 16 * layout->info.min_block;

	while (bytes * MAX_ROWS < layout->info.total)
		bytes *= 2;
	return bytes;
}

/* Each extent starts a row, and the title takes one. */
static size_t count_rows(const struct layout *layout)
{
	size_t rows = 1;

	for (size_t first = 0, end; first < layout->count; first = end) {
		end = layout_extent_end(layout, first);
		rows += (span_end(&layout->spans[end - 1]) - layout->spans[first].start - 1) /
			row_bytes(layout) + 1;
	}
	return rows;
}

static void open_text(double x, size_t y, const char *attributes)
{
	printf("<text x=\"%.1f\" y=\"%zu\"%s>", x, y + ROW_HEIGHT / 2 + 4, attributes);
}

static void draw_label(const struct span *span, bool in_full, double x, double width, size_t y)
{
	bool dark = span->state == BUDDY_BLOCK_USED || span->state == BUDDY_BLOCK_KERNEL;
	struct size_text size = format_size(span->size);
	double room = width / GLYPH_WIDTH - 1 - strlen(size.text);

	if (room < 0)
		return;
	open_text(x + width / 2, y,
		  dark ? " text-anchor=\"middle\" fill=\"#fff\"" : " text-anchor=\"middle\"");
	if (!in_full) {
		puts("...</text>");
		return;
	}
	if (span->label && strlen(span->label) + 1 <= room) {
		put_xml_text(span->label);
		putchar(' ');
	}
	printf("%s</text>\n", size.text);
}

/* Draw the parts of @span in each row of the extent that starts at @base and height @top. */
static void draw_span(const struct span *span, bool joined, u64 base, u64 row, size_t top)
{
	const struct state_style *style = state_style(span->state);
	u64 start = span->start - base, end = start + span->size, head = row - start % row;

	/* The label stands once, in the first part unless the second is wider. */
	u64 labelled = head < row && span->size > 2 * head ? start + head : start;

	for (u64 at = start, part; at < end; at += part) {
		double x = LEFT + (double)(at % row) * ROW_WIDTH / row, width;
		size_t y = top + at / row * ROW_PITCH;

		part = min(end - at, row - at % row);
		width = (double)part * ROW_WIDTH / row;
		printf("<rect x=\"%.2f\" y=\"%zu\" width=\"%.2f\" height=\"%d\" fill=\"%s\"%s>",
		       x, y, width, ROW_HEIGHT, style->colour,
		       width < NARROW ? "" : " stroke=\"#fff\"");
		fputs("<title>", stdout);
		put_xml_text(span->label ?: style->name);
		printf(": %s%s at 0x%" PRIx64 "</title></rect>\n",
		       joined ? "small blocks, " : "", SIZE_TEXT(span->size), span->start);
		if (!joined)
			draw_label(span, at == labelled, x, width, y);
	}
}

/* Returns the height below the extent. */
static size_t draw_extent(const struct span *span, const struct span *end, u64 row, size_t top)
{
	u64 base = span->start, narrow = row / ROW_WIDTH * NARROW;
	size_t y = top;

	for (u64 at = base; at < span_end(end - 1); at += row, y += ROW_PITCH) {
		open_text(LEFT - 8, y, " text-anchor=\"end\"");
		printf("0x%" PRIx64 "</text>\n", at);
	}
	while (span < end) {
		const struct span *first = span++;
		struct span run = *first;

		while (span < end && span->state == run.state &&
		       max(span->size, first->size) < narrow)
			run.size += span++->size;
		if (span > first + 1)
			run.label = NULL;
		draw_span(&run, span > first + 1, base, row, top);
	}
	return y;
}

static void draw_legend(size_t y, bool retired)
{
	int x = LEFT;

	for (u32 state = BUDDY_BLOCK_FREE; state < NR_STATES; state++) {
		if (!is_in_legend(state, retired))
			continue;
		printf("<rect x=\"%d\" y=\"%zu\" width=\"14\" height=\"14\" fill=\"%s\"/>\n", x,
		       y + ROW_HEIGHT / 2 - 7, state_style(state)->colour);
		open_text(x + 20, y, "");
		printf("%s</text>\n", state_style(state)->name);
		x += 100;
	}
}

void draw_svg(const struct layout *layouts, size_t count)
{
	size_t width = LEFT + ROW_WIDTH + MARGIN, height = MARGIN + ROW_PITCH, y = MARGIN / 2;
	const struct layout *layout;
	bool retired = false;

	for (layout = layouts; layout < layouts + count; layout++)
		height += count_rows(layout) * ROW_PITCH;
	printf("<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%zu\" height=\"%zu\"\n", width,
	       height);
	printf("     viewBox=\"0 0 %zu %zu\" font-family=\"monospace\" font-size=\"12\">\n", width,
	       height);
	puts("<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>");
	for (layout = layouts; layout < layouts + count; layout++) {
		open_text(LEFT, y, " font-size=\"14\" font-weight=\"bold\"");
		pool_title(&layout->info);
		puts("</text>");
		y += ROW_PITCH;
		retired |= layout->info.retired;
		for (size_t first = 0, end; first < layout->count; first = end) {
			end = layout_extent_end(layout, first);
			y = draw_extent(layout->spans + first, layout->spans + end,
					row_bytes(layout), y);
		}
	}
	draw_legend(y, retired);
	puts("</svg>");
}
