// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Every heap policy, with any options, against the model of the heap tests. */

#include "model.h"

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	struct input input = { data, size };
	u32 policy = choose(&input, BUDDY_POLICY_WORST_FIT + 1);
	const struct buddy_heap_options options = model_options(policy, &input);

	model_run(NULL, &options, &input, false);
	return 0;
}
