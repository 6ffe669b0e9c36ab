// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The commands on devices that do DMA: attach, detach and devices. */

#include <unistd.h>

#include "plan.h"

static struct config {
	const char *dma_bits;
	bool json, reset;
} config;

/* The device that @path in sysfs leads to. Its name is "" if there is none. */
struct device device_at(const char *path)
{
	char link[PATH_MAX + sizeof("/driver")], driver[PATH_MAX];
	struct device device = {};

	if (!realpath(path, device.folder))
		return (struct device){};
	snprintf(device.name, sizeof(device.name), "%s", basename(device.folder));
	snprintf(link, sizeof(link), "%s/driver", device.folder);
	if (realpath(link, driver))
		snprintf(device.driver, sizeof(device.driver), "%s", basename(driver));
	return device;
}

/* The same by name. lspci leaves out a domain of zero, so that is allowed too. */
struct device look_up_device(const char *name)
{
	static const char * const prefixes[] = {
		"pci/devices/", "pci/devices/0000:", "platform/devices/"
	};
	struct device device = {};
	char path[PATH_MAX];

	if (!*name || *name == '.' || strchr(name, '/') || strlen(name) > NAME_MAX)
		die(EXIT_USAGE, NO_DEVICE, name);
	for (size_t i = 0; i < ARRAY_SIZE(prefixes) && !*device.name; i++) {
		snprintf(path, sizeof(path), "/sys/bus/%s%s", prefixes[i], name);
		device = device_at(path);
	}
	return device;
}

struct device find_device(const char *name)
{
	const struct device device = look_up_device(name);

	if (!*device.name)
		die(EXIT_USAGE, NO_DEVICE, name);
	return device;
}

bool device_has(const struct device *device, const char *entry)
{
	char path[PATH_MAX + NAME_MAX + 1];

	snprintf(path, sizeof(path), "%s/%s", device->folder, entry);
	return !access(path, F_OK);
}

/* The module itself binds a platform device from the device tree. Only PCI ones have a vendor. */
bool needs_no_driver(const struct device *device)
{
	return device_has(device, "of_node") && !device_has(device, "vendor");
}

static const char *attach_failure(void)
{
	switch (errno) {
	case EPERM:
		return "only an administrator may; use sudo";
	case ENXIO:
		return "it has no driver; bind it to a UIO driver, as 'buddyctl doctor' shows";
	case EEXIST:
		return "it is attached with other address bits or another --reset; detach it first";
	case ENOTRECOVERABLE:
		return "it cannot be reset; leave out --reset";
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

/* A later line may repeat an attachment. Without --dma-bits, only the machine knows the bits. */
static void check_line(struct setup *setup, const char *name, struct wish wish)
{
	char subject[NAME_MAX + sizeof("/")];
	const struct wish *first;

	/* No buffer's name has a slash. */
	snprintf(subject, sizeof(subject), "/%s", name + (starts_with(name, "0000:") ? 5 : 0));
	first = earlier_wish(setup, subject, wish);
	if (first && first->reset != wish.reset)
		die(EXIT_USAGE, "line %zu has attached %s %s --reset", first->line, name,
		    first->reset ? "with" : "without");
	if (first && first->dma_bits && wish.dma_bits && first->dma_bits != wish.dma_bits)
		die(EXIT_USAGE, "line %zu has attached %s with --dma-bits %u", first->line, name,
		    first->dma_bits);
}

/* A card may be missing at one boot, so a failure returns, and the rest of a file still runs. */
static int cmd_attach(const struct args *args)
{
	const char *name = args->operand[0], *text = config.dma_bits;
	unsigned int bits = text ? number_arg("--dma-bits", text, 20, 64) : 0;
	const struct device device = args->setup ? look_up_device(name) : find_device(name);
	bool reset = config.reset, in_tree = needs_no_driver(&device), failed;
	struct buddy_dev *dev;

	if (is_checking(args)) {
		check_line(args->setup, name, (struct wish){ .dma_bits = bits, .reset = reset });
		if (!*device.name && args->setup->check_only)
			complain("warning: " NO_DEVICE, name);
		return 0;
	}
	if (!*device.name) {
		complain(NO_DEVICE, name);
		return EXIT_FAILURE;
	}
	dev = open_device(args->device, 0);
	failed = buddy_dev_attach_with(dev, device.name, bits, reset ? BUDDY_ATTACH_RESET : 0);
	/* An older module knows no flags. */
	if (failed && errno == EINVAL && strlen(device.name) <= BUDDY_DEVICE_MAX)
		errno = ENOTTY;
	if (failed && errno == EBUSY)
		complain("cannot attach %s: its driver, %s, is not a UIO driver", device.name,
			 device.driver);
	else if (failed && errno == ENXIO && in_tree)
		complain("cannot attach %s: %s", device.name,
			 "it waits for a supplier such as its IOMMU, or the module is too old");
	else if (failed)
		complain("cannot attach %s: %s", device.name, attach_failure());
	buddy_dev_close(dev);
	return failed ? EXIT_FAILURE : 0;
}

const struct command attach_command = {
	.name = "attach", .operands = "DEVICE", .run = cmd_attach, .offer = offer_devices,
	.summary = "let buffers be mapped for a device that a program drives",
	.options = {
		VALUE("dma-bits", "N", config.dma_bits,
		      "the address bits of the device (usually 32)"),
		FLAG("reset", config.reset, "reset the device when its driver dies"),
	},
	.details = "Only an administrator may attach a device. It is a PCI or platform device,\n"
		   "named as in sysfs, that has a UIO driver. A platform device from the device\n"
		   "tree may also have no driver; it then gets buddy_dma until it is detached.\n"
		   "With --reset, a device that cannot be reset is refused. To change an option,\n"
		   "detach the device first.\n",
	.examples = "sudo buddyctl attach 0000:03:00.0 --dma-bits 64 --reset\n",
};

static int cmd_detach(const struct args *args)
{
	const struct device device = find_device(args->operand[0]);
	struct buddy_dev *dev = open_device(args->device, 0);

	if (buddy_dev_detach(dev, device.name))
		die(EXIT_FAILURE, "cannot detach %s: %s", device.name, attach_failure());
	buddy_dev_close(dev);
	return 0;
}

const struct command detach_command = {
	.name = "detach", .operands = "DEVICE", .run = cmd_detach, .offer = offer_attached,
	.summary = "end that, and all the device's mappings",
	.details = "This undoes attach, so the device loses all its DMA addresses.\n",
	.examples = "sudo buddyctl detach 0000:03:00.0\n",
};

struct listing {
	struct buddy_dev *dev;
	struct buddy_name *names;
	size_t nr_names;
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

	if (!config.json) {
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
	bool reset = device->features & BUDDY_DEVICE_RESET;
	struct buddy_mapping mapping = {};

	if (config.json) {
		fputs("\n  {\"device\": ", stdout);
		put_json_string(device->device);
		printf(", \"dma_bits\": %u, \"iommu\": %s, \"coherent\": %s", device->dma_bits,
		       truth(iommu), truth(coherent));
		printf(", \"reset\": %s, \"mappings\": [", truth(reset));
	} else {
		put_escaped(stdout, device->device);
		printf(": %u bits, %s IOMMU, %scoherent, %s mapped%s\n", device->dma_bits,
		       iommu ? "behind an" : "no", coherent ? "" : "not ",
		       SIZE_TEXT(device->mapped), reset ? ", reset when its driver dies" : "");
	}
	for (int n = 0; buddy_dev_next_mapping(listing->dev, device->device, &mapping) > 0; n++) {
		fputs(config.json && n ? "," : "", stdout);
		print_mapping(listing, &mapping);
	}
	fputs(config.json ? "]}" : "", stdout);
}

static void show_devices(struct buddy_dev *dev)
{
	struct listing listing = { .dev = dev };
	struct buddy_device device = {};
	int more;

	listing.names = list_names(listing.dev, &listing.nr_names);
	fputs(config.json ? "{\"devices\": [" : "", stdout);
	for (int n = 0; (more = buddy_dev_next_device(listing.dev, &device)); n++) {
		if (more < 0)
			die(EXIT_FAILURE, "cannot list the devices: %s", attach_failure());
		fputs(config.json && n ? "," : "", stdout);
		print_device(&listing, &device);
	}
	fputs(config.json ? "]}\n" : "", stdout);
	free(listing.names);
}

const struct command devices_command = {
	.name = "devices", .show = show_devices,
	.summary = "list attached devices and their mappings",
	.options = {
		FLAG("json", config.json, "print JSON"),
	},
	.examples = "buddyctl devices --json | jq .devices[].device\n",
};
