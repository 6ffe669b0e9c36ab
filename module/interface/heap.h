/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_HEAP_H
#define BUDDY_HEAP_H

#include <linux/compiler.h>

int __must_check buddy_heap_register(void);
void buddy_heap_unregister(void);

#endif /* BUDDY_HEAP_H */
