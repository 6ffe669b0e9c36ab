/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_DEBUGFS_H
#define BUDDY_DEBUGFS_H

void buddy_debugfs_create(void);
void buddy_debugfs_remove(void);

#endif /* BUDDY_DEBUGFS_H */
