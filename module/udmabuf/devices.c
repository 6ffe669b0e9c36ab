// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Creating and removing u-dma-buf devices. Allocating, naming and unnaming a buffer may each wait
 * for another device's lock, so they happen with no lock held here.
 */

#include <linux/cdev.h>
#include <linux/ctype.h>
#include <linux/platform_device.h>
#include <linux/slab.h>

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

#define for_each_slot(slot)	for (slot = by_minor; slot < by_minor + UDMABUF_MINORS; slot++)

static struct class udmabuf_class = { .name = "u-dma-buf", .dev_groups = udmabuf_groups };
static struct class_compat *old_class;
static dev_t first_number;
static struct cdev cdev;

/* Returns a reference to the device with that minor number, or NULL. */
struct udmabuf *udmabuf_get(unsigned int minor)
{
	struct udmabuf *u;

	mutex_lock(&list_mutex);
	u = minor < UDMABUF_MINORS ? by_minor[minor] : NULL;
	if (u)
		get_device(&u->dev);
	mutex_unlock(&list_mutex);
	return u;
}

static struct udmabuf **slot_named(const char *name)
{
	struct udmabuf **slot;

	for_each_slot(slot)
		if (*slot && !strcmp(dev_name(&(*slot)->dev), name))
			return slot;
	return NULL;
}

static void udmabuf_dev_release(struct device *dev)
{
	struct udmabuf *u = to_udmabuf(dev);

	if (u->buffer)
		buddy_buffer_put(u->buffer);
	put_device(u->target);
	kfree(u);
}

/* End the DMA mapping. Drop the target too: an open file must not pin a node of an overlay. */
static void udmabuf_unmap(struct udmabuf *u)
{
	mutex_lock(&u->mutex);
	if (u->dma)
		buddy_dma_unmap_unattached(u->dma);
	u->dma = NULL;
	mutex_unlock(&u->mutex);
	put_device(u->target);
	u->target = NULL;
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
	if (spec->region) {
		ac.name = spec->region;
		ac.cached = u->coherent;
	} else {
		ac.below = caps->below;
		if (spec->dma_bits < caps->dma_bits)
			ac.below = min(ac.below, BIT_ULL(spec->dma_bits));
	}
	buffer = buddy_buffer_create_dedicated(&ac);
	if (IS_ERR(buffer))
		return udmabuf_error(spec, PTR_ERR(buffer), "%s%s%s", spec->region ?: "",
				     spec->region ? ": " : "", reason);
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

/*
 * Only a bound driver keeps the IOMMU domain, and outside x86 the coherence and bus offset, valid.
 */
static bool needs_driver(struct device *dev)
{
	struct buddy_device caps;

	buddy_device_describe(dev, &caps);
	return !IS_ENABLED(CONFIG_X86) || caps.features & BUDDY_DEVICE_IOMMU;
}

static int udmabuf_map(struct udmabuf *u, const struct udmabuf_spec *spec)
{
	const char *target = dev_name(u->target);
	const struct buddy_dma_mapping *dma;

	/* Only the dummy device has no bus. */
	if (u->target->bus && !is_on_its_bus(u->target))
		return udmabuf_error(spec, -ENODEV, "%s was removed", target);
	if (u->target->bus && needs_driver(u->target) && !u->target->driver)
		return udmabuf_error(spec, -ENXIO,
				     "%s has no driver; bind a UIO driver, or attach it",
				     target);
	if (!u->target->dma_mask || !*u->target->dma_mask)
		return udmabuf_error(spec, -ENODEV, "%s cannot do DMA", target);
	dma = buddy_dma_map_unattached(u->target, u->buffer);
	if (!IS_ERR(dma) && fls64(dma->address + u->size - 1) > u->dma_bits) {
		buddy_dma_unmap_unattached(dma);
		dma = ERR_PTR(-ERANGE);
	}
	if (dma == ERR_PTR(-ERANGE))
		return udmabuf_error(spec, -ERANGE,
				     "%s, with %u bits, cannot reach its memory at 0x%llx",
				     target, u->dma_bits, (u64)buddy_buffer_phys(u->buffer));
	if (dma == ERR_PTR(-EOPNOTSUPP))
		return udmabuf_error(spec, -EOPNOTSUPP,
				     "its memory is %scached, which does not suit %s",
				     u->buffer->memtype ? "not " : "", target);
	if (IS_ERR(dma))
		return udmabuf_error(spec, PTR_ERR(dma), "cannot map it for %s: %pe", target, dma);
	u->dma = dma;
	/*
	 * Invalidate a new buffer: some caches serve uncached reads from lines that they still
	 * hold.
	 */
	if (u->entry)
		buddy_sync_one_way(dma, 0, u->size, DMA_BIDIRECTIONAL, true);
	return 0;
}

/* Returns 1 if the same buffer is offered for the same device already. */
static int udmabuf_register(struct udmabuf *u, const struct udmabuf_spec *spec)
{
	struct udmabuf **other = slot_named(spec->name);
	int err, minor = max(spec->minor, 0);

	if (other && (*other)->buffer == u->buffer && (*other)->target == u->target)
		return 1;
	if (other)
		return udmabuf_error(spec, -EEXIST,
				     "another device has that name, or one that has lost its address");
	err = buddy_check_path_unused("/dev/", spec->name);
	if (err)
		return udmabuf_error(spec, err, "%s",
				     err == -EBUSY ? "/dev has another file of that name" :
						     "no memory");
	while (spec->minor == UDMABUF_ANY_MINOR && minor < UDMABUF_MINORS - 1 && by_minor[minor])
		minor++;
	if (by_minor[minor])
		return udmabuf_error(spec, -ENOSPC, "the minor number %d is taken", minor);
	err = udmabuf_map(u, spec);
	if (err)
		return err;

	u->settings.size = u->settings.size ?: u->size;
	u->dev.devt = first_number + minor;
	err = dev_set_name(&u->dev, "%s", spec->name) ?: device_add(&u->dev);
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

static bool is_valid_name(const char *name)
{
	const char *c = name;

	while (isascii(*c) && isgraph(*c) && *c != '/' && *c != '!')
		c++;
	return !*c && c > name && c - name <= BUDDY_NAME_MAX && strspn(name, ".") < c - name;
}

int udmabuf_add(const struct udmabuf_spec *spec)
{
	struct buddy_device caps;
	struct udmabuf *u;
	int ret;

	if (!is_valid_name(spec->name)) {
		pr_err("\"%*pEhp\" cannot name a device\n", (int)strnlen(spec->name, 80),
		       spec->name);
		return -EINVAL;
	}
	u = kzalloc(sizeof(*u), GFP_KERNEL);
	if (!u)
		return udmabuf_error(spec, -ENOMEM, "no memory for the device");
	device_initialize(&u->dev);
	u->dev.class = &udmabuf_class;
	u->dev.parent = spec->is_node ? spec->target : NULL;
	u->dev.release = udmabuf_dev_release;
	mutex_init(&u->mutex);
	u->target = get_device(spec->target);
	u->quirk = spec->quirk;
	u->settings = spec->settings;

	if (!spec->is_node)
		device_lock(u->target);
	buddy_device_describe(u->target, &caps);
	if (!spec->is_node)
		device_unlock(u->target);
	u->coherent = caps.features & BUDDY_DEVICE_COHERENT;
	u->dma_bits = min(caps.dma_bits, spec->dma_bits);

	ret = spec->size ? make_buffer(u, spec, &caps) : find_buffer(u, spec);
	if (!ret) {
		if (!spec->is_node)
			device_lock(u->target);
		mutex_lock(&list_mutex);
		ret = udmabuf_register(u, spec);
		mutex_unlock(&list_mutex);
		if (!spec->is_node)
			device_unlock(spec->target);
	}
	if (ret)
		udmabuf_destroy(u);
	return min(ret, 0);
}

/* Remove the first device that @matches accepts. Returns whether there was one. */
static bool remove_one(bool (*matches)(const struct udmabuf *u, const void *arg), const void *arg)
{
	struct udmabuf **slot, *u = NULL;

	mutex_lock(&list_mutex);
	for_each_slot(slot) {
		if (!*slot || !matches(*slot, arg))
			continue;
		u = *slot;
		*slot = NULL;
		class_compat_remove_link(old_class, &u->dev);
		device_del(&u->dev);
		udmabuf_unmap(u);
		break;
	}
	mutex_unlock(&list_mutex);
	if (u)
		udmabuf_destroy(u);
	return u;
}

static bool is_offered_as(const struct udmabuf *u, const void *name)
{
	return !u->entry && !strcmp(dev_name(&u->dev), name);
}

/* Returns 0, or -ENOENT if no buffer is offered under that name. */
int udmabuf_withdraw(const char *name)
{
	return remove_one(is_offered_as, name) ? 0 : -ENOENT;
}

static bool is_child_of(const struct udmabuf *u, const void *parent)
{
	return u->dev.parent == parent;
}

void udmabuf_remove_node(void *target)
{
	remove_one(is_child_of, target);
}

static bool loses_address(const struct udmabuf *u, unsigned long event, struct device *dev)
{
	if (event == BUS_NOTIFY_DEL_DEVICE || event == BUS_NOTIFY_BOUND_DRIVER)
		return !buddy_pool_is_present(buddy_buffer_pool(u->buffer));
	return u->target == dev && (event == BUS_NOTIFY_REMOVED_DEVICE ||
				    (event == BUS_NOTIFY_UNBIND_DRIVER && needs_driver(dev)));
}

/* If its target or its memory is removed, a device stays registered and returns -ENODEV. */
static int udmabuf_bus_notify(struct notifier_block *notifier, unsigned long event, void *dev)
{
	struct udmabuf **slot;

	mutex_lock(&list_mutex);
	for_each_slot(slot)
		if (*slot && loses_address(*slot, event, dev))
			udmabuf_unmap(*slot);
	mutex_unlock(&list_mutex);
	return NOTIFY_DONE;
}

/* These run after the BAR backend's notifier, and before the IOMMU's, which frees the domain. */
static struct notifier_block platform_nb = { .notifier_call = udmabuf_bus_notify, .priority = 1 };
static struct notifier_block pci_nb = { .notifier_call = udmabuf_bus_notify, .priority = 1 };

int __init udmabuf_devices_init(const struct file_operations *fops)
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
	/* These fail only for a bus that is not there. */
	bus_register_notifier(&platform_bus_type, &platform_nb);
	if (IS_ENABLED(CONFIG_PCI))
		bus_register_notifier(UDMABUF_PCI_BUS, &pci_nb);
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
	while (remove_one(is_child_of, NULL))
		;
	if (IS_ENABLED(CONFIG_PCI))
		bus_unregister_notifier(UDMABUF_PCI_BUS, &pci_nb);
	bus_unregister_notifier(&platform_bus_type, &platform_nb);
	cdev_del(&cdev);
	unregister_chrdev_region(first_number, UDMABUF_MINORS);
	class_compat_unregister(old_class);
	class_unregister(&udmabuf_class);
}
