/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_EPOCH_H
#define BUDDY_EPOCH_H

#include <linux/mm_types.h>

int __must_check buddy_epoch_init(void);
void buddy_epoch_exit(void);
u32 buddy_epoch(void);
void buddy_epoch_advance(void);
int __must_check buddy_epoch_mmap(struct vm_area_struct *vma);

#endif /* BUDDY_EPOCH_H */
