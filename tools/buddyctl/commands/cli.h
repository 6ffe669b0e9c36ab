/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* What the commands share: their arguments, and ways to fail with a message. */
#ifndef BUDDYCTL_CLI_H
#define BUDDYCTL_CLI_H

#include <stdlib.h>

#include "libbuddy.h"
#include "util/size.h"
#include "trace/trace.h"

#define EXIT_USAGE	2	/* the command line or the trace is wrong */

enum option_id {
	OPT_ALIGN,
	OPT_AT,
	OPT_BELOW,
	OPT_BY_ADDRESS,
	OPT_CHECK,
	OPT_CHUNK,
	OPT_CONTIGUOUS,
	OPT_DEVICE,
	OPT_DMA_BITS,
	OPT_DUMP,
	OPT_EXACT,
	OPT_FIXED,
	OPT_GROUP,
	OPT_HELP,
	OPT_HUGE,
	OPT_JSON,
	OPT_LENGTH,
	OPT_MAP,
	OPT_MIN_BLOCK,
	OPT_MIN_POOL,
	OPT_MODE,
	OPT_NEAR,
	OPT_NODE,
	OPT_OFFSET,
	OPT_OWNER,
	OPT_POLICY,
	OPT_POOL,
	OPT_RESET,
	OPT_SEED,
	OPT_SLAB_PAGES,
	OPT_SLAB_SIZES,
	OPT_SVG,
	OPT_TREE,
	OPT_UNCACHED,
	OPT_WORKLOAD,
	OPT_WRITE_COMBINE,
	NR_OPTIONS
};

struct args {
	const char *option[NR_OPTIONS];	/* NULL if absent; "" if it takes no value */
	char *const *operand;		/* ends with NULL */
	struct setup *setup;		/* NULL on the command line */
};

#define NO_MEMORY	"this process is out of memory"

#define die(status, ...)	(complain(__VA_ARGS__), exit(status))

__attribute__((__format__(__printf__, 1, 2)))
void complain(const char *format, ...);
void complain_at(const char *file, size_t line);
void *must(void *allocated);
void *extend(void *array, size_t count, size_t size);

u64 size_arg(const char *what, const char *text, u64 least, u64 most);
u64 number_arg(const char *what, const char *text, u64 least, u64 most);
u64 power_of_two_arg(const char *what, const char *text);
size_t terminal_width(void);

struct buddy_dev *open_device(const struct args *args, unsigned int flags);
const char *alloc_failure(void);
const char *name_failure(void);
const char *input_name(const char *path);
FILE *open_input(const char *path);
void load_trace(struct trace *trace, const char *path);
void start_printing(const char *what, const struct trace *trace);

int run_line(int argc, char **argv, const struct args *file);

int cmd_add_pool(const struct args *args);
int cmd_attach(const struct args *args);
int cmd_compare(const struct args *args);
int cmd_create(const struct args *args);
int cmd_detach(const struct args *args);
int cmd_devices(const struct args *args);
int cmd_doctor(const struct args *args);
int cmd_heap(const struct args *args);
int cmd_holders(const struct args *args);
int cmd_info(const struct args *args);
int cmd_ls(const struct args *args);
int cmd_map(const struct args *args);
int cmd_read(const struct args *args);
int cmd_record(const struct args *args);
int cmd_replay(const struct args *args);
int cmd_rm(const struct args *args);
int cmd_rm_pool(const struct args *args);
int cmd_setup(const struct args *args);
int cmd_tree(const struct args *args);
int cmd_write(const struct args *args);

#endif /* BUDDYCTL_CLI_H */
