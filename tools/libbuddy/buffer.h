/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef LIBBUDDY_BUFFER_H
#define LIBBUDDY_BUFFER_H

#include "dev.h"

void *map_anonymous(size_t size, size_t align, int prot);
int buf_map(struct buddy_buf *buf, u64 align);

#endif /* LIBBUDDY_BUFFER_H */
