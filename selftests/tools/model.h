/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Drives heaps from a string of bytes, and aborts where they differ from a model. */
#ifndef SELFTESTS_MODEL_H
#define SELFTESTS_MODEL_H

#include "input.h"
#include "libbuddy.h"

struct buddy_heap_options model_options(uint32_t policy, struct input *input);
bool is_filled(const void *data, size_t size, u8 byte);
size_t model_run(struct buddy_dev *dev, const struct buddy_heap_options *options,
		 struct input *input, bool may_fail);

#endif /* SELFTESTS_MODEL_H */
