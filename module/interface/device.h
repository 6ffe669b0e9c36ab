/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_DEVICE_H
#define BUDDY_DEVICE_H

#include <linux/compiler.h>

int __must_check buddy_device_register(void);
void buddy_device_unregister(void);

#endif /* BUDDY_DEVICE_H */
