// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Opening the files that a user names, and reading those of /proc and /sys. */

#include <stdarg.h>
#include <sys/stat.h>

#include "util.h"

static bool is_stdin(const char *path)
{
	return !path || !strcmp(path, "-");
}

const char *input_name(const char *path)
{
	return is_stdin(path) ? "standard input" : path;
}

FILE *open_input(const char *path)
{
	FILE *file = is_stdin(path) ? stdin : fopen(path, "rb");
	struct stat status;

	if (!file)
		die(errno == ENOMEM ? EXIT_FAILURE : EXIT_USAGE, "cannot open %s: %m", path);
	if (!fstat(fileno(file), &status) && S_ISDIR(status.st_mode))
		die(EXIT_USAGE, "%s is a directory", input_name(path));
	return file;
}

/* The first line of a file, or "". It lasts until the next call. */
const char *first_line(const char *format, ...)
{
	static char line[256];
	char path[PATH_MAX];
	va_list args;
	FILE *file;

	va_start(args, format);
	vsnprintf(path, sizeof(path), format, args);
	va_end(args);
	file = fopen(path, "r");
	if (!file || !fgets(line, sizeof(line), file))
		line[0] = '\0';
	if (file)
		fclose(file);
	line[strcspn(line, "\n")] = '\0';
	return line;
}
