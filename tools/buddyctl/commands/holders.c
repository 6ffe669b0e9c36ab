// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The holders command: finds in /proc the processes that hold each buffer. */

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "command.h"

#define PAGEMAP_PRESENT	(1ULL << 63)
#define PAGEMAP_PFN	((1ULL << 55) - 1)

static struct config {
	bool json;
} config;

enum way { HANDLE, OPEN_FILE, DMA_BUF, MAPPING, NR_WAYS };

static const char * const way_names[NR_WAYS] = { "handle", "file", "dma-buf", "mapping" };

struct holder {
	pid_t pid;
	unsigned int ways;
};

struct held {
	struct span span;
	u32 pool;
	struct holder *holders;
	size_t count;
};

struct search {
	struct buddy_dev *dev;
	struct held *buffers;	/* by rising address */
	size_t count;
	pid_t pid;		/* that is being looked at */
	bool denied;		/* some process could not be */
};

static int by_address(const void *a, const void *b)
{
	const struct span *x = a, *y = b;

	return (x->start >= span_end(y)) - (y->start >= span_end(x));
}

static void list_buffers(struct search *s, const struct buddy_name *names, size_t nr_names)
{
	for_each_pool(info, s->dev) {
		struct layout layout = layout_read(s->dev, info.pool);

		for (size_t i = 0; i < nr_names; i++)
			layout_label(&layout, names[i].phys_addr, names[i].name);
		for (size_t i = 0; i < layout.count; i++) {
			if (layout.spans[i].state != BUDDY_BLOCK_USED)
				continue;
			s->buffers = extend(s->buffers, s->count, sizeof(*s->buffers));
			s->buffers[s->count++] = (struct held){
				.span = layout.spans[i], .pool = info.pool,
			};
		}
		free(layout.spans);
	}
	if (s->count)
		qsort(s->buffers, s->count, sizeof(*s->buffers), by_address);
}

static void note(struct search *s, u64 address, enum way way)
{
	const struct span byte = { .start = address, .size = 1 };
	struct held *held = bsearch(&byte, s->buffers, s->count, sizeof(*held), by_address);

	if (!held)
		return;
	if (!held->count || held->holders[held->count - 1].pid != s->pid) {
		held->holders = extend(held->holders, held->count, sizeof(*held->holders));
		held->holders[held->count++] = (struct holder){ .pid = s->pid };
	}
	held->holders[held->count - 1].ways |= BIT(way);
}

static FILE *open_in(struct search *s, int folder, const char *name)
{
	int fd = openat(folder, name, O_RDONLY);

	s->denied |= fd < 0 && (errno == EACCES || errno == EPERM);
	return fd < 0 ? NULL : must(fdopen(fd, "r"));
}

/* Only the module can tell which buffer a dma-buf is, and it needs the descriptor. */
static void ask_about_dmabuf(struct search *s, int number)
{
	int process = syscall(SYS_pidfd_open, s->pid, 0);
	int fd = syscall(SYS_pidfd_getfd, process, number, 0);
	struct buddy_buf *buf;

	s->denied |= fd < 0 && errno == EPERM;
	buf = buddy_buf_import(s->dev, fd, BUDDY_BUF_UNMAPPED);
	if (buf)
		note(s, buf->phys_addr, DMA_BUF);
	buddy_buf_free(buf);
	close(fd);
	close(process);
}

static void read_fdinfo(struct search *s, int folder, const char *name)
{
	FILE *file = open_in(s, folder, name);
	u64 address, handle;
	char line[256];

	while (file && fgets(line, sizeof(line), file)) {
		if (sscanf(line, "buddy-buffer: %" SCNx64 " %*s %" SCNu64, &address, &handle) == 2)
			note(s, address, handle ? HANDLE : OPEN_FILE);
		else if (starts_with(line, "exp_name:\tbuddy"))
			ask_about_dmabuf(s, atoi(name));
	}
	if (file)
		fclose(file);
}

static void read_descriptors(struct search *s, int process)
{
	DIR *folder = fdopendir(openat(process, "fdinfo", O_RDONLY));
	const struct dirent *entry;

	if (!folder)
		return;
	while ((entry = readdir(folder)))
		if (*entry->d_name != '.')
			read_fdinfo(s, dirfd(folder), entry->d_name);
	closedir(folder);
}

/* Zero if the page is not present, or the caller may not know. */
static u64 physical_address(int pagemap, u64 address)
{
	u64 entry, page = getpagesize();

	if (pread(pagemap, &entry, sizeof(entry), address / page * sizeof(entry)) != sizeof(entry))
		return 0;
	return entry & PAGEMAP_PRESENT ? (entry & PAGEMAP_PFN) * page : 0;
}

static bool is_udmabuf(const struct stat *node)
{
	return S_ISCHR(node->st_mode) && !access(udmabuf_file("offer"), F_OK) &&
	       *first_line("/sys/dev/char/%u:%u/sync_owner", major(node->st_rdev),
			   minor(node->st_rdev));
}

static bool maps_our_file(const struct search *s, int process, u64 start, u64 end)
{
	struct stat node, ours;
	struct statfs fs;
	char name[64];
	bool result;
	int fd;

	sprintf(name, "map_files/%" PRIx64 "-%" PRIx64, start, end);
	fd = openat(process, name, O_PATH);
	result = !fstatfs(fd, &fs) && !fstat(fd, &node) && !fstat(buddy_dev_fd(s->dev), &ours) &&
		 (fs.f_type == BUDDY_FS_MAGIC || node.st_rdev == ours.st_rdev || is_udmabuf(&node));
	close(fd);
	return result;
}

static bool read_byte(int process, u64 address)
{
	int memory = openat(process, "mem", O_RDONLY);
	bool done = pread(memory, &(char){ 0 }, 1, address) == 1;

	close(memory);
	return done;
}

static void read_mappings(struct search *s, int process)
{
	FILE *maps = open_in(s, process, "maps");
	int pagemap = openat(process, "pagemap", O_RDONLY);
	char *line = NULL, shared;
	size_t size = 0;
	u64 start, end;

	while (maps && getline(&line, &size, maps) > 0) {
		if (sscanf(line, "%" SCNx64 "-%" SCNx64 " %*3c%c", &start, &end, &shared) != 3 ||
		    shared != 's')
			continue;
		/* A mapping with huge entries has none until it is used. */
		if (physical_address(pagemap, start) ||
		    (maps_our_file(s, process, start, end) && read_byte(process, start)))
			note(s, physical_address(pagemap, start), MAPPING);
	}
	free(line);
	close(pagemap);
	if (maps)
		fclose(maps);
}

static void read_processes(struct search *s)
{
	DIR *proc = opendir("/proc");
	const struct dirent *entry;

	if (!proc)
		die(EXIT_FAILURE, "cannot open /proc: %m");
	while ((entry = readdir(proc))) {
		int process;

		s->pid = atoi(entry->d_name);
		if (!s->pid || s->pid == getpid())
			continue;
		process = openat(dirfd(proc), entry->d_name, O_RDONLY | O_DIRECTORY);
		read_descriptors(s, process);
		read_mappings(s, process);
		close(process);
	}
	closedir(proc);
}

static void print_holder(const struct holder *holder, bool json)
{
	const char *command = first_line("/proc/%d/comm", holder->pid), *between = "";

	printf(json ? "{\"pid\": %d, \"command\": " : "  %d ", holder->pid);
	if (json)
		put_json_string(command);
	else
		put_escaped(stdout, command);
	fputs(json ? ", \"by\": [" : ": ", stdout);
	for (int way = 0; way < NR_WAYS; way++) {
		if (holder->ways & BIT(way)) {
			printf(json ? "%s\"%s\"" : "%s%s", between, way_names[way]);
			between = ", ";
		}
	}
	fputs(json ? "]}" : "\n", stdout);
}

static void print_buffer(const struct held *held, bool json)
{
	const char *name = held->span.label;

	if (json) {
		printf("\n  {\"phys_addr\": %" PRIu64 ", \"size\": %" PRIu64 ", \"pool\": %u, %s",
		       held->span.start, held->span.size, held->pool, "\"name\": ");
		if (name)
			put_json_string(name);
		printf("%s, \"holders\": [", name ? "" : "null");
	} else {
		printf("%s at %#" PRIx64 " in pool %u%s%s\n", SIZE_TEXT(held->span.size),
		       held->span.start, held->pool, name ? ": " : "", name ?: "");
		if (!held->count && !name)
			puts("  no process found; a driver, a pipe or direct I/O may hold it");
	}
	for (size_t i = 0; i < held->count; i++) {
		fputs(json && i ? ", " : "", stdout);
		print_holder(&held->holders[i], json);
	}
	fputs(json ? "]}" : "", stdout);
}

static void show_holders(struct buddy_dev *dev)
{
	struct search s = { .dev = dev };
	bool json = config.json;
	size_t nr_names;
	struct buddy_name *names = list_names(s.dev, &nr_names);

	list_buffers(&s, names, nr_names);
	if (s.count)
		read_processes(&s);
	fputs(json ? "{\"buffers\": [" : "", stdout);
	for (size_t i = 0; i < s.count; i++) {
		fputs(json && i ? "," : "", stdout);
		print_buffer(&s.buffers[i], json);
		free(s.buffers[i].holders);
	}
	fputs(json ? "]}\n" : "", stdout);
	if (s.denied)
		complain("some processes%s are hidden", geteuid() ? " and all mappings" : "");
	free(s.buffers);
	free(names);
}

const struct command holders_command = {
	.name = "holders", .show = show_holders,
	.summary = "list the processes that hold each buffer",
	.options = {
		FLAG("json", config.json, "print JSON"),
	},
	.details = "A process holds a buffer by a handle, an open file, a dma-buf or a mapping.\n",
	.examples = "sudo buddyctl holders\n",
};
