// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The commands on named buffers: ls, read, write and rm. */

#include <signal.h>
#include <unistd.h>

#include "command.h"

#define DUMP_COLUMNS	16

static struct config {
	const char *length, *offset;
	bool json;
} config;

static void print_json(const struct buddy_name *names, size_t count)
{
	fputs("{\"buffers\": [", stdout);
	for (const struct buddy_name *entry = names; count--; entry++) {
		fputs("\n  {\"name\": ", stdout);
		put_json_string(entry->name);
		printf(", \"size\": %" PRIu64 ", \"requested\": %" PRIu64, (u64)entry->size,
		       (u64)entry->requested);
		printf(", \"phys_addr\": %" PRIu64 ", \"uid\": %u}%s", (u64)entry->phys_addr,
		       entry->uid, count ? "," : "\n");
	}
	puts("]}");
}

static void print_table(const struct buddy_name *names, size_t count)
{
	size_t longest = strlen("name");
	int width;

	for (size_t i = 0; i < count; i++)
		longest = max(longest, strlen(names[i].name));
	width = longest;
	if (count)
		printf("%-*s %10s %10s %14s %6s\n", width, "name", "size", "requested", "address",
		       "uid");
	for (const struct buddy_name *entry = names; count--; entry++)
		printf("%-*s %10s %10s %#14" PRIx64 " %6u\n", width, entry->name,
		       SIZE_TEXT(entry->size), SIZE_TEXT(entry->requested), (u64)entry->phys_addr,
		       entry->uid);
}

static void show_ls(struct buddy_dev *dev)
{
	size_t count;
	struct buddy_name *names = list_names(dev, &count);

	(config.json ? print_json : print_table)(names, count);
	free(names);
}

const struct command ls_command = {
	.name = "ls", .show = show_ls,
	.summary = "list the named buffers",
	.options = {
		FLAG("json", config.json, "print JSON"),
	},
	.examples = "buddyctl ls --json | jq .buffers[0].phys_addr\n",
};

static void memory_gone(int number)
{
	static const char text[] = "buddyctl: the memory is bad, or its card was removed\n";

	(void)number;
	(void)!write(STDERR_FILENO, text, sizeof(text) - 1);
	_exit(EXIT_FAILURE);
}

/* The buffer's bytes are those that were asked for, like a file's. */
static struct buddy_buf *open_at_offset(const struct args *args, unsigned int flags, u64 *offset)
{
	struct buddy_dev *dev = open_device(args->device, flags);
	struct buddy_buf *buf = buddy_buf_open(dev, args->operand[0], 0);

	if (!buf)
		die(EXIT_FAILURE, "cannot open '%s': %s", args->operand[0], name_failure());
	buddy_dev_close(dev);
	*offset = size_arg("--offset", config.offset ?: "0", 0, buf->requested);
	/* Only an access shows that a card is gone, and write() would blame the output for it. */
	signal(SIGBUS, memory_gone);
	if (*offset < buf->requested)
		(void)((volatile const u8 *)buf->data)[*offset];
	return buf;
}

/* Lines that repeat the one before become one star. */
static void dump(const u8 *data, u64 start, u64 end)
{
	bool repeating = false;

	for (u64 at = start; at < end; at += DUMP_COLUMNS) {
		size_t count = min_t(u64, end - at, DUMP_COLUMNS);
		bool same = at > start && end - at > DUMP_COLUMNS &&
			    !memcmp(data + at, data + at - DUMP_COLUMNS, DUMP_COLUMNS);

		if (same && !repeating)
			puts("*");
		repeating = same;
		if (same)
			continue;
		printf("%08" PRIx64 " ", at);
		put_bytes(data + at, count, DUMP_COLUMNS);
		putchar('\n');
	}
}

static int cmd_read(const struct args *args)
{
	u64 offset;
	struct buddy_buf *buf = open_at_offset(args, BUDDY_DEV_READ_ONLY, &offset);
	u64 length = buf->requested - offset;

	if (config.length)
		length = size_arg("--length", config.length, 0, length);
	if (isatty(STDOUT_FILENO))
		dump(buf->data, offset, offset + length);
	else
		fwrite(buf->data + offset, 1, length, stdout);
	buddy_buf_free(buf);
	return 0;
}

const struct command read_command = {
	.name = "read", .operands = "NAME", .run = cmd_read, .offer = offer_names,
	.summary = "copy a named buffer to standard output",
	.options = {
		VALUE("length", "SIZE", config.length, "bytes to read (up to the size asked for)"),
		VALUE("offset", "SIZE", config.offset, "where in the buffer to start (0)"),
	},
	.details = "A terminal gets a hexadecimal dump instead of the raw bytes.\n",
	.examples = "buddyctl read frame --offset 1M --length 4K >part.raw\n",
};

/* The input is read whole first, so that the buffer changes only if all of it fits. */
static int cmd_write(const struct args *args)
{
	const char *path = args->operand[1];
	u64 offset;
	struct buddy_buf *buf = open_at_offset(args, 0, &offset);
	size_t room = buf->requested - offset, length;
	FILE *file = open_input(path);
	void *data = must(malloc(room + 1));

	length = fread(data, 1, room + 1, file);
	if (ferror(file))
		die(EXIT_FAILURE, "cannot read %s: %m", input_name(path));
	if (length > room)
		die(EXIT_FAILURE, "%s is longer than the %zu bytes of room; '%s' is unchanged",
		    input_name(path), room, args->operand[0]);
	memcpy(buf->data + offset, data, length);
	free(data);
	fclose(file);
	buddy_buf_free(buf);
	return 0;
}

const struct command write_command = {
	.name = "write", .operands = "NAME [FILE]", .run = cmd_write, .offer = offer_names,
	.summary = "copy a file or standard input into a named buffer",
	.options = {
		VALUE("offset", "SIZE", config.offset, "where in the buffer to start (0)"),
	},
	.details = "If the input does not fit in the size asked for, nothing is written.\n",
	.examples = "buddyctl write frame picture.raw\n",
};

static int cmd_rm(const struct args *args)
{
	struct buddy_dev *dev = open_device(args->device, 0);
	int status = 0;

	for (char *const *name = args->operand; *name; name++) {
		if (buddy_dev_remove_name(dev, *name)) {
			complain("cannot remove '%s': %s", *name, name_failure());
			status = EXIT_FAILURE;
		}
	}
	buddy_dev_close(dev);
	return status;
}

const struct command rm_command = {
	.name = "rm", .operands = "NAME...", .run = cmd_rm, .offer = offer_names,
	.summary = "remove named buffers",
	.details = "A buffer is freed once its last user has gone too.\n",
	.examples = "buddyctl rm frame ring\n",
};
