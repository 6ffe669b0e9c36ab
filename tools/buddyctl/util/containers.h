/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* What the C library's arrays and trees lack. */
#ifndef BUDDYCTL_CONTAINERS_H
#define BUDDYCTL_CONTAINERS_H

#include <linux/kernel.h>
#include <search.h>
#include <stdlib.h>

/* Returns the array with room for @count elements; or NULL, with the old one intact. */
static inline void *array_reserve(void *array, size_t *capacity, size_t count, size_t size)
{
	if (count <= *capacity)
		return array;
	count += count / 4 + 16;
	array = reallocarray(array, count, size);
	if (array)
		*capacity = count;
	return array;
}

static inline void keep_key(void *key)
{
	(void)key;
}

/* Free a tsearch() tree, but not its keys. */
static inline void tree_free(void *root)
{
	tdestroy(root, keep_key);
}

#endif /* BUDDYCTL_CONTAINERS_H */
