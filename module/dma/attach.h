/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_ATTACH_H
#define BUDDY_ATTACH_H

#include <linux/types.h>

int __must_check buddy_attach_init(void);
void buddy_attach_exit(void);
int __must_check buddy_attach(const char *name, unsigned int bits, bool resets);
int buddy_detach(const char *name);

#endif /* BUDDY_ATTACH_H */
