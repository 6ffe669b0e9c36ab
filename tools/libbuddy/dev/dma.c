// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Attached devices, and buffers' addresses for them. */

#include <string.h>
#include <sys/ioctl.h>

#include "dev.h"

/* Copy a device's name into a zeroed field. lspci prints BB:DD.F if the PCI domain is zero. */
static int copy_device(char to[BUDDY_DEVICE_MAX + 1], const char *name)
{
	if (name && strlen(name) == 7 && name[2] == ':' && name[5] == '.' &&
	    strspn(name, "0123456789abcdef:.") == 7)
		return copy_name(stpcpy(to, "0000:"), 8, name);
	return copy_name(to, BUDDY_DEVICE_MAX + 1, name);
}

/* Every argument here has the member "device". */
#define device_call(dev, request, name, arg) \
	(copy_device((arg)->device, name) ?: ioctl((dev)->fd, request, arg))

int buddy_dev_attach_with(const struct buddy_dev *dev, const char *device, unsigned int dma_bits,
			  unsigned int flags)
{
	struct buddy_device arg = { .flags = flags, .dma_bits = dma_bits };

	return device_call(dev, BUDDY_IOC_ATTACH, device, &arg);
}

int buddy_dev_attach(const struct buddy_dev *dev, const char *device, unsigned int dma_bits)
{
	return buddy_dev_attach_with(dev, device, dma_bits, 0);
}

int buddy_dev_detach(const struct buddy_dev *dev, const char *device)
{
	struct buddy_device arg = {};

	return device_call(dev, BUDDY_IOC_DETACH, device, &arg);
}

int buddy_dev_next_device(const struct buddy_dev *dev, struct buddy_device *entry)
{
	struct buddy_device next = {};

	if (device_call(dev, BUDDY_IOC_NEXT_DEVICE, entry->device, &next))
		return errno == ENOENT ? 0 : -1;
	*entry = next;
	return 1;
}

int buddy_dev_describe(const struct buddy_dev *dev, const char *device, struct buddy_device *entry)
{
	struct buddy_device next = {};
	char name[BUDDY_DEVICE_MAX + 1] = "";
	int more;

	if (copy_device(name, device))
		return device ? fail(ENODEV) : -1;
	while ((more = buddy_dev_next_device(dev, &next)) > 0) {
		if (!strcmp(next.device, name)) {
			*entry = next;
			return 0;
		}
	}
	return more ?: fail(ENODEV);
}

int buddy_dev_next_mapping(const struct buddy_dev *dev, const char *device,
			   struct buddy_mapping *entry)
{
	struct buddy_mapping next = { .phys_addr = entry->phys_addr, .size = entry->size };

	if (device_call(dev, BUDDY_IOC_NEXT_MAPPING, device, &next))
		return errno == ENOENT ? 0 : -1;
	*entry = next;
	return 1;
}

int buddy_buf_map(const struct buddy_buf *buf, const char *device, unsigned int flags,
		  uint64_t *dma_addr)
{
	const struct buffer *buffer = (const struct buffer *)buf;
	struct buddy_map arg = { .handle = buffer->handle, .flags = flags };

	if (device_call(buffer->dev, BUDDY_IOC_MAP, device, &arg))
		return -1;
	*dma_addr = arg.dma_addr;
	return 0;
}

int buddy_buf_unmap(const struct buddy_buf *buf, const char *device, unsigned int flags)
{
	const struct buffer *buffer = (const struct buffer *)buf;
	struct buddy_map arg = { .handle = buffer->handle, .flags = flags };

	return device_call(buffer->dev, BUDDY_IOC_UNMAP, device, &arg);
}
