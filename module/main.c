// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Loading and unloading. A step that fails logs its own reason. */

#include <linux/module.h>

#include "buffer/charge.h"
#include "buffer/quarantine.h"
#include "compat/internals.h"
#include "dma/attach.h"
#include "dma/epoch.h"
#include "fs/buddyfs.h"
#include "interface/interface.h"
#include "pool/added.h"
#include "pool/on_demand.h"
#include "pool/pcp.h"
#include "pool/permanent.h"
#include "pool/prezero.h"
#include "pool/registry.h"
#include "pool/retire.h"

#define CREATE_TRACE_POINTS
#include "pool/trace.h"

static int __init buddy_init(void)
{
	int err;

	err = buddy_params_parse();
	if (err)
		return err;
	err = buddy_epoch_init();
	if (err)
		return err;
	err = buddy_cache_ops_init();
	if (err)
		goto err_epoch;
	buddy_lru_init();
	err = buddy_permanent_init();
	if (err)
		goto err_pools;
	err = buddy_pcp_init();
	if (err)
		goto err_pools;
	err = buddy_prezero_start();
	if (err)
		goto err_pcp;
	err = buddy_on_demand_init();
	if (err)
		goto err_prezero;
	err = buddy_attach_init();
	if (err)
		goto err_on_demand;
	err = buddy_device_register();
	if (err)
		goto err_attach;

	/* The device may be open already, so nothing from here on can fail the load. */
	buddy_heap_register();
	buddy_fs_register();
	buddy_debugfs_create();
	buddy_hwpoison_scan_start();
	buddy_permanent_announce();
	return 0;

err_attach:
	buddy_attach_exit();
err_on_demand:
	buddy_on_demand_exit();
err_prezero:
	buddy_prezero_stop();
err_pcp:
	buddy_pcp_exit();
err_pools:
	buddy_pools_destroy();
	buddy_permanent_exit();
	buddy_lru_exit();
	buddy_cache_ops_exit();
err_epoch:
	buddy_epoch_exit();
	return err;
}
module_init(buddy_init);

/* Files, mounts, mappings, dma-bufs and names pin the module. Only quarantined buffers remain. */
static void __exit buddy_exit(void)
{
	buddy_hwpoison_scan_stop();
	buddy_debugfs_remove();
	buddy_fs_unregister();
	buddy_heap_unregister();
	buddy_device_unregister();
	buddy_attach_exit();
	buddy_quarantine_exit();
	buddy_accounts_exit();
	buddy_transient_pools_flush();
	buddy_on_demand_exit();
	buddy_prezero_stop();
	buddy_pcp_exit();
	buddy_pools_destroy();
	buddy_permanent_exit();
	buddy_lru_exit();
	buddy_cache_ops_exit();
	buddy_epoch_exit();
}
module_exit(buddy_exit);

#ifdef BUDDY_RENAMED
MODULE_ALIAS("buddy");
/* "options buddy" applies only through the alias, so load that first when a client needs it. */
MODULE_SOFTDEP("pre: buddy");
#endif

MODULE_DESCRIPTION("Buddy allocator for physically contiguous buffers");
MODULE_VERSION(BUDDY_VERSION);
MODULE_LICENSE("Dual MIT/GPL");
