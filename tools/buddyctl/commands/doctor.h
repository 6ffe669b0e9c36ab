/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The doctor command: what stands between a user and a working buffer. */
#ifndef BUDDYCTL_DOCTOR_H
#define BUDDYCTL_DOCTOR_H

#include "command.h"

enum finding { FINE, NOTE, PROBLEM, CURE };

/* Prints one line. A CURE is a shell command for the finding before it. */
__attribute__((__format__(__printf__, 2, 3)))
void report(enum finding kind, const char *format, ...);

const char *lockdown_mode(void);
const char *module_name(void);

/* doctor_module.c */
struct buddy_dev *examine_module(const char *path);

/* doctor_regions.c */
void examine_regions(const struct buddy_dev *dev);

/* doctor_dma.c */
bool has_kernel_driver(const struct device *device);
void examine_iommu(void);
void examine_device(const struct device *device, const struct buddy_dev *dev);

#endif /* BUDDYCTL_DOCTOR_H */
