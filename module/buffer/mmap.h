/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_MMAP_H
#define BUDDY_MMAP_H

#include "buffer.h"

unsigned long buddy_get_unmapped_area(struct file *file, unsigned long hint, unsigned long length,
				      pgoff_t pgoff, unsigned long flags);
int __must_check buddy_mmap(struct buddy_buffer *buffer, struct vm_area_struct *vma);
int __must_check buddy_mmap_part(const struct buddy_part *part, struct vm_area_struct *vma);
int __must_check buddy_mmap_file(struct buddy_buffer *buffer, struct vm_area_struct *vma,
				 bool growable);

#endif /* BUDDY_MMAP_H */
