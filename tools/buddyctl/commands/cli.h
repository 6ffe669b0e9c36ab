/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* What the commands share: their arguments, and ways to fail with a message. */
#ifndef BUDDYCTL_CLI_H
#define BUDDYCTL_CLI_H

#include "pool/pool.h"
#include "trace/trace.h"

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

u64 size_arg(const char *what, const char *text, u64 least, u64 most);
u64 number_arg(const char *what, const char *text, u64 least, u64 most);
u64 power_of_two_arg(const char *what, const char *text);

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
