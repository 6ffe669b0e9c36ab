// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Lists the kernel's calls to clean and invalidate the caches for a range of memory, in the
 * parameter "calls". Writing to that empties it. On RISC-V, kprobes cannot write to a trace.
 */

#include <linux/kprobes.h>
#include <linux/module.h>

static unsigned long base, size;
module_param(base, ulong, 0644);
module_param(size, ulong, 0644);

static char calls[PAGE_SIZE - 1];
module_param_string(calls, calls, sizeof(calls), 0644);

#ifdef CONFIG_ARM
#define regs_get_kernel_argument(regs, n)	((regs)->uregs[n])
#endif

static int note(struct kprobe *probe, struct pt_regs *regs)
{
	unsigned long offset = regs_get_kernel_argument(regs, 0) - base, used = strlen(calls);

	if (offset < size)
		snprintf(calls + used, sizeof(calls) - used, "%s%s %lu %lu", used ? "\n" : "",
			 strrchr(probe->symbol_name, '_') + 1, offset,
			 regs_get_kernel_argument(regs, 1));
	return 0;
}

/* On RISC-V the first instruction is ftrace's. */
#define PROBE(name) \
	(&(struct kprobe){ .symbol_name = name, .offset = 4 * IS_ENABLED(CONFIG_RISCV), \
			   .pre_handler = note })

static struct kprobe *probes[] = {
	PROBE("arch_sync_dma_for_device"), PROBE("arch_sync_dma_for_cpu")
};

static int __init caches_init(void)
{
	return register_kprobes(probes, ARRAY_SIZE(probes));
}
module_init(caches_init);

MODULE_DESCRIPTION("Watches cache maintenance, for the buddy module's selftests");
MODULE_LICENSE("Dual MIT/GPL");
