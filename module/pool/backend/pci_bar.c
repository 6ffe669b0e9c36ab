// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Takes a pool's memory from a PCI BAR. When the card is removed, another may get its addresses,
 * so every way to them ends first. The same goes for a card that a kernel driver takes over.
 * The pool stays, unusable, until it is removed too.
 */

#include <linux/pci.h>
#include <linux/pm_runtime.h>
#include <linux/slab.h>

#include "carveout.h"
#include "pci_bar.h"

struct card {
	struct buddy_aside aside;
	struct pci_dev *pdev;		/* enabled and awake; NULL once it is gone */
	struct resource *bar;
	u64 bus_offset;
	struct notifier_block notifier;
	struct rw_semaphore rwsem;	/* each window reads it; guards the aside and @pdev */
	struct mutex maps_mutex;	/* guards the next */
	struct list_head maps;
};

/* A file through which programs have mapped the card. Their mappings keep it. */
struct map {
	struct list_head link;
	struct address_space *mapping;
	long count;
};

#define to_card(claim)	container_of(claim, struct card, aside)

/* @change is 1 for a new mapping, and -1 as it ends. Its entries are made only in a window. */
void buddy_card_count_map(const struct buddy_pool *pool, struct address_space *mapping, int change)
{
	struct card *card = to_card(pool->aside);
	struct map *map;

	mutex_lock(&card->maps_mutex);
	list_for_each_entry(map, &card->maps, link)
		if (map->mapping == mapping)
			break;
	if (list_entry_is_head(map, &card->maps, link)) {
		map = kzalloc(sizeof(*map), GFP_KERNEL_ACCOUNT | __GFP_NOFAIL);
		map->mapping = mapping;
		list_add(&map->link, &card->maps);
	}
	map->count += change;
	if (!map->count) {
		list_del(&map->link);
		kfree(map);
	}
	mutex_unlock(&card->maps_mutex);
}

/* Where other PCI devices find that physical address. */
u64 buddy_card_bus_address(const struct buddy_pool *pool, u64 address)
{
	return address + to_card(pool->aside)->bus_offset;
}

static void *open_page(const struct buddy_pool *pool, unsigned long pfn)
{
	struct card *card = to_card(pool->aside);

	down_read(&card->rwsem);
	/* The kernel tells nobody when it resizes a BAR, and so moves it. */
	if (card->pdev && resource_contains(card->bar, &card->aside.range))
		return card->aside.address + (buddy_bytes(pfn) - card->aside.range.start);
	up_read(&card->rwsem);
	return NULL;
}

static void close_page(const struct buddy_pool *pool, void *address)
{
	/* No write may be left to combine once the card can go. */
	wmb();
	up_read(&to_card(pool->aside)->rwsem);
}

bool buddy_card_is_there(const struct buddy_pool *pool)
{
	void *page = open_page(pool, buddy_pages(pool, pool->core.extents->base));

	if (page)
		close_page(pool, page);
	return page;
}

static void let_go(struct card *card)
{
	const struct map *map;
	struct pci_dev *pdev;

	down_write(&card->rwsem);
	buddy_aside_let_go(&card->aside);
	pdev = card->pdev;
	WRITE_ONCE(card->pdev, NULL);
	up_write(&card->rwsem);

	/* Other buffers of the same files lose their entries too, and fault them in again. */
	mutex_lock(&card->maps_mutex);
	list_for_each_entry(map, &card->maps, link)
		unmap_mapping_range(map->mapping, 0, 0, true);
	mutex_unlock(&card->maps_mutex);
	if (!pdev)
		return;
	pci_disable_device(pdev);
	pm_runtime_put(&pdev->dev);
	pci_dev_put(pdev);
}

static int bus_event(struct notifier_block *notifier, unsigned long event, void *data)
{
	struct card *card = container_of(notifier, struct card, notifier);
	struct device *dev = data;

	if (to_pci_dev(dev) != READ_ONCE(card->pdev))
		return NOTIFY_DONE;
	if (event == BUS_NOTIFY_DEL_DEVICE ||
	    (event == BUS_NOTIFY_BOUND_DRIVER && !buddy_is_userspace_driver(dev->driver))) {
		dev_warn(dev, "%s while its memory is a pool\n",
			 event == BUS_NOTIFY_DEL_DEVICE ? "removed" : "given to a driver");
		let_go(card);
	}
	return NOTIFY_DONE;
}

static int check_bar(struct pci_dev *pdev, struct buddy_pool_request *req)
{
	unsigned long flags = req->bar < PCI_STD_NUM_BARS ? pci_resource_flags(pdev, req->bar) : 0;
	int err = 0;

	if (!(flags & IORESOURCE_MEM) || !pdev->resource[req->bar].parent)
		return buddy_refuse(req, -ENXIO, "it has no memory in BAR %u", req->bar);
	if (!(flags & IORESOURCE_PREFETCH))
		return buddy_refuse(req, -EINVAL,
				    "BAR %u is not prefetchable, so it may hold registers",
				    req->bar);
	if (!buddy_can_uncache())
		return buddy_refuse(req, -EOPNOTSUPP, "this machine cannot map it past the caches");
	device_lock(&pdev->dev);
	if (pdev->dev.driver && !buddy_is_userspace_driver(pdev->dev.driver))
		err = buddy_refuse(req, -EBUSY, "it belongs to its driver, %s",
				   pdev->dev.driver->name);
	device_unlock(&pdev->dev);
	return err;
}

static int take_locked(struct buddy_source *src, struct pci_dev *pdev)
{
	struct buddy_pool_request *req = src->req;
	int err = check_bar(pdev, req);
	struct card *card;

	err = err ?: buddy_aside_claim(src, pci_resource_start(pdev, req->bar),
				       pci_resource_len(pdev, req->bar), sizeof(*card));
	if (!src->aside)
		return err;
	card = to_card(src->aside);
	init_rwsem(&card->rwsem);
	mutex_init(&card->maps_mutex);
	INIT_LIST_HEAD(&card->maps);
	err = err ?: buddy_aside_map(src, true, false);
	if (err)
		return err;
	/* Asleep, it would forget what it holds. */
	pm_runtime_get_sync(&pdev->dev);
	err = pci_enable_device_mem(pdev);
	if (err) {
		pm_runtime_put(&pdev->dev);
		return buddy_refuse(req, err, "the card cannot be enabled");
	}

	card->pdev = pci_dev_get(pdev);
	card->bar = &pdev->resource[req->bar];
	card->bus_offset = pci_bus_address(pdev, req->bar) -
			   (u64)pci_resource_start(pdev, req->bar);
	/* Before those who ask whether the card is there. */
	card->notifier = (struct notifier_block){ .notifier_call = bus_event, .priority = 2 };
	if (dev_to_node(&pdev->dev) != NUMA_NO_NODE)
		src->node = dev_to_node(&pdev->dev);
	return bus_register_notifier(&pci_bus_type, &card->notifier) ?: 1;
}

static int take_bar(struct buddy_source *src, bool more_to_come)
{
	struct device *dev;
	int ret;

	pci_lock_rescan_remove();
	dev = bus_find_device_by_name(&pci_bus_type, NULL, src->req->name);
	ret = dev ? take_locked(src, to_pci_dev(dev)) :
		    buddy_refuse(src->req, -ENODEV, "there is no such PCI device");
	put_device(dev);
	pci_unlock_rescan_remove();
	return ret;
}

static void release_bar(struct buddy_aside *aside)
{
	struct card *card = to_card(aside);

	pci_lock_rescan_remove();
	if (card->notifier.notifier_call)
		bus_unregister_notifier(&pci_bus_type, &card->notifier);
	let_go(card);
	pci_unlock_rescan_remove();
	kfree(card);
}

const struct buddy_source_ops buddy_card_bar = {
	.take = take_bar,
	.open = open_page,
	.close = close_page,
	.release = release_bar,
};
