/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Reads a text file as lines of UTF-8, whatever its encoding and line ends. */
#ifndef BUDDYCTL_LINES_H
#define BUDDYCTL_LINES_H

#include "util.h"

#define LINE_MAX_CHARS	4096
#define FILE_MAX_MIB	64

/* A file being read. */
struct lines {
	size_t number;		/* of the line last read, from one */
	const char *fault;	/* why lines_next() returned NULL, or NULL at the end of the file */
	size_t bytes;		/* read so far */
	bool legacy;		/* some of them were taken for Windows-1252 */
	unsigned int max_mib;	/* the limit on its size; at first FILE_MAX_MIB */

	/* private: */
	FILE *file;
	unsigned int width;	/* bytes in a code unit */
	bool big_endian;
	bool after_cr;
	const char *ahead;	/* the next bytes in @buffer, then a NUL */
	size_t nr_ahead;
	char buffer[BUFSIZ + 1];
	char text[4 * LINE_MAX_CHARS + 1];
};

void lines_start(struct lines *lines, FILE *file);
char *lines_next(struct lines *lines);

#endif /* BUDDYCTL_LINES_H */
