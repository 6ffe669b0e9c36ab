// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * The backend for a prefetchable PCI BAR. When the device is removed, another may get its
 * addresses, so all access to them is revoked first. That also happens if a kernel driver binds to
 * the device. The pool then stays, unusable, until an administrator removes it.
 */

#include <linux/pci.h>
#include <linux/pm_runtime.h>
#include <linux/slab.h>

#include "backend.h"
#include "pool/drivers.h"

struct bar_pool {
	struct buddy_carveout carveout;
	struct pci_dev *pdev;		/* enabled and awake; NULL once access is revoked */
	struct resource *resource;
	u64 bus_offset;
	struct notifier_block notifier;
	struct rw_semaphore rwsem;	/* guards @carveout and @pdev; every access reads it */
	struct mutex files_mutex;	/* guards @files */
	struct list_head files;
};

/* An address space with user mappings of the BAR. Those mappings keep it alive. */
struct mapped_file {
	struct list_head link;
	struct address_space *mapping;
	long nr_vmas;
};

static void bar_track_mmap(const struct buddy_pool *pool, struct address_space *mapping, int delta)
{
	struct bar_pool *bar = pool->priv;
	struct mapped_file *file;

	mutex_lock(&bar->files_mutex);
	list_for_each_entry(file, &bar->files, link)
		if (file->mapping == mapping)
			break;
	if (list_entry_is_head(file, &bar->files, link)) {
		file = kzalloc(sizeof(*file), GFP_KERNEL_ACCOUNT | __GFP_NOFAIL);
		file->mapping = mapping;
		list_add(&file->link, &bar->files);
	}
	file->nr_vmas += delta;
	if (!file->nr_vmas) {
		list_del(&file->link);
		kfree(file);
	}
	mutex_unlock(&bar->files_mutex);
}

static u64 bar_bus_address(const struct buddy_pool *pool, phys_addr_t phys)
{
	const struct bar_pool *bar = pool->priv;

	return phys + bar->bus_offset;
}

static bool bar_lock_present(const struct buddy_pool *pool)
{
	struct bar_pool *bar = pool->priv;

	down_read(&bar->rwsem);
	/* Resizing a BAR moves it, and the kernel sends no notification. */
	if (bar->pdev && resource_contains(bar->resource, &bar->carveout.range))
		return true;
	up_read(&bar->rwsem);
	return false;
}

static void bar_unlock_present(const struct buddy_pool *pool)
{
	struct bar_pool *bar = pool->priv;

	/* Flush the write-combining buffers before the device can go. */
	wmb();
	up_read(&bar->rwsem);
}

static void *bar_map_page(const struct buddy_pool *pool, unsigned long pfn)
{
	return bar_lock_present(pool) ? buddy_pool_vaddr(pool, pfn) : NULL;
}

static void bar_unmap_page(const struct buddy_pool *pool, void *vaddr)
{
	bar_unlock_present(pool);
}

/* End the kernel's and all programs' access to the BAR. A second call does nothing. */
static void bar_revoke(struct bar_pool *bar)
{
	const struct mapped_file *file;
	struct pci_dev *pdev;

	down_write(&bar->rwsem);
	buddy_carveout_unclaim(&bar->carveout);
	pdev = bar->pdev;
	WRITE_ONCE(bar->pdev, NULL);
	up_write(&bar->rwsem);

	/* Other buffers in the same address spaces lose their PTEs too, and fault them back in. */
	mutex_lock(&bar->files_mutex);
	list_for_each_entry(file, &bar->files, link)
		unmap_mapping_range(file->mapping, 0, 0, true);
	mutex_unlock(&bar->files_mutex);
	if (!pdev)
		return;
	pci_disable_device(pdev);
	pm_runtime_put(&pdev->dev);
	pci_dev_put(pdev);
}

static int bar_bus_notify(struct notifier_block *notifier, unsigned long event, void *data)
{
	struct bar_pool *bar = container_of(notifier, struct bar_pool, notifier);
	struct device *dev = data;

	if (to_pci_dev(dev) != READ_ONCE(bar->pdev))
		return NOTIFY_DONE;
	if (event == BUS_NOTIFY_DEL_DEVICE ||
	    (event == BUS_NOTIFY_BOUND_DRIVER && !buddy_is_userspace_driver(dev->driver))) {
		dev_warn(dev, "%s while its memory is a pool\n",
			 event == BUS_NOTIFY_DEL_DEVICE ? "removed" : "given to a driver");
		bar_revoke(bar);
	}
	return NOTIFY_DONE;
}

static int check_bar(struct pci_dev *pdev, struct buddy_alloc_context *ac)
{
	unsigned long flags = ac->bar < PCI_STD_NUM_BARS ? pci_resource_flags(pdev, ac->bar) : 0;
	int err = 0;

	if (!(flags & IORESOURCE_MEM) || !pdev->resource[ac->bar].parent)
		return buddy_refuse(ac, -ENXIO, "it has no memory in BAR %u", ac->bar);
	if (!(flags & IORESOURCE_PREFETCH))
		return buddy_refuse(ac, -EINVAL,
				    "BAR %u is not prefetchable, so it may hold registers",
				    ac->bar);
	if (!buddy_can_uncache())
		return buddy_refuse(ac, -EOPNOTSUPP, "this machine cannot map it past the caches");
	device_lock(&pdev->dev);
	if (pdev->dev.driver && !buddy_is_userspace_driver(pdev->dev.driver))
		err = buddy_refuse(ac, -EBUSY, "it belongs to its driver, %s",
				   pdev->dev.driver->name);
	device_unlock(&pdev->dev);
	return err;
}

static int bar_reserve_locked(struct buddy_pool *pool, struct buddy_alloc_context *ac,
			      struct pci_dev *pdev)
{
	int err = check_bar(pdev, ac);
	struct bar_pool *bar;

	if (err)
		return err;
	err = buddy_carveout_claim(pool, ac, pci_resource_start(pdev, ac->bar),
				   pci_resource_len(pdev, ac->bar), sizeof(*bar));
	bar = pool->priv;
	if (bar) {
		init_rwsem(&bar->rwsem);
		mutex_init(&bar->files_mutex);
		INIT_LIST_HEAD(&bar->files);
	}
	if (err)
		return err;
	pool->caps.mmio = true;
	pool->caps.removable = true;
	pool->caps.write_combine = true;
	pool->caps.preserved = true;
	err = buddy_carveout_remap(pool, ac);
	if (err)
		return err;

	/* A suspended device would lose its memory's contents. */
	pm_runtime_get_sync(&pdev->dev);
	err = pci_enable_device_mem(pdev);
	if (err) {
		pm_runtime_put(&pdev->dev);
		return buddy_refuse(ac, err, "the card cannot be enabled");
	}
	bar->pdev = pci_dev_get(pdev);
	bar->resource = &pdev->resource[ac->bar];
	bar->bus_offset = pci_bus_address(pdev, ac->bar) - (u64)pci_resource_start(pdev, ac->bar);
	if (dev_to_node(&pdev->dev) != NUMA_NO_NODE)
		pool->node = dev_to_node(&pdev->dev);
	/* It must run before the notifiers that call buddy_pool_is_present(). */
	bar->notifier = (struct notifier_block){ .notifier_call = bar_bus_notify, .priority = 2 };
	return bus_register_notifier(&pci_bus_type, &bar->notifier);
}

static int bar_reserve(struct buddy_pool *pool, struct buddy_alloc_context *ac)
{
	struct device *dev;
	int err;

	pci_lock_rescan_remove();
	dev = bus_find_device_by_name(&pci_bus_type, NULL, ac->name);
	if (dev)
		err = bar_reserve_locked(pool, ac, to_pci_dev(dev));
	else
		err = buddy_refuse(ac, -ENODEV, "there is no such PCI device");
	put_device(dev);
	pci_unlock_rescan_remove();
	return err;
}

static void bar_release(struct buddy_pool *pool)
{
	struct bar_pool *bar = pool->priv;

	pci_lock_rescan_remove();
	if (bar->notifier.notifier_call)
		bus_unregister_notifier(&pci_bus_type, &bar->notifier);
	bar_revoke(bar);
	pci_unlock_rescan_remove();
	kfree(bar);
}

const struct buddy_backend buddy_pci_bar_backend = {
	.features = BUDDY_POOL_BAR,
	.reserve = bar_reserve,
	.release = bar_release,
	.map_page = bar_map_page,
	.unmap_page = bar_unmap_page,
	.lock_present = bar_lock_present,
	.unlock_present = bar_unlock_present,
	.track_mmap = bar_track_mmap,
	.bus_address = bar_bus_address,
};
