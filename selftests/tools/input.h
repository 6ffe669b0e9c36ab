/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Choices drawn from a fuzzer's input, or from seeded random bytes. */
#ifndef SELFTESTS_INPUT_H
#define SELFTESTS_INPUT_H

#include <linux/kernel.h>
#include <stdlib.h>

#include "../lib/check.h"

struct input {
	const u8 *data;
	size_t size;
};

/* A number below @limit; zero once the input is used up. */
static inline u32 choose(struct input *input, u32 limit)
{
	u32 value = 0;

	for (u32 range = limit - 1; range && input->size; range >>= 8, input->size--)
		value = value << 8 | *input->data++;
	return value % limit;
}

static inline struct input random_input(u8 *data, size_t size, unsigned short seed)
{
	unsigned short random[3] = { 0x330e, seed };

	for (size_t i = 0; i < size; i++)
		data[i] = nrand48(random) >> 16;
	return (struct input){ data, size };
}

#endif /* SELFTESTS_INPUT_H */
