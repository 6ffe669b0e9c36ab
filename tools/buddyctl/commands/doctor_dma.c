// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Whether a device can do DMA to the pools. */

#include <glob.h>
#include <unistd.h>

#include "doctor.h"

#define PCI_BRIDGE	"0x0604"	/* the start of its class */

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
		report(NOTE, "an IOMMU translates for some devices, which need DMA addresses; %s",
		       "'buddyctl doctor DEVICE' checks one");
}

static bool is_pci(const struct device *device)
{
	return *first_line("%s/vendor", device->folder);
}

/* One other than a UIO driver and the module's own, which leave the device to a program. */
bool has_kernel_driver(const struct device *device)
{
	return *device->driver && strcmp(device->driver, "buddy_dma") && !device_has(device, "uio");
}

static void examine_reach(const struct buddy_dev *dev, const struct buddy_device *device)
{
	u64 size = pool_info(dev, 0).total;
	bool reaches_one = false;

	for_each_pool(info, dev)
		reaches_one |= pool_end(dev, info.pool) <= device->below;
	for_each_pool(info, dev) {
		u64 end = pool_end(dev, info.pool);

		if (end <= device->below) {
			report(FINE, "pool %u is within the device's reach", info.pool);
			continue;
		}
		report(reaches_one ? NOTE : PROBLEM,
		       "pool %u ends at %#" PRIx64 ", but with %u address bits %s %#" PRIx64 "%s",
		       info.pool, end, device->dma_bits, "the device reaches only",
		       (u64)device->below, reaches_one ? "; allocate below that" : "");
	}
	if (reaches_one)
		return;
	/* No parameter goes lower than 4 GiB. */
	if (device->below <= UINT32_MAX) {
		report(CURE, "sudo buddyctl add-pool %s --below %#" PRIx64,
		       SIZE_TEXT(min_t(u64, size, device->below / 8)), (u64)device->below);
		return;
	}
	report(CURE, "sudo modprobe -r %s && sudo modprobe %s dma32=1 pool_size=%s", module_name(),
	       module_name(), SIZE_TEXT(size));
	report(CURE, "sudo buddyctl attach %s --dma-bits %u", device->device, device->dma_bits);
}

static void examine_attached(const struct buddy_dev *dev, const struct buddy_device *device)
{
	report(FINE, "%s is attached, with %u address bits and %s", device->device,
	       device->dma_bits, device->features & BUDDY_DEVICE_IOMMU ? "an IOMMU" : "no IOMMU");
	if (device->features & BUDDY_DEVICE_RESET)
		report(FINE, "it is reset when its driver dies");
	else if (!(device->features & BUDDY_DEVICE_IOMMU))
		report(NOTE, "nothing stops it once its driver has died, %s; %s",
		       "so it may write to the next owner's memory", "attach it with --reset");
	if (!(device->features & BUDDY_DEVICE_COHERENT))
		report(NOTE, "DMA is not coherent: sync each transfer, or use uncached buffers");
	if (!device->below) {
		report(PROBLEM, "all its DMA goes through bounce buffers, as with swiotlb=force");
		return;
	}
	examine_reach(dev, device);
}

static void examine_unattached(const struct device *device)
{
	const char *driver = is_pci(device) ? "uio_pci_generic" : "uio_pdrv_genirq";

	if (has_kernel_driver(device)) {
		report(NOTE, "%s has the driver %s, so it cannot be attached: %s", device->name,
		       device->driver, "give a kernel driver a dma-buf, and VFIO a mapping");
		return;
	}
	if (translates(first_line("%s/iommu_group/type", device->folder)))
		report(PROBLEM, "an IOMMU translates for %s, so it cannot use physical addresses",
		       device->name);
	if (!*device->driver && !needs_no_driver(device)) {
		report(PROBLEM, "%s has no UIO driver", device->name);
		report(CURE, "sudo modprobe %s", driver);
		report(CURE, "echo %s | sudo tee %s/driver_override", driver, device->folder);
		report(CURE, "echo %s | sudo tee /sys/bus/%s/drivers_probe", device->name,
		       is_pci(device) ? "pci" : "platform");
	}
	report(PROBLEM, "%s is not attached, so it gets no DMA addresses", device->name);
	report(CURE, "sudo buddyctl attach %s    # add --dma-bits 64 if it has them", device->name);
}

/* An IOMMU cannot tell the members of a group apart. A bridge does no DMA of its own. */
static void examine_group(const struct device *device)
{
	char pattern[PATH_MAX + sizeof("/iommu_group/devices/*")], *names;
	size_t length;
	glob_t members;
	FILE *list;

	snprintf(pattern, sizeof(pattern), "%s/iommu_group/devices/*", device->folder);
	if (glob(pattern, 0, NULL, &members))
		return;
	list = must(open_memstream(&names, &length));
	for (char **member = members.gl_pathv; *member; member++)
		if (strcmp(basename(*member), device->name) &&
		    strncmp(first_line("%s/class", *member), PCI_BRIDGE, strlen(PCI_BRIDGE)))
			fprintf(list, "%s%s", ftell(list) ? ", " : "", basename(*member));
	must(fclose(list) ? NULL : names);
	if (length)
		report(NOTE, "%s shares its IOMMU group with %s, %s", device->name, names,
		       "and each can reach what is mapped for the other");
	free(names);
	globfree(&members);
}

/* A user-space driver needs its UIO node, and on PCI its configuration space and its BARs. */
static void examine_permissions(const struct device *device)
{
	static const char * const patterns[] = { "config", "resource[0-5]", "uio/uio*" };
	size_t length;
	char *denied;
	FILE *list = must(open_memstream(&denied, &length));

	for (size_t i = 0; i < ARRAY_SIZE(patterns); i++) {
		char pattern[PATH_MAX + sizeof("/resource[0-5]")];
		glob_t files;

		snprintf(pattern, sizeof(pattern), "%s/%s", device->folder, patterns[i]);
		if (glob(pattern, 0, NULL, &files))
			continue;
		for (char **file = files.gl_pathv; *file; file++) {
			const char *name = basename(*file);
			const char *path = starts_with(name, "uio") ? phrase("/dev/%s", name) :
								      *file;

			if (access(path, R_OK | W_OK) && errno == EACCES)
				fprintf(list, " %s", path);
		}
		globfree(&files);
	}
	must(fclose(list) ? NULL : denied);
	if (length) {
		report(PROBLEM, "no permission to drive %s: you may not open%s", device->name,
		       denied);
		report(CURE, "sudo chgrp buddy%s && sudo chmod g+rw%s    # %s", denied, denied,
		       "a udev rule such as 82-stream.rules does so at every boot");
	}
	free(denied);
}

/* @dev is NULL if the module could not be reached. */
void examine_device(const struct device *device, const struct buddy_dev *dev)
{
	struct buddy_device attached;

	if (dev && !buddy_dev_describe(dev, device->name, &attached))
		examine_attached(dev, &attached);
	else
		examine_unattached(device);
	examine_group(device);
	if (device_has(device, "uio"))
		examine_permissions(device);
	if (lockdown_mode() && is_pci(device)) {
		report(PROBLEM, "lockdown forbids mapping the registers of %s; use VFIO, or",
		       device->name);
		report(CURE, "sudo mokutil --disable-validation    # then reboot");
	}
}
