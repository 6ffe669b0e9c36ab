// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Module parameters. Sizes and lists arrive as strings and are parsed here, so
 * that a refusal is one line that gives the reason.
 */

#include <linux/ctype.h>
#include <linux/log2.h>
#include <linux/moduleparam.h>
#include <linux/overflow.h>
#include <linux/string.h>

#include "params.h"

struct buddy_params buddy_params __read_mostly = { .cpu_cache = true };

static char *const default_size = "64M";
static char *pool_size = default_size;
module_param(pool_size, charp, 0444);
MODULE_PARM_DESC(pool_size, "Size of each pool, with K, M or G (default 64M)");

static char *min_block = "";
module_param(min_block, charp, 0444);
MODULE_PARM_DESC(min_block, "Smallest block, a power of two (default one page)");

static char *nodes = "";
module_param(nodes, charp, 0444);
MODULE_PARM_DESC(nodes, "NUMA nodes that get a pool, as 0,2-3 or all (default the first)");

module_param_named(contiguous, buddy_params.contiguous, bool, 0444);
MODULE_PARM_DESC(contiguous, "Fail to load rather than accept a pool in pieces (default N)");

module_param_named(dma32, buddy_params.dma32, bool, 0444);
MODULE_PARM_DESC(dma32, "Keep the pools below 4 GiB (default N)");

module_param_named(huge, buddy_params.huge, bool, 0444);
MODULE_PARM_DESC(huge, "Make the pools of huge pages (default N)");

module_param_named(prezero, buddy_params.prezero, bool, 0444);
MODULE_PARM_DESC(prezero, "Zero free memory ahead of requests, in the background (default N)");

module_param_named(cpu_cache, buddy_params.cpu_cache, bool, 0444);
MODULE_PARM_DESC(cpu_cache, "Give the kernel API per-CPU caches (default Y)");

static int bad_param(const char *name, const char *value, const char *why)
{
	pr_err("%s=%*pEhp %s\n", name, (int)strnlen(value, 64), value, why);
	return -EINVAL;
}

/* Returns NULL, or what is wrong. memparse() would wrap on overflow, and read 010M as octal. */
const char *buddy_parse_size(const char *value, u64 *bytes)
{
	static const char units[] = "KMGT";
	const char *unit, *end = value;
	bool overflow = false;
	u64 size = 0;

	for (; isdigit(*end); end++)
		overflow |= check_mul_overflow(size, 10ULL, &size) ||
			    check_add_overflow(size, (u64)(*end - '0'), &size);

	unit = *end ? strchr(units, toupper(*end)) : NULL;
	if (end == value || end[!!unit])
		return "is not a size: give a whole number with K, M or G";
	if (overflow || check_shl_overflow(size, unit ? 10 * (unit - units + 1) : 0, bytes))
		return "is too large";
	return NULL;
}

static int parse_size(const char *name, const char *value, u64 *bytes)
{
	const char *why = buddy_parse_size(value, bytes);

	return why ? bad_param(name, value, why) : 0;
}

static char *pool_max = "0", *user_quota = "0";

/*
 * Called after a write to pool_max; NULL during loading and unloading. Under kernel_param_lock().
 */
static void (*on_change)(void);

/* False until buddy_params_parse(), which checks the values that the module is loaded with. */
static bool check_writes;

static int parse_max(const char *value, unsigned long *pages)
{
	unsigned int percent;
	const char *why;
	int length = 0;
	u64 bytes;

	/* An explicit pool_size may be meant as a limit, so it turns "auto" off. */
	if (!strcmp(value, "auto")) {
		*pages = pool_size == default_size ? totalram_pages() / 2 : 0;
		return 0;
	}
	if (sscanf(value, "%3u%n", &percent, &length) == 1 && !strcmp(value + length, "%")) {
		if (percent > 100)
			return bad_param("pool_max", value, "is more than all memory");
		*pages = div_u64((u64)totalram_pages() * percent, 100);
		return 0;
	}
	why = buddy_parse_size(value, &bytes);
	if (why)
		return bad_param("pool_max", value, why);
	if (bytes && bytes < PAGE_SIZE)
		return bad_param("pool_max", value, "is less than a page; give it K, M, G or %");
	*pages = min_t(u64, bytes >> PAGE_SHIFT, ULONG_MAX);
	return 0;
}

static int set_limit(const char *value, const struct kernel_param *kp)
{
	char *copy = kstrdup(value, GFP_KERNEL), *text;
	unsigned long pages = buddy_params.max_pages;
	u64 quota = buddy_user_quota();
	int err = 0;

	if (!copy)
		return -ENOMEM;
	text = strim(copy);
	if (check_writes && kp->arg == &pool_max)
		err = parse_max(text, &pages);
	else if (check_writes)
		err = parse_size("user_quota", text, &quota);
	if (!err)
		err = param_set_charp(text, kp);
	kfree(copy);
	if (err)
		return err;
	WRITE_ONCE(buddy_params.max_pages, pages);
	atomic64_set(&buddy_params.user_quota, quota);
	if (on_change && kp->arg == &pool_max)
		on_change();
	return 0;
}

static const struct kernel_param_ops limit_ops = {
	.set = set_limit, .get = param_get_charp, .free = param_free_charp,
};

module_param_cb(user_quota, &limit_ops, &user_quota, 0644);
__MODULE_PARM_TYPE(user_quota, "charp");
MODULE_PARM_DESC(user_quota, "Most that one user may hold (default 0, no limit)");

module_param_cb(pool_max, &limit_ops, &pool_max, 0644);
__MODULE_PARM_TYPE(pool_max, "charp");
MODULE_PARM_DESC(pool_max, "Most in pools made on demand, as 1G, 50% or auto (default 0)");

/* Call @notify after each change of pool_max. NULL stops that, and waits for a running call. */
void buddy_params_on_change(void (*notify)(void))
{
	kernel_param_lock(THIS_MODULE);
	on_change = notify;
	kernel_param_unlock(THIS_MODULE);
}

static int __init parse_nodes(nodemask_t *mask)
{
	if (!*nodes) {
		init_nodemask_of_node(mask, first_memory_node);
		return 0;
	}
	if (!strcmp(nodes, "all")) {
		*mask = node_states[N_MEMORY];
		return 0;
	}
	if (nodelist_parse(nodes, *mask) || nodes_empty(*mask))
		return bad_param("nodes", nodes, "is not a list of this machine's nodes");
	if (!nodes_subset(*mask, node_states[N_MEMORY]))
		return bad_param("nodes", nodes, "names a node that has no memory");
	return 0;
}

int __init buddy_params_parse(void)
{
	struct buddy_params *params = &buddy_params;
	u64 block = PAGE_SIZE, quota = 0;
	int err;

	if (parse_size("pool_size", pool_size, &params->pool_size) ||
	    (*min_block && parse_size("min_block", min_block, &block)))
		return -EINVAL;

	if (block < PAGE_SIZE || hweight64(block) != 1)
		return bad_param("min_block", min_block,
				 "is not a power of two of at least one page");
	if (params->pool_size < block)
		return bad_param("pool_size", pool_size, "is smaller than min_block");
	if (!IS_ALIGNED(params->pool_size, block))
		return bad_param("pool_size", pool_size, "is not a multiple of min_block");
	params->block_order = ilog2(block) - PAGE_SHIFT;
	params->frame_order = buddy_frame_order(params->huge);

	params->any_node = !*nodes;
	kernel_param_lock(THIS_MODULE);
	err = parse_size("user_quota", user_quota, &quota) ?:
	      parse_max(pool_max, &params->max_pages);
	atomic64_set(&params->user_quota, quota);
	check_writes = true;
	kernel_param_unlock(THIS_MODULE);
	return err ?: parse_nodes(&params->nodes);
}
