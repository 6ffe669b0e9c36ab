// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Where devices come from: the parameters, the device tree, and an administrator's offers. */

#include <linux/dma-mapping.h>
#include <linux/module.h>
#include <linux/of.h>
#include <linux/platform_device.h>

#include "pool/added.h"
#include "pool/drivers.h"
#include "udmabuf.h"

#define NR_FIXED	8

static unsigned long sizes[NR_FIXED];
static char *binds[NR_FIXED];

#define FIXED_DEVICE(n)								\
	module_param_named(udmabuf##n, sizes[n], ulong, 0444);			\
	MODULE_PARM_DESC(udmabuf##n, "Bytes in /dev/udmabuf" #n " (default 0, none)");	\
	module_param_named(udmabuf##n##_bind, binds[n], charp, 0444);		\
	MODULE_PARM_DESC(udmabuf##n##_bind, "As bind, for that one")

FIXED_DEVICE(0);
FIXED_DEVICE(1);
FIXED_DEVICE(2);
FIXED_DEVICE(3);
FIXED_DEVICE(4);
FIXED_DEVICE(5);
FIXED_DEVICE(6);
FIXED_DEVICE(7);

static char *bind = "";
module_param(bind, charp, 0444);
MODULE_PARM_DESC(bind, "The device that does DMA to udmabuf0 to 7, as [pci/]NAME (default none)");

static int dma_mask_bit = 32;
module_param(dma_mask_bit, int, 0444);
MODULE_PARM_DESC(dma_mask_bit, "Bits in a DMA address (default 32)");

static int quirk_mmap_mode = IS_ENABLED(CONFIG_ARM) || IS_ENABLED(CONFIG_ARM64) ?
			     UDMABUF_QUIRK_ON : UDMABUF_QUIRK_AUTO;
module_param(quirk_mmap_mode, int, 0444);
MODULE_PARM_DESC(quirk_mmap_mode, "With 1, no mapping is cached unless DMA is coherent; 2 to 4 are alike");

static int info_enable = 1;
module_param(info_enable, int, 0444);
MODULE_PARM_DESC(info_enable, "Log each new device (default 1)");

/*
 * The target of buffers that are bound to no device. It is coherent only if the whole platform is.
 */
static struct platform_device *dummy_device;

static struct udmabuf_spec default_spec(const char *name)
{
	return (struct udmabuf_spec){
		.name = name,
		.minor = UDMABUF_ANY_MINOR,
		.dma_bits = dma_mask_bit,
		.quirk = quirk_mmap_mode,
		.announce = info_enable,
		.settings.mode = UDMABUF_MODE_ORDERED,
	};
}

/* @target is "", "pci/NAME", "platform/NAME", or only a platform device's name. */
static int add_for(struct udmabuf_spec *spec, const char *target)
{
	size_t pci = str_has_prefix(target, "pci/"), platform = str_has_prefix(target, "platform/");
	int err;

	if (!*target)
		spec->target = get_device(&dummy_device->dev);
	else if (IS_ENABLED(CONFIG_PCI) && pci)
		spec->target = bus_find_device_by_name(UDMABUF_PCI_BUS, NULL, target + pci);
	else
		spec->target = bus_find_device_by_name(&platform_bus_type, NULL, target + platform);
	if (!spec->target) {
		pr_err("there is no device \"%*pEhp\"; a PCI device is given as pci/0000:03:00.0\n",
		       (int)strnlen(target, 80), target);
		return -ENODEV;
	}
	err = udmabuf_add(spec);
	put_device(spec->target);
	return err;
}

static int __init add_fixed(unsigned int n)
{
	char name[] = "udmabufN";
	struct udmabuf_spec spec = default_spec(name);

	name[strlen(name) - 1] = '0' + n;
	spec.minor = n;
	spec.size = sizes[n];
	return add_for(&spec, binds[n] && *binds[n] ? binds[n] : bind);
}

static int udmabuf_probe(struct platform_device *pdev)
{
	struct udmabuf_spec spec = default_spec(dev_name(&pdev->dev));

	spec.target = &pdev->dev;
	return IS_ENABLED(CONFIG_OF) && pdev->dev.of_node ? udmabuf_add_node(&spec) : -ENODEV;
}

/*
 * Parse a buffer's name, which for "offer" may be followed by a device as for the parameter "bind".
 */
static ssize_t change_offers(const char *text, size_t size, bool offer)
{
	char line[2 * (BUDDY_NAME_MAX + BUDDY_DEVICE_MAX)], *rest;
	struct udmabuf_spec spec;

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	if (strscpy(line, text, sizeof(line)) < 0)
		return -EINVAL;
	rest = strim(line);
	if (!offer)
		return udmabuf_withdraw(rest) ?: (ssize_t)size;
	spec = default_spec(strsep(&rest, " "));
	return add_for(&spec, rest ?: "") ?: (ssize_t)size;
}

static ssize_t offer_store(struct device_driver *driver, const char *text, size_t size)
{
	return change_offers(text, size, true);
}
static DRIVER_ATTR_WO(offer);

static ssize_t withdraw_store(struct device_driver *driver, const char *text, size_t size)
{
	return change_offers(text, size, false);
}
static DRIVER_ATTR_WO(withdraw);

static struct attribute *driver_attrs[] = {
	&driver_attr_offer.attr, &driver_attr_withdraw.attr, NULL
};
ATTRIBUTE_GROUPS(driver);

/* There is no MODULE_DEVICE_TABLE(), or udev would load this module in place of u-dma-buf. */
static const struct of_device_id matches[] = {
	{ .compatible = BUDDY_UDMABUF_COMPATIBLE },
	{ .compatible = BUDDY_UDMABUF_OLD_COMPATIBLE },
	{}
};

static struct platform_driver driver = {
	.probe = udmabuf_probe,
	.driver = { .name = "buddy_udmabuf", .of_match_table = matches, .groups = driver_groups },
};

static int __init check_load(void)
{
	if (driver_find("u-dma-buf", &platform_bus_type) ||
	    driver_find("udmabuf", &platform_bus_type)) {
		pr_err("u-dma-buf is loaded, and has the same names; unload it first\n");
		return -EBUSY;
	}
	if (dma_mask_bit < UDMABUF_MIN_DMA_BITS || dma_mask_bit > 64)
		pr_err("dma_mask_bit=%d is not from %d to 64\n", dma_mask_bit,
		       UDMABUF_MIN_DMA_BITS);
	else if (quirk_mmap_mode < UDMABUF_QUIRK_OFF || quirk_mmap_mode > UDMABUF_QUIRK_PAGE)
		pr_err("quirk_mmap_mode=%d is not from 1 to 4\n", quirk_mmap_mode);
	else
		return 0;
	return -EINVAL;
}

static int __init create_dummy_device(void)
{
	dummy_device = platform_device_alloc("buddy_udmabuf", PLATFORM_DEVID_NONE);
	if (!dummy_device)
		return -ENOMEM;
	*dummy_device->dev.dma_mask = (dma_addr_t)GENMASK_ULL(dma_mask_bit - 1, 0);
	buddy_set_dma_coherent(&dummy_device->dev,
			       !buddy_has_noncoherent_dma() && dma_get_cache_alignment() == 1);
	return dev_set_name(&dummy_device->dev, "any device");
}

static void remove_devices(void)
{
	udmabuf_devices_exit();
	platform_device_put(dummy_device);
	buddy_transient_pools_flush();
}

static int __init udmabuf_init(void)
{
	int n, err = check_load();

	if (err)
		return err;
	err = create_dummy_device() ?: udmabuf_devices_init(&udmabuf_fops);
	if (err) {
		pr_err("cannot register its classes: %pe\n", ERR_PTR(err));
		platform_device_put(dummy_device);
		return err;
	}
	/* These come first, so that no node takes their minor numbers. */
	for (n = 0; n < NR_FIXED && !err; n++)
		err = sizes[n] ? add_fixed(n) : 0;
	err = err ?: platform_driver_register(&driver);
	if (!err) {
		err = udmabuf_devices_start();
		if (err)
			platform_driver_unregister(&driver);
	}
	if (err)
		remove_devices();
	/* modprobe would take that error to mean that the module is loaded. */
	return err == -EEXIST ? -EBUSY : err;
}
module_init(udmabuf_init);

static void __exit udmabuf_exit(void)
{
	platform_driver_unregister(&driver);
	remove_devices();
}
module_exit(udmabuf_exit);

BUDDY_IMPORT_NS("BUDDY_PRIVATE");
MODULE_DESCRIPTION("The devices of u-dma-buf, on the buddy allocator's buffers");
MODULE_VERSION(BUDDY_VERSION);
MODULE_LICENSE("Dual MIT/GPL");
