// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * A UIO driver for platform devices that do nothing: three of its own, and those that the
 * device tree describes. Debian's kernels have no uio_pdrv_genirq.
 */

#include <linux/mod_devicetable.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/uio_driver.h>

static struct platform_device *devices[3];

static int probe(struct platform_device *pdev)
{
	struct uio_info *info = devm_kzalloc(&pdev->dev, sizeof(*info), GFP_KERNEL);

	if (!info)
		return -ENOMEM;
	info->name = "test";
	info->version = "1";
	return devm_uio_register_device(&pdev->dev, info);
}

static const struct of_device_id matches[] = { { .compatible = "buddy-test" }, {} };

static struct platform_driver driver = {
	.probe = probe,
	.driver = { .of_match_table = matches },
};

/* To stand for another driver. */
static char *name = "test_uio";
module_param(name, charp, 0);

static void remove_all(void)
{
	unsigned int i = ARRAY_SIZE(devices);

	while (i--)
		platform_device_unregister(devices[i]);
	platform_driver_unregister(&driver);
}

static int __init test_uio_init(void)
{
	unsigned int i;
	int err;

	driver.driver.name = name;
	err = platform_driver_register(&driver);
	for (i = 0; i < ARRAY_SIZE(devices) && !err; i++) {
		devices[i] = platform_device_register_simple("test_uio", i, NULL, 0);
		err = PTR_ERR_OR_ZERO(devices[i]);
		if (err)
			remove_all();
	}
	/* The last borrows its mask, as the cells of a multi-function device do. */
	if (!err)
		devices[2]->dev.dma_mask = devices[1]->dev.dma_mask;
	return err;
}
module_init(test_uio_init);
module_exit(remove_all);

MODULE_DESCRIPTION("UIO devices for the buddy module's selftests");
MODULE_LICENSE("Dual MIT/GPL");
