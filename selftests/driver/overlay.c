// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Applies and removes one device-tree overlay, as an FPGA manager does. */

#include <linux/of.h>
#include <linux/slab.h>
#include <linux/string.h>

#include "buddy_test.h"

#ifdef CONFIG_OF_OVERLAY
static int overlay_id;

int test_overlay(struct test_arg *arg)
{
	void *blob;
	int err;

	if (!arg->count)
		return overlay_id ? of_overlay_remove(&overlay_id) : 0;
	if (overlay_id)
		return -EBUSY;
	blob = memdup_user(u64_to_user_ptr(arg->address), arg->count);
	if (IS_ERR(blob))
		return PTR_ERR(blob);
	err = of_overlay_fdt_apply(blob, arg->count, &overlay_id, NULL);
	kfree(blob);
	return err;
}
#else
int test_overlay(struct test_arg *arg)
{
	return -EOPNOTSUPP;
}
#endif
