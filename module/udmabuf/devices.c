// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Creating and removing u-dma-buf devices. Allocating, naming and unnaming a buffer may each wait
 * for another device's lock, so they happen with no lock held here.
 */

#include <linux/cdev.h>
#include <linux/ctype.h>
#include <linux/io.h>
#include <linux/module.h>
#include <linux/of.h>
#include <linux/platform_device.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "buffer/dedicated.h"
#include "dma/direct.h"
#include "fs/data.h"
#include "interface/interface.h"
#include "udmabuf.h"

#define udmabuf_error(spec, err, why, ...) \
	(pr_err("%s: " why "\n", (spec)->name, ##__VA_ARGS__), (err))

/* Guards the list, and nests inside the lock of any device that does DMA. */
static DEFINE_MUTEX(list_mutex);
static struct udmabuf *by_minor[UDMABUF_MINORS];
static unsigned long param_minors;	/* a bit for each that only a parameter may take */

#define for_each_slot(slot)	for (slot = by_minor; slot < by_minor + UDMABUF_MINORS; slot++)

static struct class udmabuf_class = { .name = "u-dma-buf", .dev_groups = udmabuf_groups };
static struct class_compat *old_class;
static dev_t first_number;
static struct cdev cdev;

static bool matches(const struct udmabuf *u, const struct udmabuf_filter *filter)
{
	if (filter->dev && filter->dev != &u->dev)
		return false;
	if (filter->parent && filter->parent != u->dev.parent)
		return false;
	if (filter->origins && !(filter->origins & BIT(u->origin)))
		return false;
	if (filter->minor >= 0 && filter->minor != MINOR(u->dev.devt))
		return false;
	return !filter->name || !strcmp(filter->name, u->name);
}

static struct udmabuf *find_locked(const struct udmabuf_filter *filter)
{
	struct udmabuf **slot;

	for_each_slot(slot)
		if (*slot && matches(*slot, filter))
			return *slot;
	return NULL;
}

/* Returns a reference to the first device that @filter selects, or NULL. */
struct udmabuf *udmabuf_get(const struct udmabuf_filter *filter)
{
	struct udmabuf *u;

	mutex_lock(&list_mutex);
	u = find_locked(filter);
	if (u)
		get_device(&u->dev);
	mutex_unlock(&list_mutex);
	return u;
}

static void udmabuf_dev_release(struct device *dev)
{
	struct udmabuf *u = to_udmabuf(dev);

	if (IS_ENABLED(CONFIG_ARM) && u->vaddr && !buddy_buffer_pool(u->buffer)->caps.has_pages)
		memunmap(u->vaddr);
	else
		vunmap(u->vaddr);
	if (u->buffer)
		buddy_buffer_put(u->buffer);
	put_device(u->target);
	kfree(u);
}

static void unmap_devres_release(struct device *target, void *res);

static int is_devres_of(struct device *target, void *res, void *u)
{
	return *(struct udmabuf **)res == u;
}

/* End the DMA mapping. Drop the target too: an open file must not pin a node of an overlay. */
static void udmabuf_unmap(struct udmabuf *u)
{
	mutex_lock(&u->mutex);
	if (u->dma)
		buddy_dma_unmap_unattached(u->dma);
	u->dma = NULL;
	mutex_unlock(&u->mutex);
	if (u->target && !devres_destroy(u->target, unmap_devres_release, is_devres_of, u))
		module_put(THIS_MODULE);
	put_device(u->target);
	u->target = NULL;
}

/* The device in @res may have been freed, and its address reused, so look it up. */
static void unmap_devres_release(struct device *target, void *res)
{
	struct udmabuf **slot;

	mutex_lock(&list_mutex);
	for_each_slot(slot)
		if (is_devres_of(target, res, *slot) && (*slot)->target == target)
			udmabuf_unmap(*slot);
	mutex_unlock(&list_mutex);
	module_put(THIS_MODULE);
}

/* DMA API debugging warns of every mapping that outlives a driver, even where that is harmless. */
static bool mapping_ends_with_driver(const struct udmabuf *u)
{
	if (u->own_target || !u->target->driver)
		return false;
	return IS_ENABLED(CONFIG_DMA_API_DEBUG) || udmabuf_needs_driver(u->target);
}

/*
 * A driver that creates a device stops its DMA in ->remove(), so the mapping must outlast that.
 * Only a devres can then end it before the target loses its IOMMU. The devres holds this module.
 */
static int add_unmap_devres(struct udmabuf *u)
{
	struct udmabuf **res;

	if (u->origin != UDMABUF_API || !mapping_ends_with_driver(u))
		return 0;
	res = devres_alloc(unmap_devres_release, sizeof(*res), GFP_KERNEL);
	if (!res)
		return -ENOMEM;
	*res = u;
	__module_get(THIS_MODULE);
	devres_add(u->target, res);
	return 0;
}

/* Remove the buffer's name, even if it was renamed, and drop the initial reference. */
static void udmabuf_destroy(struct udmabuf *u)
{
	struct buddy_stat stat;

	if (u->entry) {
		do
			buddy_entry_stat(u->entry, &stat);
		while (stat.listed && buddy_name_remove(stat.text, u->entry) == -ENOENT);
		buddy_entry_put(u->entry);
	}
	platform_device_unregister(u->own_target);
	put_device(&u->dev);
}

static int make_buffer(struct udmabuf *u, const struct udmabuf_spec *spec,
		       const struct buddy_device *caps)
{
	char reason[BUDDY_REASON_MAX + 1] = "", text[BUDDY_NAME_MAX + 1], *c;
	struct buddy_alloc_context ac;
	struct buddy_buffer *buffer;
	struct buddy_entry *entry;

	buddy_context_init(&ac, spec->size, BUDDY_ALLOC_EXACT);
	ac.reason = reason;
	ac.coherent = u->coherent;
	ac.region = spec->region;
	if (!spec->region) {
		ac.use_cma = spec->strict;
		ac.below = caps->below;
		if (spec->dma_bits < caps->dma_bits)
			ac.below = min(ac.below, BIT_ULL(spec->dma_bits));
	}
	buffer = buddy_buffer_create_dedicated(&ac);
	if (IS_ERR(buffer) && spec->region)
		return udmabuf_error(spec, PTR_ERR(buffer), "%pOFP: %s", spec->region, reason);
	if (IS_ERR(buffer))
		return udmabuf_error(spec, PTR_ERR(buffer), "%s", reason);
	u->buffer = buffer;
	u->size = spec->size;

	/* A node's name may have characters that a buffer's name may not. */
	strscpy(text, spec->name, sizeof(text));
	for (c = text; *c; c++)
		if (!isalnum(*c) && *c != '.' && (*c != '-' || c == text))
			*c = '_';
	entry = buddy_entry_add(text, buffer, GLOBAL_ROOT_UID, GLOBAL_ROOT_GID);
	if (entry == ERR_PTR(-EEXIST))
		return udmabuf_error(spec, -EEXIST, "another buffer is named %s", text);
	if (IS_ERR(entry))
		return udmabuf_error(spec, PTR_ERR(entry), "cannot name its buffer: %pe", entry);
	u->entry = entry;
	return 0;
}

static int find_buffer(struct udmabuf *u, const struct udmabuf_spec *spec)
{
	struct buddy_entry *entry = buddy_entry_find_and_open(spec->name);
	struct buddy_buffer *buffer;
	struct buddy_stat stat;

	if (IS_ERR(entry))
		return udmabuf_error(spec, -ENOENT, "no buffer has that name");
	buffer = buddy_data_get_buffer(entry, false);
	buddy_entry_stat(entry, &stat);
	buddy_entry_close(entry);
	buddy_entry_put(entry);
	u->buffer = IS_ERR(buffer) ? NULL : buffer;
	u->size = u->buffer ? min_t(u64, stat.requested, buddy_buffer_size(buffer)) : 0;
	return u->size ? 0 : udmabuf_error(spec, -ENODATA, "the file is empty");
}

static bool is_on_its_bus(struct device *dev)
{
	struct device *found = bus_find_device_by_name(dev->bus, NULL, dev_name(dev));

	put_device(found);
	return found == dev;
}

static bool is_never_cached(const struct udmabuf *u, const struct udmabuf_spec *spec)
{
	if (spec->quirk == UDMABUF_QUIRK_OFF || !pfn_valid(u->buffer->alloc.run.pfn))
		return true;
	/* u-dma-buf takes the DMA address for a physical one, and so finds no pages to map. */
	return spec->strict && spec->quirk != UDMABUF_QUIRK_PAGE &&
	       u->dma->address != buddy_buffer_phys(u->buffer);
}

static int udmabuf_map(struct udmabuf *u, const struct udmabuf_spec *spec)
{
	const char *target = dev_name(u->target);
	unsigned int bits = min_t(unsigned int, spec->dma_bits, fls64(dma_get_mask(u->target)));
	const struct buddy_dma_mapping *dma;

	if (u->target->bus && !is_on_its_bus(u->target))
		return udmabuf_error(spec, -ENODEV, "%s was removed", target);
	if (udmabuf_needs_driver(u->target) && !u->target->driver)
		return udmabuf_error(spec, -ENXIO,
				     "%s has no driver; bind a UIO driver, or attach it",
				     target);
	if (!u->target->dma_mask || !*u->target->dma_mask)
		return udmabuf_error(spec, -ENODEV, "%s cannot do DMA", target);
	dma = buddy_dma_map_unattached(u->target, u->buffer);
	if (!IS_ERR(dma) && fls64(dma->address + u->size - 1) > bits) {
		buddy_dma_unmap_unattached(dma);
		dma = ERR_PTR(-ERANGE);
	}
	if (dma == ERR_PTR(-ERANGE))
		return udmabuf_error(spec, -ERANGE,
				     "%s, with %u bits, cannot reach its memory at 0x%llx",
				     target, bits, (u64)buddy_buffer_phys(u->buffer));
	if (dma == ERR_PTR(-EOPNOTSUPP))
		return udmabuf_error(spec, -EOPNOTSUPP,
				     "its memory is %scached, which does not suit %s",
				     u->buffer->memtype ? "not " : "", target);
	if (IS_ERR(dma))
		return udmabuf_error(spec, PTR_ERR(dma), "cannot map it for %s: %pe", target, dma);
	u->dma = dma;
	u->never_cached = is_never_cached(u, spec);
	/* Invalidate a new buffer: some caches serve uncached reads from stale lines. */
	if (u->entry)
		buddy_sync_one_way(dma, 0, u->size, DMA_BIDIRECTIONAL, true);
	return 0;
}

static bool minor_is_free(const struct udmabuf *u, int minor)
{
	if (u->origin != UDMABUF_PARAMETER && minor < BITS_PER_LONG && param_minors & BIT(minor))
		return false;
	return !by_minor[minor];
}

static bool is_same_offer(const struct udmabuf *new, const struct udmabuf *old)
{
	if (new->buffer != old->buffer || !old->target)
		return false;
	return new->target == old->target || (new->own_target && old->own_target);
}

/* Returns 1 if the same buffer is offered for the same device already. */
static int udmabuf_register(struct udmabuf *u, const struct udmabuf_spec *spec)
{
	struct udmabuf *other = find_locked(UDMABUF_FILTER(.name = u->name));
	int err, minor = max(spec->minor, 0);

	if (other && is_same_offer(u, other))
		return 1;
	if (other)
		return udmabuf_error(spec, -EEXIST,
				     "the name is taken, perhaps by a device whose target is gone");
	err = buddy_check_path_unused("/dev/", u->name);
	if (err)
		return udmabuf_error(spec, err, "%s",
				     err == -EBUSY ? "/dev has another file of that name" :
						     "no memory");
	while (spec->minor == UDMABUF_ANY_MINOR && minor < UDMABUF_MINORS - 1 &&
	       !minor_is_free(u, minor))
		minor++;
	if (!minor_is_free(u, minor))
		return udmabuf_error(spec, -ENOSPC, "the minor number %d is taken", minor);
	err = udmabuf_map(u, spec);
	if (err)
		return err;

	u->settings.size = min(u->settings.size, u->size);
	u->dev.parent = u->target;
	u->dev.devt = first_number + minor;
	err = add_unmap_devres(u) ?: dev_set_name(&u->dev, "%s", spec->name) ?:
	      device_add(&u->dev);
	if (!err) {
		err = class_compat_create_link(old_class, &u->dev);
		if (err)
			device_del(&u->dev);
	}
	if (err) {
		udmabuf_unmap(u);
		return udmabuf_error(spec, err, "cannot make the device: %pe", ERR_PTR(err));
	}
	by_minor[minor] = u;
	if (spec->announce)
		pr_info("%s: %llu bytes, minor %d, for DMA by %s\n", spec->name, u->size, minor,
			dev_name(u->target));
	return 0;
}

/* A name is a path below /dev. */
static bool is_valid_name(const char *name)
{
	char path[BUDDY_NAME_MAX + sizeof("//")];
	const char *c;

	for (c = name; *c; c++)
		if (!isascii(*c) || !isgraph(*c) || *c == '!')
			return false;
	if (snprintf(path, sizeof(path), "/%s/", name) >= sizeof(path))
		return false;
	return !strstr(path, "//") && !strstr(path, "/./") && !strstr(path, "/../");
}

/* Give @u its buffer, and register it. Returns as udmabuf_register(). */
static int udmabuf_setup(struct udmabuf *u, const struct udmabuf_spec *spec)
{
	/* For a node or another module, the caller may be a probe that holds the target's lock. */
	bool lock = spec->origin != UDMABUF_NODE && spec->origin != UDMABUF_API;
	struct device *target = u->target;
	struct buddy_device caps;
	int ret;

	if (lock)
		device_lock(target);
	buddy_device_describe(target, &caps);
	if (lock)
		device_unlock(target);
	u->coherent = caps.features & BUDDY_DEVICE_COHERENT;
	u->reported_bits = spec->reported_bits ?: caps.dma_bits;
	ret = spec->origin == UDMABUF_OFFER ? find_buffer(u, spec) : make_buffer(u, spec, &caps);
	if (ret)
		return ret;

	if (lock)
		device_lock(target);
	mutex_lock(&list_mutex);
	ret = udmabuf_register(u, spec);
	mutex_unlock(&list_mutex);
	if (lock)
		device_unlock(target);
	return ret;
}

/* Returns 0 or an error. Unless @added is NULL, it receives the device, without a reference. */
int udmabuf_add(const struct udmabuf_spec *spec, struct device **added)
{
	struct platform_device *own_target = NULL;
	struct device *target;
	struct udmabuf *u;
	int ret;

	if (!is_valid_name(spec->name)) {
		pr_err("\"%*pEhp\" cannot name a device\n", udmabuf_log_len(spec->name),
		       spec->name);
		return -EINVAL;
	}
	u = kzalloc(sizeof(*u), GFP_KERNEL);
	if (!u)
		return udmabuf_error(spec, -ENOMEM, "no memory for the device");
	if (!spec->target)
		own_target = udmabuf_create_target(spec->minor, spec->dma_bits);
	if (IS_ERR(own_target)) {
		kfree(u);
		return udmabuf_error(spec, PTR_ERR(own_target), "cannot make its parent: %pe",
				     own_target);
	}
	/* Keep the target for udmabuf_setup() to unlock, even if another task removes @u. */
	target = get_device(spec->target ?: &own_target->dev);

	device_initialize(&u->dev);
	u->dev.class = &udmabuf_class;
	u->dev.release = udmabuf_dev_release;
	strscpy(u->name, spec->name, sizeof(u->name));
	mutex_init(&u->mutex);
	u->origin = spec->origin;
	u->own_target = own_target;
	u->target = get_device(target);
	u->quirk = spec->quirk;
	u->settings = spec->settings;
	if (added)
		*added = &u->dev;
	ret = udmabuf_setup(u, spec);
	if (ret)
		udmabuf_destroy(u);
	put_device(target);
	return min(ret, 0);
}

/* Remove the first device that @filter selects. Returns whether there was one. */
bool udmabuf_remove(const struct udmabuf_filter *filter)
{
	struct udmabuf *u;

	mutex_lock(&list_mutex);
	u = find_locked(filter);
	if (u) {
		by_minor[MINOR(u->dev.devt)] = NULL;
		class_compat_remove_link(old_class, &u->dev);
		device_del(&u->dev);
		udmabuf_unmap(u);
	}
	mutex_unlock(&list_mutex);
	if (u)
		udmabuf_destroy(u);
	return u;
}

static bool loses_address(const struct udmabuf *u, unsigned long event, struct device *dev)
{
	if (event == BUS_NOTIFY_DEL_DEVICE || event == BUS_NOTIFY_BOUND_DRIVER)
		return !buddy_pool_is_present(buddy_buffer_pool(u->buffer));
	if (u->target != dev)
		return false;
	/* For UDMABUF_API, see add_unmap_devres(). */
	if (event == BUS_NOTIFY_UNBIND_DRIVER)
		return u->origin != UDMABUF_API && mapping_ends_with_driver(u);
	return event == BUS_NOTIFY_REMOVED_DEVICE;
}

/* If its target or its memory is removed, a device stays registered and returns -ENODEV. */
static int udmabuf_bus_notify(struct notifier_block *notifier, unsigned long event, void *dev)
{
	struct udmabuf **slot;

	mutex_lock(&list_mutex);
	for_each_slot(slot) {
		struct udmabuf *u = *slot;

		if (u && loses_address(u, event, dev))
			udmabuf_unmap(u);
		/* The parent's folder in sysfs is about to go. */
		if (u && event == BUS_NOTIFY_REMOVED_DEVICE && u->dev.parent == dev &&
		    device_move(&u->dev, NULL, DPM_ORDER_NONE))
			pr_warn("%s: it loses its files in sysfs\n", u->name);
	}
	mutex_unlock(&list_mutex);
	return NOTIFY_DONE;
}

/* @reserved has a bit for each minor number that the parameters will take. */
int __init udmabuf_devices_init(const struct file_operations *fops, unsigned long reserved)
{
	int err = class_register(&udmabuf_class);

	if (err)
		return err;
	old_class = class_compat_register("udmabuf");
	err = old_class ? alloc_chrdev_region(&first_number, 0, UDMABUF_MINORS, "u-dma-buf") :
			  -ENOMEM;
	if (err) {
		if (old_class)
			class_compat_unregister(old_class);
		class_unregister(&udmabuf_class);
		return err;
	}
	cdev_init(&cdev, fops);
	cdev.owner = THIS_MODULE;
	param_minors = reserved;
	udmabuf_watch_buses(udmabuf_bus_notify);
	return 0;
}

/* Allow opens. This comes last, because an open file cannot pin a module whose loading fails. */
int __init udmabuf_devices_start(void)
{
	return cdev_add(&cdev, first_number, UDMABUF_MINORS);
}

/* The devices of device-tree nodes have been removed with their driver already. */
void udmabuf_devices_exit(void)
{
	while (udmabuf_remove(UDMABUF_FILTER()))
		;
	udmabuf_unwatch_buses();
	cdev_del(&cdev);
	unregister_chrdev_region(first_number, UDMABUF_MINORS);
	class_compat_unregister(old_class);
	class_unregister(&udmabuf_class);
}
