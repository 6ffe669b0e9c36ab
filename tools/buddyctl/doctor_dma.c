// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Whether a device can do DMA to the pools. */

#include <glob.h>
#include <string.h>
#include <unistd.h>

#include "doctor.h"

/* Fills in the device's folder in sysfs, which takes PATH_MAX bytes. */
void find_device(const char *name, char *folder)
{
	static const char * const prefixes[] = {
		"pci/devices/", "pci/devices/0000:", "platform/devices/"
	};
	char path[PATH_MAX];

	for (size_t i = 0; i < ARRAY_SIZE(prefixes); i++) {
		snprintf(path, sizeof(path), "/sys/bus/%s%s", prefixes[i], name);
		if (*name && *name != '.' && !strchr(name, '/') && realpath(path, folder))
			return;
	}
	die(EXIT_USAGE, "no PCI or platform device is named '%s'; 'lspci -D' lists names", name);
}

/* "DMA" or "DMA-FQ". */
static bool translates(const char *type)
{
	return !strncmp(type, "DMA", 3);
}

void examine_iommu(void)
{
	bool found = false;
	glob_t groups;

	if (glob("/sys/kernel/iommu_groups/*/type", 0, NULL, &groups))
		return;
	for (size_t i = 0; i < groups.gl_pathc; i++)
		found |= translates(first_line("%s", groups.gl_pathv[i]));
	globfree(&groups);
	if (found)
		report(NOTE, "an IOMMU translates for some devices; 'buddyctl doctor DEVICE' checks one");
}

static void examine_reach(const char *folder, const struct buddy_dev *dev)
{
	unsigned int bits = atoi(first_line("%s/dma_mask_bits", folder));

	for (u32 pool = 0; bits && pool < pool_info(dev, 0).nr_pools; pool++) {
		struct layout layout = layout_read(dev, pool);
		u64 last = span_end(&layout.spans[layout.count - 1]) - 1;

		free(layout.spans);
		if (bits >= 64 || !(last >> bits)) {
			report(FINE, "pool %u is within the device's %u address bits", pool, bits);
			continue;
		}
		report(PROBLEM, "pool %u ends at %#" PRIx64 ", beyond the %u address bits %s", pool,
		       last, bits, "that the kernel takes the device to have");
		if (bits >= 32)
			report(CURE, "sudo modprobe -r %1$s && sudo modprobe %1$s dma32=1 pool_size=%2$s",
			       module_name(), SIZE_TEXT(layout.info.total));
	}
}

/* @dev is NULL if the module could not be reached. */
void examine_device(const char *folder, const struct buddy_dev *dev)
{
	const char *name = basename(folder);

	if (translates(first_line("%s/iommu_group/type", folder))) {
		report(PROBLEM, "an IOMMU translates for %s, so it cannot use physical addresses; %s",
		       name, "boot with iommu.passthrough=1, or unbind its driver and run");
		report(CURE, "echo identity | sudo tee %s/iommu_group/type", folder);
	} else {
		report(FINE, "no IOMMU translates for %s by default", name);
		if (dev)
			examine_reach(folder, dev);
	}
	if (lockdown_mode() && *first_line("%s/vendor", folder)) {
		report(PROBLEM, "lockdown forbids mapping the registers of %s; use VFIO, or", name);
		report(CURE, "sudo mokutil --disable-validation    # then reboot");
	}
}
