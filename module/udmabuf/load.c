// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Loading and unloading, and the platform driver with its files for offers. */

#include <linux/module.h>
#include <linux/of.h>
#include <linux/platform_device.h>

#include "pool/added.h"
#include "pool/drivers.h"
#include "udmabuf.h"

/* A device without a node is from udmabuf_create_target(), and needs nothing. */
static int udmabuf_probe(struct platform_device *pdev)
{
	return IS_ENABLED(CONFIG_OF) && pdev->dev.of_node ? udmabuf_add_node(&pdev->dev) : 0;
}

/* Parse a buffer's name, which for an offer may be followed by a device as for "bind". */
static int change_offers(const char *text, bool offer)
{
	char line[2 * (BUDDY_NAME_MAX + BUDDY_DEVICE_MAX)], *rest;
	struct udmabuf_spec spec;

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	if (strscpy(line, text, sizeof(line)) < 0)
		return -EINVAL;
	rest = strim(line);
	if (offer) {
		spec = udmabuf_default_spec(UDMABUF_OFFER, strsep(&rest, " "));
		return udmabuf_add_for_target(&spec, rest ?: "");
	}
	return udmabuf_remove(UDMABUF_FILTER(.name = rest, .origins = BIT(UDMABUF_OFFER))) ?
	       0 : -ENOENT;
}

static ssize_t offer_store(struct device_driver *driver, const char *text, size_t size)
{
	return change_offers(text, true) ?: (ssize_t)size;
}
static DRIVER_ATTR_WO(offer);

static ssize_t withdraw_store(struct device_driver *driver, const char *text, size_t size)
{
	return change_offers(text, false) ?: (ssize_t)size;
}
static DRIVER_ATTR_WO(withdraw);

static struct attribute *driver_attrs[] = {
	&driver_attr_offer.attr, &driver_attr_withdraw.attr, NULL
};
ATTRIBUTE_GROUPS(driver);

static const struct of_device_id matches[] = {
	{ .compatible = BUDDY_UDMABUF_COMPATIBLE },
	{ .compatible = BUDDY_UDMABUF_OLD_COMPATIBLE },
	{}
};

static struct platform_driver driver = {
	.probe = udmabuf_probe,
	.driver = { .name = UDMABUF_DRIVER, .of_match_table = matches, .groups = driver_groups },
};

static int __init check_not_loaded(const char *name)
{
	if (!driver_find(name, &platform_bus_type))
		return 0;
	pr_err("%s is loaded, and has the same names; unload it first\n", name);
	return -EBUSY;
}

static int __init udmabuf_init(void)
{
	int err;

	err = check_not_loaded("u-dma-buf") ?: check_not_loaded("udmabuf");
	if (err)
		return err;
	err = udmabuf_check_params();
	if (err)
		return err;
	err = udmabuf_devices_init(&udmabuf_fops, udmabuf_param_minors());
	if (err) {
		pr_err("cannot register its classes: %pe\n", ERR_PTR(err));
		return err;
	}
	/* Nodes come before parameters, as in u-dma-buf. That decides their addresses in CMA. */
	err = platform_driver_register(&driver);
	if (err)
		goto err_devices;
	err = udmabuf_add_params() ?: udmabuf_devices_start();
	if (err)
		goto err_driver;
	/* A device may be open already, so nothing from here on can fail the load. */
	udmabuf_manager_register();
	return 0;

err_driver:
	platform_driver_unregister(&driver);
err_devices:
	udmabuf_devices_exit();
	buddy_transient_pools_flush();
	/* modprobe would take that error to mean that the module is loaded. */
	return err == -EEXIST ? -EBUSY : err;
}
module_init(udmabuf_init);

static void __exit udmabuf_exit(void)
{
	udmabuf_manager_unregister();
	platform_driver_unregister(&driver);
	udmabuf_devices_exit();
	buddy_transient_pools_flush();
}
module_exit(udmabuf_exit);

/* Under its own name, the module must never be loaded in place of the original. */
#ifdef UDMABUF_REPLACES
/* Debian's modpost cannot read a MODULE_DEVICE_TABLE() in a cross build for 32-bit ARM. */
MODULE_ALIAS("of:N*T*C" BUDDY_UDMABUF_COMPATIBLE);
MODULE_ALIAS("of:N*T*C" BUDDY_UDMABUF_COMPATIBLE "C*");
MODULE_ALIAS("u-dma-buf-mgr");
MODULE_ALIAS("buddy_udmabuf");
#endif

BUDDY_IMPORT_NS("BUDDY_PRIVATE");
MODULE_DESCRIPTION("The devices of u-dma-buf, on the buddy allocator's buffers");
MODULE_VERSION(BUDDY_VERSION);
MODULE_LICENSE("Dual MIT/GPL");
