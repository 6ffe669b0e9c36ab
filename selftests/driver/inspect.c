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
	if (!((pte_val(pte) ^ pgprot_val(pgprot_noncached(PAGE_KERNEL))) & PTE_ATTRINDX_MASK))
		return TEST_UNCACHED;
#elif defined(CONFIG_ARM)
	if ((pte_val(pte) & L_PTE_MT_MASK) == L_PTE_MT_UNCACHED)
		return TEST_UNCACHED;
	if ((pte_val(pte) & L_PTE_MT_MASK) == L_PTE_MT_BUFFERABLE)
		return TEST_WRITECOMBINE;
	if ((pte_val(pte) & L_PTE_MT_MASK) == (pgprot_val(PAGE_KERNEL) & L_PTE_MT_MASK))
		return TEST_CACHED;
#elif defined(CONFIG_RISCV) && defined(CONFIG_64BIT)
	if ((pte_val(pte) & _PAGE_MTMASK_SVPBMT) == _PAGE_NOCACHE_SVPBMT)
		return TEST_WRITECOMBINE;
	return pte_val(pte) & _PAGE_MTMASK_SVPBMT ? TEST_UNCACHED : TEST_CACHED;
#endif
	return -EOPNOTSUPP;
}

static int kernel_type(phys_addr_t address)
{
	return -EOPNOTSUPP;
}
#endif

static int read_entry(pte_t *entry, unsigned long address, void *data)
{
	*(pte_t *)data = ptep_get(entry);
	return 0;
}

/* The caller has a page table at @address, and no huge entry. */
static int user_type(unsigned long address)
{
	pte_t pte;
	int err;

	mmap_read_lock(current->mm);
	err = apply_to_page_range(current->mm, address & PAGE_MASK, PAGE_SIZE, read_entry, &pte);
	mmap_read_unlock(current->mm);
	if (err)
		return err;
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
