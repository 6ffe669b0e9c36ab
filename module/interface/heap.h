/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_HEAP_H
#define BUDDY_HEAP_H

void buddy_heap_register(void);
void buddy_heap_unregister(void);

#endif /* BUDDY_HEAP_H */
