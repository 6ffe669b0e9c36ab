// SPDX-License-Identifier: GPL-2.0-only OR MIT

#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/uaccess.h>

#include "buddy_test.h"
#include "compat/compat.h"

struct device *test_dma_device;

static long test_ioctl(struct file *file, unsigned int cmd, unsigned long address)
{
	struct test_arg __user *uarg = (struct test_arg __user *)address;
	struct test_arg arg;
	int err;

	if (copy_from_user(&arg, uarg, sizeof(arg)))
		return -EFAULT;

	if (cmd < TEST_STORM_ON)
		err = test_pages(cmd, &arg);
	else if (cmd < TEST_IMPORT)
		err = test_storm(cmd, &arg);
	else if (cmd < TEST_USER_TYPE)
		err = test_importer(cmd, &arg);
	else if (cmd < TEST_OVERLAY)
		err = test_inspect(cmd, &arg);
	else
		err = test_overlay(&arg);

	return copy_to_user(uarg, &arg, sizeof(arg)) ? -EFAULT : err;
}

static const struct file_operations test_fops = {
	.owner = THIS_MODULE,
	.unlocked_ioctl = test_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

static struct miscdevice test_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "buddy_test",
	.fops = &test_fops,
};

static int __init test_init(void)
{
	struct platform_device *device;
	int err;

	device = platform_device_register_simple("buddy_test", PLATFORM_DEVID_NONE, NULL, 0);
	if (IS_ERR(device))
		return PTR_ERR(device);
	test_dma_device = &device->dev;
	/* That is the default on ARM, but not on RISC-V. */
	buddy_set_dma_coherent(test_dma_device, false);

	err = misc_register(&test_device);
	if (err)
		platform_device_unregister(device);
	return err;
}
module_init(test_init);

static void __exit test_exit(void)
{
	struct test_arg arg = {};

	misc_deregister(&test_device);
	test_overlay(&arg);
	test_storm(TEST_STORM_OFF, &arg);
	test_importer(TEST_UNIMPORT, &arg);
	platform_device_unregister(to_platform_device(test_dma_device));
}
module_exit(test_exit);

MODULE_DESCRIPTION("Client of the buddy module, for its selftests");
MODULE_LICENSE("Dual MIT/GPL");
