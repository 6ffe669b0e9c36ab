// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Which devices may be attached, and for how long. Only probing sets up a device's IOMMU
 * group and coherence, and only a UIO driver leaves its DMA to user space. Once it is
 * unbound its mappings may be destroyed under us, so that ends the attachment.
 */

#include <linux/module.h>
#include <linux/pci.h>
#include <linux/platform_device.h>

#include "attach.h"
#include "dma.h"
#include "reach.h"

static int bus_event(struct notifier_block *notifier, unsigned long event, void *dev)
{
	if (event == BUS_NOTIFY_UNBIND_DRIVER) {
		buddy_dma_remove_device(dev);
		buddy_dma_forget_device(dev);
	}
	return NOTIFY_DONE;
}

static struct watch {
	typeof(platform_bus_type) *bus;	/* const only on newer kernels */
	struct notifier_block notifier;
} watches[] = {
#ifdef CONFIG_PCI
	{ &pci_bus_type, { .notifier_call = bus_event } },
#endif
	{ &platform_bus_type, { .notifier_call = bus_event } },
};

static int is_uio_node(struct device *child, void *unused)
{
	return child->class && !strcmp(child->class->name, "uio");
}

/* A node is not enough: some drivers that do DMA themselves offer one on the side. */
static bool has_uio_driver(struct device *dev)
{
	const struct device_driver *driver = dev->driver;

	return (strstr(driver->name, "uio") || strstr(module_name(driver->owner), "uio")) &&
	       device_for_each_child(dev, NULL, is_uio_node);
}

/* The cells of a multi-function device, for one, point at their parent's. */
static bool has_own_mask(struct device *dev)
{
	return dev_is_pci(dev) || dev->dma_mask == &dev->coherent_dma_mask ||
	       dev->dma_mask == &to_platform_device(dev)->platform_dma_mask;
}

static int attach_locked(struct device *dev, unsigned int bits, bool resets)
{
	if (!dev->driver)
		return -ENXIO;
	if (!has_uio_driver(dev))
		return -EBUSY;
	if (!has_own_mask(dev))
		return -EOPNOTSUPP;
	if (resets && !buddy_reach_can_reset(dev))
		return -ENOTRECOVERABLE;
	return buddy_dma_add_device(dev, bits, resets);
}

/* Binding and unbinding, with their events, happen under the lock that this takes. */
static struct device *find_and_lock(const char *name)
{
	struct device *dev = NULL;
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(watches) && !dev; i++)
		dev = bus_find_device_by_name(watches[i].bus, NULL, name);
	if (dev)
		device_lock(dev);
	return dev;
}

static int unlock_and_put(struct device *dev, int err)
{
	device_unlock(dev);
	put_device(dev);
	return err;
}

/* Returns 0, or an error that Documentation/dma.rst lists. */
int buddy_attach(const char *name, unsigned int bits, bool resets)
{
	struct device *dev = find_and_lock(name);

	return dev ? unlock_and_put(dev, attach_locked(dev, bits, resets)) : -ENODEV;
}

/* Returns 0, or -ENODEV. */
int buddy_detach(const char *name)
{
	struct device *dev = find_and_lock(name);

	return dev ? unlock_and_put(dev, buddy_dma_remove_device(dev)) : -ENODEV;
}

static void unwatch(unsigned int nr)
{
	while (nr--)
		bus_unregister_notifier(watches[nr].bus, &watches[nr].notifier);
}

int __init buddy_attach_init(void)
{
	unsigned int i;
	int err;

	for (i = 0; i < ARRAY_SIZE(watches); i++) {
		err = bus_register_notifier(watches[i].bus, &watches[i].notifier);
		if (err) {
			pr_err("cannot follow a bus: %pe\n", ERR_PTR(err));
			unwatch(i);
			return err;
		}
	}
	return 0;
}

/* Detach first: a device that is unbound unseen would get a mask that is not ours to set. */
void buddy_attach_exit(void)
{
	struct buddy_device req = {};

	while (!buddy_dma_next_device(&req))
		buddy_detach(req.device);
	buddy_dma_forget_device(NULL);
	unwatch(ARRAY_SIZE(watches));
}
