/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_LRU_H
#define BUDDY_LRU_H

void buddy_lru_init(void);
void buddy_lru_exit(void);
void buddy_lru_drain_all(void);

#endif /* BUDDY_LRU_H */
