// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Attaching and detaching devices. Only probing sets up a device's IOMMU group and coherence, so
 * the device needs a driver, and it must be a UIO driver, which leaves DMA to user space. A
 * device-tree device without a driver is bound to an empty one here. Unbinding may destroy a
 * device's IOMMU mappings, so it ends the attachment.
 */

#include <linux/module.h>
#include <linux/of.h>
#include <linux/pci.h>
#include <linux/platform_device.h>

#include "attach.h"
#include "direct.h"
#include "mapping.h"
#include "pool/drivers.h"

/* This driver matches no device by itself. */
static struct platform_driver dma_stub_driver = { .driver.name = "buddy_dma" };

/* Makes binding to dma_stub_driver and attaching one atomic step, and the same for detaching. */
static DEFINE_MUTEX(binding_mutex);

static int attach_bus_notify(struct notifier_block *notifier, unsigned long event, void *data)
{
	struct device *dev = data;

	if (event == BUS_NOTIFY_UNBIND_DRIVER) {
		buddy_dma_remove_device(dev);
		buddy_dma_free_retired(dev);
	}
	if (dev_is_pci(dev) && (event == BUS_NOTIFY_DEL_DEVICE || event == BUS_NOTIFY_BOUND_DRIVER))
		buddy_dma_revoke_removed_memory();
	return NOTIFY_DONE;
}

static struct bus_notifier {
	typeof(platform_bus_type) *bus;	/* const only on newer kernels */
	struct notifier_block notifier;
} bus_notifiers[] = {
#ifdef CONFIG_PCI
	{ &pci_bus_type, { .notifier_call = attach_bus_notify } },
#endif
	{ &platform_bus_type, { .notifier_call = attach_bus_notify } },
};

/* A UIO device is not enough: some drivers that do their own DMA also register one. */
static bool has_uio_driver(struct device *dev)
{
	return buddy_is_userspace_driver(dev->driver) && buddy_device_has_class(dev, "uio");
}

/* Some devices, such as MFD cells, share their parent's DMA mask, which is not ours to change. */
static bool has_own_mask(struct device *dev)
{
	return dev_is_pci(dev) || dev->dma_mask == &dev->coherent_dma_mask ||
	       dev->dma_mask == &to_platform_device(dev)->platform_dma_mask;
}

static int attach_locked(struct device *dev, unsigned int bits, bool resets)
{
	if (!dev->driver)
		return -ENXIO;
	if (dev->driver != &dma_stub_driver.driver && !has_uio_driver(dev))
		return -EBUSY;
	if (!has_own_mask(dev))
		return -EOPNOTSUPP;
	if (resets && !buddy_device_can_reset(dev))
		return -ENOTRECOVERABLE;
	return buddy_dma_add_device(dev, bits, resets);
}

static struct device *find_device(const char *name)
{
	struct device *dev = NULL;
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(bus_notifiers) && !dev; i++)
		dev = bus_find_device_by_name(bus_notifiers[i].bus, NULL, name);
	return dev;
}

static bool has_device_tree(void)
{
	return IS_ENABLED(CONFIG_OF) && of_have_populated_dt();
}

/* Returns 0, or an error that Documentation/abi.rst lists. */
int buddy_attach(const char *name, unsigned int bits, bool resets)
{
	struct device *dev = find_device(name);
	bool bound;
	int err;

	if (!dev)
		return -ENODEV;
	mutex_lock(&binding_mutex);
	/* Binding fails if the device has a driver, or waits for a supplier such as its IOMMU. */
	bound = has_device_tree() && dev_is_platform(dev) && dev->of_node &&
		!device_driver_attach(&dma_stub_driver.driver, dev);
	/* Binding and unbinding, with their events, happen under this lock. */
	device_lock(dev);
	err = attach_locked(dev, bits, resets);
	bound &= dev->driver == &dma_stub_driver.driver;
	device_unlock(dev);
	if (err && bound)
		device_release_driver(dev);
	mutex_unlock(&binding_mutex);
	put_device(dev);
	return err;
}

/* Returns 0, or -ENODEV. */
int buddy_detach(const char *name)
{
	struct device *dev = find_device(name);
	bool bound;
	int err;

	if (!dev)
		return -ENODEV;
	mutex_lock(&binding_mutex);
	device_lock(dev);
	err = buddy_dma_remove_device(dev);
	bound = dev->driver == &dma_stub_driver.driver;
	device_unlock(dev);
	if (bound)
		device_release_driver(dev);
	mutex_unlock(&binding_mutex);
	put_device(dev);
	return err;
}

static void unregister_notifiers(unsigned int nr)
{
	while (nr--)
		bus_unregister_notifier(bus_notifiers[nr].bus, &bus_notifiers[nr].notifier);
}

int __init buddy_attach_init(void)
{
	unsigned int i;
	int err;

	for (i = 0; i < ARRAY_SIZE(bus_notifiers); i++) {
		err = bus_register_notifier(bus_notifiers[i].bus, &bus_notifiers[i].notifier);
		if (err) {
			pr_err("cannot follow a bus: %pe\n", ERR_PTR(err));
			unregister_notifiers(i);
			return err;
		}
	}
	err = has_device_tree() ? platform_driver_register(&dma_stub_driver) : 0;
	if (err) {
		pr_err("cannot register a platform driver: %pe\n", ERR_PTR(err));
		unregister_notifiers(i);
	}
	return err;
}

/* Detach before the notifiers go, or an old mask might be restored under a device's next driver. */
void buddy_attach_exit(void)
{
	struct buddy_device req = {};

	while (!buddy_dma_next_device(&req))
		buddy_detach(req.device);
	if (has_device_tree())
		platform_driver_unregister(&dma_stub_driver);
	buddy_dma_free_retired(NULL);
	unregister_notifiers(ARRAY_SIZE(bus_notifiers));
}
