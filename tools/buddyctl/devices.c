// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The commands on devices that do DMA: attach, detach and devices. */

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "devices.h"
#include "pool.h"
#include "text.h"

/* lspci leaves out a domain of zero, so that is allowed here too. */
struct device find_device(const char *name)
{
	static const char * const prefixes[] = {
		"pci/devices/", "pci/devices/0000:", "platform/devices/"
	};
	char path[PATH_MAX + sizeof("/driver")], driver[PATH_MAX];
	struct device device = {};

	for (size_t i = 0; i < ARRAY_SIZE(prefixes); i++) {
		snprintf(path, sizeof(path), "/sys/bus/%s%s", prefixes[i], name);
		if (!*name || *name == '.' || strchr(name, '/') || !realpath(path, device.folder))
			continue;
		snprintf(device.name, sizeof(device.name), "%s", basename(device.folder));
		snprintf(path, sizeof(path), "%s/driver", device.folder);
		if (realpath(path, driver))
			snprintf(device.driver, sizeof(device.driver), "%s", basename(driver));
		return device;
	}
	die(EXIT_USAGE, "no PCI or platform device is named '%s'; 'lspci -D' lists names", name);
}

static const char *attach_failure(void)
{
	switch (errno) {
	case EPERM:
		return "only an administrator may; use sudo";
	case ENXIO:
		return "it has no driver; bind it to a UIO driver, as 'buddyctl doctor' shows";
	case EEXIST:
		return "it is attached with other address bits; detach it first";
	case ERANGE:
		return "this machine cannot serve a device with so few address bits";
	case EOPNOTSUPP:
		return "it has no DMA mask of its own";
	case ENODEV:
		return "it is not attached; 'buddyctl devices' lists those that are";
	case EINVAL:
		return "its name is longer than 63 bytes";
	case ENOTTY:
		return "the loaded module is too old; reload it";
	default:
		return strerror(errno);
	}
}

int cmd_attach(const struct args *args)
{
	const char *text = args->option[OPT_DMA_BITS];
	unsigned int bits = text ? number_arg("--dma-bits", text, 20, 64) : 0;
	const struct device device = find_device(args->operand[0]);
	struct buddy_dev *dev;

	if (is_checking(args))
		return 0;
	dev = open_device(args, 0);
	if (buddy_dev_attach(dev, device.name, bits)) {
		if (errno == EBUSY)
			die(EXIT_FAILURE, "cannot attach %s: its driver, %s, is not a UIO driver",
			    device.name, device.driver);
		die(EXIT_FAILURE, "cannot attach %s: %s", device.name, attach_failure());
	}
	buddy_dev_close(dev);
	return 0;
}

int cmd_detach(const struct args *args)
{
	const struct device device = find_device(args->operand[0]);
	struct buddy_dev *dev = open_device(args, 0);

	if (buddy_dev_detach(dev, device.name))
		die(EXIT_FAILURE, "cannot detach %s: %s", device.name, attach_failure());
	buddy_dev_close(dev);
	return 0;
}

struct listing {
	struct buddy_dev *dev;
	struct buddy_name *names;
	size_t nr_names;
	bool json;
};

static const char *name_at(const struct listing *listing, u64 phys_addr)
{
	for (size_t i = 0; i < listing->nr_names; i++)
		if (listing->names[i].phys_addr == phys_addr)
			return listing->names[i].name;
	return NULL;
}

static const char *truth(bool value)
{
	return value ? "true" : "false";
}

static void print_mapping(const struct listing *listing, const struct buddy_mapping *mapping)
{
	bool read_only = mapping->flags & BUDDY_MAP_READ_ONLY;
	bool kept = mapping->flags & BUDDY_MAP_KEEP;
	const char *name = name_at(listing, mapping->phys_addr);

	if (!listing->json) {
		printf("  %s at %#" PRIx64 " is at %#" PRIx64 " for it%s%s%s%s\n",
		       SIZE_TEXT(mapping->size), (u64)mapping->phys_addr, (u64)mapping->dma_addr,
		       read_only ? ", read-only" : "", kept ? ", kept" : "", name ? ": " : "",
		       name ?: "");
		return;
	}
	printf("\n    {\"phys_addr\": %" PRIu64 ", \"size\": %" PRIu64 ", \"dma_addr\": %" PRIu64,
	       (u64)mapping->phys_addr, (u64)mapping->size, (u64)mapping->dma_addr);
	printf(", \"read_only\": %s, \"kept\": %s, \"name\": ", truth(read_only), truth(kept));
	if (name)
		put_json_string(name);
	fputs(name ? "}" : "null}", stdout);
}

static void print_device(const struct listing *listing, const struct buddy_device *device)
{
	bool iommu = device->features & BUDDY_DEVICE_IOMMU;
	bool coherent = device->features & BUDDY_DEVICE_COHERENT;
	struct buddy_mapping mapping = {};

	if (listing->json) {
		fputs("\n  {\"device\": ", stdout);
		put_json_string(device->device);
		printf(", \"dma_bits\": %u, \"iommu\": %s, \"coherent\": %s, \"mappings\": [",
		       device->dma_bits, truth(iommu), truth(coherent));
	} else {
		put_escaped(stdout, device->device);
		printf(": %u bits, %s IOMMU, %scoherent, %s mapped\n", device->dma_bits,
		       iommu ? "behind an" : "no", coherent ? "" : "not ",
		       SIZE_TEXT(device->mapped));
	}
	for (int n = 0; buddy_dev_next_mapping(listing->dev, device->device, &mapping) > 0; n++) {
		fputs(listing->json && n ? "," : "", stdout);
		print_mapping(listing, &mapping);
	}
	fputs(listing->json ? "]}" : "", stdout);
}

int cmd_devices(const struct args *args)
{
	struct listing listing = {
		.dev = open_device(args, BUDDY_DEV_READ_ONLY),
		.json = args->option[OPT_JSON],
	};
	struct buddy_device device = {};
	int more;

	listing.names = list_names(listing.dev, &listing.nr_names);
	fputs(listing.json ? "{\"devices\": [" : "", stdout);
	for (int n = 0; (more = buddy_dev_next_device(listing.dev, &device)); n++) {
		if (more < 0)
			die(EXIT_FAILURE, "cannot list the devices: %s", attach_failure());
		fputs(listing.json && n ? "," : "", stdout);
		print_device(&listing, &device);
	}
	fputs(listing.json ? "]}\n" : "", stdout);
	free(listing.names);
	buddy_dev_close(listing.dev);
	return 0;
}
