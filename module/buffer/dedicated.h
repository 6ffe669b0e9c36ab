/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
#ifndef BUDDY_DEDICATED_H
#define BUDDY_DEDICATED_H

#include "buffer.h"

struct buddy_buffer *__must_check buddy_buffer_create_dedicated(struct buddy_alloc_context *ac);

#endif /* BUDDY_DEDICATED_H */
