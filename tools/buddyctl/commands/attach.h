/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Devices that do DMA, as sysfs and the module know them. */
#ifndef BUDDYCTL_DEVICES_H
#define BUDDYCTL_DEVICES_H

#include "cli.h"

struct device {
	char folder[PATH_MAX];		/* in sysfs */
	char name[NAME_MAX + 1];
	char driver[NAME_MAX + 1];	/* or "" */
};

struct device find_device(const char *name);

#endif /* BUDDYCTL_DEVICES_H */
