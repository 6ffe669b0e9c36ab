// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Follows the kernel's calls to clean and invalidate the caches, which QEMU does not have.
 *
 * The calls for the range "base" and "size" are listed in the parameter "calls". Writing to that
 * empties it. On RISC-V, kprobes cannot write to a trace.
 *
 * Loaded with "ram_base" and "ram_size", it also models what a device would see of that memory:
 * each line as it was when it was last cleaned. Writing "ADDRESS SIZE" to "is_clean" fails with
 * EUCLEAN if a line of that range has changed since, whoever changed it.
 */

#include <linux/highmem.h>
#include <linux/kprobes.h>
#include <linux/module.h>
#include <linux/vmalloc.h>

#define LINE	256

static unsigned long ram_base, ram_size;
module_param(ram_base, ulong, 0);
module_param(ram_size, ulong, 0);

/* A checksum for each line, or zero if it was never cleaned. */
static u32 *cleaned;

static u32 checksum(unsigned long address)
{
	void *page = kmap_local_page(pfn_to_page(PHYS_PFN(address)));
	const u32 *word = page + offset_in_page(address), *end = word + LINE / sizeof(u32);
	u32 sum = 1;

	while (word < end)
		sum = rol32(sum, 5) * 2654435761U + *word++;
	kunmap_local(page);
	return sum ?: 1;
}

static void model_clean(unsigned long address, unsigned long end)
{
	for (address = round_down(address, LINE); address < end; address += LINE)
		if (address - ram_base < ram_size)
			cleaned[(address - ram_base) / LINE] = checksum(address);
}

static int check_clean(const char *text, const struct kernel_param *param)
{
	unsigned long address, bytes;

	if (sscanf(text, "%lu %lu", &address, &bytes) != 2)
		return -EINVAL;
	for (; bytes >= LINE; address += LINE, bytes -= LINE) {
		if (address - ram_base >= ram_size)
			return -ERANGE;
		if (cleaned[(address - ram_base) / LINE] != checksum(address))
			return -EUCLEAN;
	}
	return 0;
}

static const struct kernel_param_ops check_ops = { .set = check_clean };
module_param_cb(is_clean, &check_ops, NULL, 0200);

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

static int note_clean(struct kprobe *probe, struct pt_regs *regs)
{
	unsigned long address = regs_get_kernel_argument(regs, 0);

	model_clean(address, address + regs_get_kernel_argument(regs, 1));
	return note(probe, regs);
}

/* On RISC-V the first instruction is ftrace's. */
#define PROBE(name, handler) \
	(&(struct kprobe){ .symbol_name = name, .offset = 4 * IS_ENABLED(CONFIG_RISCV), \
			   .pre_handler = handler })

static struct kprobe *probes[] = {
	PROBE("arch_sync_dma_for_device", note_clean), PROBE("arch_sync_dma_for_cpu", note)
};

static int __init caches_init(void)
{
	cleaned = vzalloc((ram_size / LINE + 1) * sizeof(*cleaned));
	if (!cleaned)
		return -ENOMEM;
	return register_kprobes(probes, ARRAY_SIZE(probes));
}
module_init(caches_init);

static void __exit caches_exit(void)
{
	unregister_kprobes(probes, ARRAY_SIZE(probes));
	vfree(cleaned);
}
module_exit(caches_exit);

MODULE_DESCRIPTION("Watches cache maintenance, for the buddy module's selftests");
MODULE_LICENSE("Dual MIT/GPL");
