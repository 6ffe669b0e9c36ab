/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_NAME_H
#define BUDDY_NAME_H

#include "buffer.h"

int __must_check buddy_name_add(const struct buddy_name *req, struct buddy_buffer *buffer);
struct buddy_buffer *__must_check buddy_name_open(struct buddy_name *req);
int __must_check buddy_name_remove(const struct buddy_name *req);
int __must_check buddy_name_next(struct buddy_name *req);

#endif /* BUDDY_NAME_H */
