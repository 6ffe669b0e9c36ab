// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* What buddy_udmabuf.ko calls. The two are built together, so none of this is a fixed interface. */

#include "buffer/dedicated.h"
#include "buffer/mmap.h"
#include "compat/compat.h"
#include "device.h"
#include "dma/direct.h"
#include "dma/mapping.h"
#include "dma/sync.h"
#include "dmabuf.h"
#include "fs/data.h"
#include "pool/backend/pci_bar.h"
#include "pool/registry.h"

BUDDY_EXPORT_PRIVATE(buddy_buffer_provide);
BUDDY_EXPORT_PRIVATE(buddy_buffer_put);
BUDDY_EXPORT_PRIVATE(buddy_buffer_show);
BUDDY_EXPORT_PRIVATE(buddy_contents_hold);
BUDDY_EXPORT_PRIVATE(buddy_device_check_vacant);
BUDDY_EXPORT_PRIVATE(buddy_device_mapping);
BUDDY_EXPORT_PRIVATE(buddy_dma_link);
BUDDY_EXPORT_PRIVATE(buddy_dma_unlink);
BUDDY_EXPORT_PRIVATE(buddy_dmabuf_export_part);
BUDDY_EXPORT_PRIVATE(buddy_entry_add);
BUDDY_EXPORT_PRIVATE(buddy_entry_close);
BUDDY_EXPORT_PRIVATE(buddy_entry_find_and_open);
BUDDY_EXPORT_PRIVATE(buddy_entry_put);
BUDDY_EXPORT_PRIVATE(buddy_entry_stat);
BUDDY_EXPORT_PRIVATE(buddy_has_noncoherent_dma);
BUDDY_EXPORT_PRIVATE(buddy_mmap_part);
BUDDY_EXPORT_PRIVATE(buddy_mmap_place);
BUDDY_EXPORT_PRIVATE(buddy_name_remove);
BUDDY_EXPORT_PRIVATE(buddy_pools_await_reaping);
BUDDY_EXPORT_PRIVATE(buddy_reach_describe);
BUDDY_EXPORT_PRIVATE(buddy_sync_copy);
BUDDY_EXPORT_PRIVATE(buddy_sync_peer);
#ifdef CONFIG_PCI
BUDDY_EXPORT_PRIVATE(buddy_card_is_there);
#endif
