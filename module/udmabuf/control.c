// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* A device's properties, settings and syncs, through sysfs and through the ioctls. */

#include <linux/uaccess.h>

#include "interface/interface.h"
#include "udmabuf.h"

/* Get the DMA address. Returns 0, or -ENODEV if the mapping has been revoked. */
int udmabuf_address(struct udmabuf *u, dma_addr_t *address)
{
	int err = -ENODEV;

	mutex_lock(&u->mutex);
	if (u->dma) {
		*address = u->dma->address;
		err = 0;
	}
	mutex_unlock(&u->mutex);
	return err;
}

static struct udmabuf_settings settings_of(struct udmabuf *u)
{
	struct udmabuf_settings settings;

	mutex_lock(&u->mutex);
	settings = u->settings;
	mutex_unlock(&u->mutex);
	return settings;
}

/* A @value of 1 syncs the range in the settings. A higher one encodes a range and a direction. */
static int sync_locked(struct udmabuf *u, u64 value, bool for_cpu)
{
	u64 offset = u->settings.offset, size = u->settings.size, direction = u->settings.direction;
	u64 *pending = for_cpu ? &u->settings.for_cpu : &u->settings.for_device;

	*pending = value;
	if (!value)
		return 0;
	if (value > 1) {
		offset = FIELD_GET(UDMABUF_PACKED_OFFSET, value);
		size = value & UDMABUF_PACKED_SIZE;
		direction = FIELD_GET(UDMABUF_SYNC_DIRECTION, value);
	}
	if (!u->dma)
		return -ENODEV;
	if (offset > u->size || size > u->size - offset)
		return -EINVAL;
	buddy_sync_one_way(u->dma, offset, size,
			   direction == DMA_NONE ? DMA_BIDIRECTIONAL : direction, for_cpu);
	u->settings.owner = !for_cpu;
	*pending = 0;
	return 0;
}

static int sync_now(struct udmabuf *u, u64 value, bool for_cpu)
{
	int err;

	mutex_lock(&u->mutex);
	err = sync_locked(u, value, for_cpu);
	mutex_unlock(&u->mutex);
	return err;
}

/* A zero mode, a zero size and DMA_NONE each leave that setting unchanged. */
int udmabuf_set_sync(struct udmabuf *u, const struct udmabuf_sync *req)
{
	u64 direction = FIELD_GET(UDMABUF_SYNC_DIRECTION, req->flags);
	u64 command = FIELD_GET(UDMABUF_SYNC_COMMAND, req->flags);
	struct udmabuf_settings *settings = &u->settings;
	int err = 0;

	mutex_lock(&u->mutex);
	settings->mode = FIELD_GET(UDMABUF_SYNC_MODE, req->flags) ?: settings->mode;
	settings->size = req->size ?: settings->size;
	settings->offset = req->offset;
	if (direction != DMA_NONE)
		settings->direction = direction;
	if (command == UDMABUF_FOR_CPU || command == UDMABUF_FOR_DEVICE)
		err = sync_locked(u, 1, command == UDMABUF_FOR_CPU);
	mutex_unlock(&u->mutex);
	return err;
}

static struct udmabuf_sync get_sync(struct udmabuf *u)
{
	const struct udmabuf_settings settings = settings_of(u);

	return (struct udmabuf_sync){
		.flags = FIELD_PREP(UDMABUF_SYNC_DIRECTION, settings.direction) |
			 FIELD_PREP(UDMABUF_SYNC_MODE, settings.mode) |
			 FIELD_PREP(UDMABUF_SYNC_OWNER, settings.owner),
		.size = settings.size,
		.offset = settings.offset,
	};
}

static noinline long ioctl_get(struct udmabuf *u, unsigned int cmd, void __user *arg)
{
	union {
		struct udmabuf_driver_info driver;
		struct udmabuf_device_info device;
		struct udmabuf_sync sync;
		u64 number;
		u32 owner;
	} out;
	dma_addr_t address;

	if (udmabuf_address(u, &address))
		return -ENODEV;
	switch (cmd) {
	case UDMABUF_IOC_DRIVER_INFO:
		out.driver.flags = UDMABUF_IOCTL_VERSION | UDMABUF_FEATURES;
		strscpy_pad(out.driver.version, UDMABUF_VERSION, sizeof(out.driver.version));
		break;
	case UDMABUF_IOC_SIZE:
		out.number = u->size;
		break;
	case UDMABUF_IOC_ADDRESS:
		out.number = address;
		break;
	case UDMABUF_IOC_OWNER:
		out.owner = settings_of(u).owner;
		break;
	case UDMABUF_IOC_DEVICE_INFO:
		out.device.flags = FIELD_PREP(UDMABUF_INFO_DMA_BITS, u->reported_bits) |
				   FIELD_PREP(UDMABUF_INFO_COHERENT, u->coherent) |
				   FIELD_PREP(UDMABUF_INFO_QUIRK, u->quirk);
		out.device.size = u->size;
		out.device.address = address;
		break;
	case UDMABUF_IOC_GET_SYNC:
		out.sync = get_sync(u);
		break;
	default:
		return -ENOTTY;
	}
	return copy_out(arg, &out, min_t(size_t, _IOC_SIZE(cmd), sizeof(out)));
}

/* Handles every ioctl except UDMABUF_IOC_EXPORT. */
long udmabuf_control(struct udmabuf *u, unsigned int cmd, void __user *arg)
{
	struct udmabuf_sync req;
	u64 value;

	switch (cmd) {
	case UDMABUF_IOC_FOR_CPU:
	case UDMABUF_IOC_FOR_DEVICE:
		return get_user(value, (u64 __user *)arg) ?:
		       sync_now(u, value, cmd == UDMABUF_IOC_FOR_CPU);
	case UDMABUF_IOC_SET_SYNC:
		if (copy_from_user(&req, arg, sizeof(req)))
			return -EFAULT;
		return udmabuf_set_sync(u, &req);
	default:
		return ioctl_get(u, cmd, arg);
	}
}

static int store_value(struct udmabuf *u, u64 *setting, u64 value, u64 most)
{
	if (value > most)
		return -EINVAL;
	mutex_lock(&u->mutex);
	*setting = value;
	mutex_unlock(&u->mutex);
	return 0;
}

/* In the expressions, "u" is the device, and "value" the number that was written. */
#define SHOW(name, format, expression)								\
static ssize_t name##_show(struct device *dev, struct device_attribute *attr, char *text)	\
{												\
	struct udmabuf *u __maybe_unused = to_udmabuf(dev);					\
												\
	return sysfs_emit(text, format "\n", expression);					\
}

#define WRITABLE(name, format, shown, action)							\
SHOW(name, format, shown)									\
static ssize_t name##_store(struct device *dev, struct device_attribute *attr,			\
			    const char *text, size_t size)					\
{												\
	struct udmabuf *u = to_udmabuf(dev);							\
	u64 value;										\
												\
	return kstrtou64(text, 0, &value) ?: (action) ?: (ssize_t)size;				\
}												\
static DEVICE_ATTR(name, 0664, name##_show, name##_store)

#define SETTING(name, member, format, most) \
	WRITABLE(name, format, settings_of(u).member, \
		 store_value(u, &u->settings.member, value, most))

SHOW(dma_coherent, "%d", u->coherent)
static DEVICE_ATTR_RO(dma_coherent);
SHOW(driver_version, "%s", UDMABUF_VERSION)
static DEVICE_ATTR_RO(driver_version);
SHOW(ioctl_version, "%d", UDMABUF_IOCTL_VERSION)
static DEVICE_ATTR_RO(ioctl_version);
SHOW(quirk_mmap_mode, "%u", u->quirk)
static DEVICE_ATTR_RO(quirk_mmap_mode);
SHOW(size, "%llu", u->size)
static DEVICE_ATTR_RO(size);
SHOW(sync_owner, "%llu", settings_of(u).owner)
static DEVICE_ATTR_RO(sync_owner);
SETTING(debug_export, debug_export, "%llu", 1);
SETTING(debug_vma, debug_vma, "%llu", 3);
SETTING(sync_direction, direction, "%llu", DMA_FROM_DEVICE);
SETTING(sync_mode, mode, "%llu", UDMABUF_MODE_TYPE | UDMABUF_MODE_ALWAYS);
SETTING(sync_offset, offset, "0x%llx", U64_MAX);
SETTING(sync_size, size, "%llu", SIZE_MAX);
WRITABLE(sync_for_cpu, "%llu", settings_of(u).for_cpu, sync_now(u, value, true));
WRITABLE(sync_for_device, "%llu", settings_of(u).for_device, sync_now(u, value, false));

static ssize_t phys_addr_show(struct device *dev, struct device_attribute *attr, char *text)
{
	dma_addr_t address;

	return udmabuf_address(to_udmabuf(dev), &address) ?: sysfs_emit(text, "%pad\n", &address);
}
static DEVICE_ATTR_RO(phys_addr);

static struct attribute *attributes[] = {
	&dev_attr_debug_export.attr,
	&dev_attr_debug_vma.attr,
	&dev_attr_dma_coherent.attr,
	&dev_attr_driver_version.attr,
	&dev_attr_ioctl_version.attr,
	&dev_attr_phys_addr.attr,
	&dev_attr_quirk_mmap_mode.attr,
	&dev_attr_size.attr,
	&dev_attr_sync_direction.attr,
	&dev_attr_sync_for_cpu.attr,
	&dev_attr_sync_for_device.attr,
	&dev_attr_sync_mode.attr,
	&dev_attr_sync_offset.attr,
	&dev_attr_sync_owner.attr,
	&dev_attr_sync_size.attr,
	NULL
};

static const struct attribute_group group = { .attrs = attributes };
const struct attribute_group *udmabuf_groups[] = { &group, NULL };
