/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef LIBBUDDY_DEV_H
#define LIBBUDDY_DEV_H

#include "libbuddy.h"
#include "util/process.h"

struct buddy_dev {
	int fd;
	int prot;
	size_t min_block;
	size_t users;	/* the opener, each buffer and each heap */
	struct process *process;
	const u32 *epoch;	/* the module's, once a sync has mapped it; see sync.h */
	char path[];
};

extern const u32 no_epoch;

struct buddy_dev *dev_hold(struct buddy_dev *dev);
u64 dev_generation(struct buddy_dev *dev);
int copy_name(char *to, size_t size, const char *name);
int dev_name_call(const struct buddy_dev *dev, unsigned long request, const char *name,
		  struct buddy_name *arg);

#endif /* LIBBUDDY_DEV_H */
