// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* What only the kernel can see: page table entries, and a device's mask. */

#include <linux/mm.h>
#include <linux/pgtable.h>
#include <linux/platform_device.h>

#include "buddy_test.h"

#if defined(CONFIG_X86)
/* Linux sets up the PAT so that PWT alone is write-combining. */
static int type_of(pte_t pte)
{
	if (pte_val(pte) & _PAGE_PCD)
		return TEST_UNCACHED;
	return pte_val(pte) & _PAGE_PWT ? TEST_WRITECOMBINE : TEST_CACHED;
}

static int kernel_type(phys_addr_t address)
{
	unsigned int level;

	return type_of(*lookup_address((unsigned long)__va(address), &level));
}
#else
static int type_of(pte_t pte)
{
#ifdef CONFIG_ARM64
	if ((pte_val(pte) & PTE_ATTRINDX_MASK) == PTE_ATTRINDX(MT_NORMAL_NC))
		return TEST_WRITECOMBINE;
	if ((pte_val(pte) & PTE_ATTRINDX_MASK) <= PTE_ATTRINDX(MT_NORMAL_TAGGED))
		return TEST_CACHED;
#endif
	return -EOPNOTSUPP;
}

static int kernel_type(phys_addr_t address)
{
	return -EOPNOTSUPP;
}
#endif

/* The caller has one thread, and a page table at @address. */
static int user_type(unsigned long address)
{
	p4d_t *p4d = p4d_offset(pgd_offset(current->mm, address), address);
	pte_t pte = *pte_offset_kernel(pmd_offset(pud_offset(p4d, address), address), address);

	return pte_present(pte) ? type_of(pte) : -EFAULT;
}

static int read_mask(struct test_arg *arg)
{
	struct device *dev = bus_find_device_by_name(&platform_bus_type, NULL, "test_uio.0");

	if (!dev)
		return -ENODEV;
	arg->address = *dev->dma_mask;
	put_device(dev);
	return 0;
}

int test_inspect(unsigned int cmd, struct test_arg *arg)
{
	int type;

	if (cmd == TEST_DMA_MASK)
		return read_mask(arg);
	type = cmd == TEST_USER_TYPE ? user_type(arg->address) : kernel_type(arg->address);
	arg->value = type;
	return min(type, 0);
}
