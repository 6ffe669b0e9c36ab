// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Finds, makes and watches targets: the devices that do DMA to the buffers. */

#include <linux/amba/bus.h>
#include <linux/of.h>
#include <linux/pci.h>
#include <linux/platform_device.h>

#include "dma/direct.h"
#include "udmabuf.h"

/* @type is void *, because the buses became const in different kernel versions. */
static struct target_bus {
	const char *name;
	void *type;
	struct notifier_block notifier;
} buses[] = {
	{ "platform", (void *)&platform_bus_type },
#ifdef CONFIG_PCI
	{ "pci", (void *)&pci_bus_type },
#endif
#ifdef CONFIG_ARM_AMBA
	{ "amba", (void *)&amba_bustype },
#endif
};

#define for_each_bus(bus)	for (bus = buses; bus < buses + ARRAY_SIZE(buses); bus++)

/* Returns a reference to the device, or logs that there is none and returns NULL. */
struct device *udmabuf_find_target(const char *bus_name, const char *name)
{
	const struct target_bus *bus;
	struct device *dev = NULL;

	for_each_bus(bus)
		if (!strcmp(bus->name, bus_name))
			dev = bus_find_device_by_name(bus->type, NULL, name);
	if (!dev)
		pr_err("there is no device \"%*pEhp/%*pEhp\"; the buses are platform, amba and pci\n",
		       udmabuf_log_len(bus_name), bus_name, udmabuf_log_len(name), name);
	return dev;
}

/* The target of a buffer that is bound to no device. It is coherent only if the platform is. */
struct platform_device *udmabuf_create_target(int minor, unsigned int dma_bits)
{
	int err, id = minor == UDMABUF_ANY_MINOR ? PLATFORM_DEVID_AUTO : minor;
	struct platform_device *pdev = platform_device_alloc(UDMABUF_DRIVER, id);

	if (!pdev)
		return ERR_PTR(-ENOMEM);
	*pdev->dev.dma_mask = (dma_addr_t)GENMASK_ULL(dma_bits - 1, 0);
	buddy_set_dma_coherent(&pdev->dev,
			       !buddy_has_noncoherent_dma() && dma_get_cache_alignment() == 1);
	err = platform_device_add(pdev);
	if (!err)
		return pdev;
	/* platform_device_add() does not check that it could allocate the name. */
	if (!dev_name(&pdev->dev))
		err = -ENOMEM;
	platform_device_put(pdev);
	return ERR_PTR(err);
}

static bool has_cells(const struct device_node *node, const char *name)
{
	return of_property_count_u32_elems(node, name) > 0;
}

/*
 * Whether the DMA addresses of @dev depend on an IOMMU or a bus offset. The kernel sets those up
 * only while a driver is bound.
 */
bool udmabuf_needs_driver(struct device *dev)
{
	struct buddy_device caps;

	buddy_device_describe(dev, &caps);
	if (caps.features & BUDDY_DEVICE_IOMMU)
		return true;
	if (IS_ENABLED(CONFIG_X86))
		return false;
	for (; dev; dev = dev->parent) {
		const struct device_node *node = dev->of_node;

		/* What other firmware says is unknown here. */
		if (!node && dev->fwnode)
			return true;
		if (has_cells(node, "iommus") || has_cells(node, "iommu-map") ||
		    has_cells(node, "dma-ranges"))
			return true;
	}
	return false;
}

/* @notify runs after the BAR backend's notifier, and before the IOMMU's, which frees the domain. */
void udmabuf_watch_buses(notifier_fn_t notify)
{
	struct target_bus *bus;

	for_each_bus(bus) {
		bus->notifier.notifier_call = notify;
		bus->notifier.priority = 1;
		/* This fails only for a bus that is not there. */
		bus_register_notifier(bus->type, &bus->notifier);
	}
}

void udmabuf_unwatch_buses(void)
{
	struct target_bus *bus;

	for_each_bus(bus)
		bus_unregister_notifier(bus->type, &bus->notifier);
}
