/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_DEVICE_H
#define BUDDY_DEVICE_H

#include <linux/compiler.h>

int __must_check buddy_device_register(void);
void buddy_device_unregister(void);

struct address_space *buddy_device_mapping(void);
int __must_check buddy_check_path_unused(const char *folder, const char *name);

#endif /* BUDDY_DEVICE_H */
