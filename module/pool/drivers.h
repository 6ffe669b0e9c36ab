/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* What the module knows about the other drivers that may be bound to a device. */
#ifndef BUDDY_DRIVERS_H
#define BUDDY_DRIVERS_H

#include <linux/device.h>
#include <linux/module.h>

#define BUDDY_UDMABUF_COMPATIBLE	"ikwzm,u-dma-buf"
#define BUDDY_UDMABUF_OLD_COMPATIBLE	"ikwzm,udmabuf-0.10.a"

/* Whether @driver, judged by its name, is a UIO driver or one of ours. Those do no DMA. */
static inline bool buddy_is_userspace_driver(const struct device_driver *driver)
{
	return strstarts(driver->name, "buddy_") || strstr(driver->name, "uio") ||
	       strstr(module_name(driver->owner), "uio");
}

#endif /* BUDDY_DRIVERS_H */
