// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <errno.h>
#include <stdarg.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli.h"
#include "util/progress.h"
#include "trace/reader.h"
#include "util/text.h"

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

/* Output that is not for a terminal always has the same width. */
size_t terminal_width(void)
{
	struct winsize window;

	return !ioctl(STDOUT_FILENO, TIOCGWINSZ, &window) && window.ws_col ? window.ws_col : 80;
}

struct buddy_dev *open_device(const struct args *args, unsigned int flags)
{
	const char *path = args->option[OPT_DEVICE] ?: BUDDY_DEV_PATH, *advice = "";
	struct buddy_dev *dev = buddy_dev_open(path, flags);

	if (dev)
		return dev;
	if (errno == ENOENT || errno == ENODEV || errno == ENXIO)
		advice = "; if the module is not loaded, run 'sudo modprobe buddy'";
	else if (errno == EACCES || errno == EPERM)
		advice = "; run as root, or join the group 'buddy' and log in again";
	else if (errno == ENOTTY || errno == EINVAL)
		die(EXIT_FAILURE, "%s is not the buddy device", path);
	die(EXIT_FAILURE, "cannot open %s: %m%s", path, advice);
}

/* What errno means after a failed allocation. */
const char *alloc_failure(void)
{
	switch (errno) {
	case ENOMEM:
		return "there is no room for it; 'buddyctl info' shows the largest free block";
	case EDQUOT:
		return "it would exceed your quota, which 'buddyctl info' shows";
	case ENODEV:
		return "that node has no pool, or no such pool exists; 'buddyctl info' lists them";
	case ERANGE:
		return "no pool has memory below that address; see 'buddyctl add-pool --below'";
	case EOPNOTSUPP:
		return "this machine cannot map memory past its caches";
	case EINVAL:
		return "the size, the alignment or the node is out of range";
	default:
		return strerror(errno);
	}
}

/* What errno means after a failed call on a name. */
const char *name_failure(void)
{
	switch (errno) {
	case ENOENT:
		return "no buffer has that name; 'buddyctl ls' lists them";
	case EEXIST:
		return "the name is taken; 'buddyctl rm' removes it";
	case EACCES:
		return "it belongs to another user";
	case ENODATA:
		return "it is an empty file; 'truncate -s' gives it a buffer";
	case EINVAL:
		return "a name is 1 to 63 of A-Z a-z 0-9 _ . - and does not start with . or -";
	default:
		return strerror(errno);
	}
}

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

static void start_reading(FILE *file)
{
	struct stat status;

	if (!fstat(fileno(file), &status) && S_ISREG(status.st_mode))
		progress_start("reading", status.st_size);
	else if (!isatty(fileno(file)))
		progress_start("bytes read", 0);
}

void load_trace(struct trace *trace, const char *path)
{
	const char *name = input_name(path);
	FILE *file = open_input(path);
	struct report report = {};

	start_reading(file);
	if (!trace_read(trace, file, &report)) {
		if (report.no_memory)
			die(EXIT_FAILURE, NO_MEMORY ", at line %zu of %s", report.line, name);
		die(EXIT_USAGE, "%s:%zu: %s", name, report.error.line, report.error.text);
	}
	progress_end();
	if (!trace->steps.count)
		die(EXIT_USAGE, "%s has no steps; write lines such as 'A = alloc(80K)'", name);
	for (size_t i = 0; i < report.nr_notes; i++)
		complain("%s:%zu: warning: %s", name, report.notes[i].line, report.notes[i].text);
	fclose(file);
}

/* For a run that prints each step, which on a terminal is progress enough. */
void start_printing(const char *what, const struct trace *trace)
{
	if (!isatty(STDOUT_FILENO))
		progress_start(what, trace->steps.size);
}
