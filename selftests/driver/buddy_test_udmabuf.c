// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* A driver that gets its buffer through u-dma-buf's functions. It loads only if they all work. */

#include <linux/dma-mapping.h>
#include <linux/module.h>
#include <linux/pci.h>
#include <linux/platform_device.h>
#include <linux/property.h>
#include <linux/sizes.h>

#include "udmabuf/abi.h"

#define EXPECT(condition) ({					\
	if (!(condition)) {					\
		pr_err("line %d: %s\n", __LINE__, #condition);	\
		failed = true;					\
	}							\
})

static struct platform_device *device;
static struct device *buffer;
static bool failed;

static void check_lookups(void)
{
	struct device *numbered = u_dma_buf_device_create(NULL, 99, 1, 40, NULL);

	EXPECT(!IS_ERR(numbered) && u_dma_buf_device_search("udmabuf99", -1) == numbered);
	EXPECT(u_dma_buf_device_search(NULL, 99) == numbered);
	EXPECT(u_dma_buf_device_search("udmabuf99", 8) == ERR_PTR(-ENODEV));
	EXPECT(u_dma_buf_device_create("a", 99, 1, 0, NULL) == ERR_PTR(-ENOSPC));
	EXPECT(!u_dma_buf_device_remove(numbered));
	EXPECT(u_dma_buf_device_remove(numbered) == -EINVAL);
	EXPECT(u_dma_buf_device_getmap(numbered, NULL, NULL, NULL) == -EINVAL);
	EXPECT(u_dma_buf_device_sync(NULL, 0, 0, 0, 0) == -EINVAL);
	EXPECT(u_dma_buf_device_create("a", -1, 0, 0, NULL) == ERR_PTR(-EINVAL));
	EXPECT(u_dma_buf_device_create("a", 256, 1, 0, NULL) == ERR_PTR(-EINVAL));
	EXPECT(u_dma_buf_device_create("a", -1, 1, 65, NULL) == ERR_PTR(-EINVAL));
}

/* For lockdep: a PCI rescan holds this lock around probes. 8M exceeds the pool of "aside". */
static void create_under_rescan_lock(void)
{
#ifdef CONFIG_PCI
	pci_lock_rescan_remove();
	EXPECT(!u_dma_buf_device_remove(u_dma_buf_device_create("large", -1, SZ_8M, 0, NULL)));
	pci_unlock_rescan_remove();
#endif
}

/* This runs after ->remove() would, while a real driver's DMA may still be running. */
static void stop_dma(void *unused)
{
	dma_addr_t address;

	if (!IS_ERR(u_dma_buf_device_search("from-driver", -1)))
		WARN_ON(u_dma_buf_device_getmap(buffer, NULL, NULL, &address));
}

static int probe(struct platform_device *pdev)
{
	static const struct property_entry none[1];
	dma_addr_t address;
	void *vaddr = NULL;
	size_t size;

	check_lookups();
	create_under_rescan_lock();
	/* Outside x86, a firmware node makes the address last only as long as the driver. */
	EXPECT(!device_create_managed_software_node(&pdev->dev, none, NULL));
	EXPECT(!u_dma_buf_device_remove(u_dma_buf_device_create("brief", -1, 1, 0, &pdev->dev)));
	buffer = u_dma_buf_device_create("from-driver", -1, 5000, 0, &pdev->dev);
	if (IS_ERR(buffer))
		return PTR_ERR(buffer);
	EXPECT(!u_dma_buf_device_getmap(buffer, &size, &vaddr, &address) && size == 5000);
	if (vaddr)
		*(u32 *)vaddr = address;
	EXPECT(u_dma_buf_device_sync(buffer, 3, 0, 0, 0) == -EINVAL);
	EXPECT(u_dma_buf_device_sync(buffer, UDMABUF_CALL_FOR_CPU, 0, 1, 5000) == -EINVAL);
	EXPECT(!u_dma_buf_device_sync(buffer, 0, DMA_FROM_DEVICE, 0, 128));
	EXPECT(!u_dma_buf_device_sync(buffer, UDMABUF_CALL_FOR_DEVICE, -1, 64, -1));
	return devm_add_action(&pdev->dev, stop_dma, NULL);
}

static struct platform_driver driver = { .driver.name = "buddy_test_client" };

static void remove_all(void)
{
	platform_device_unregister(device);
	u_dma_buf_device_remove(buffer);
	platform_driver_unregister(&driver);
}

static int __init test_udmabuf_init(void)
{
	device = platform_create_bundle(&driver, probe, NULL, 0, NULL, 0);
	if (IS_ERR(device))
		return PTR_ERR(device);
	if (failed)
		remove_all();
	return failed ? -EINVAL : 0;
}
module_init(test_udmabuf_init);
module_exit(remove_all);

MODULE_DESCRIPTION("Client of the u-dma-buf functions, for the buddy module's selftests");
MODULE_LICENSE("Dual MIT/GPL");
