// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* Exports for buddy_udmabuf.ko alone. The modules are built together, so this API is not stable. */

#include "buffer/access.h"
#include "buffer/dedicated.h"
#include "buffer/mmap.h"
#include "dma/direct.h"
#include "dma/mapping.h"
#include "dmabuf.h"
#include "fs/data.h"
#include "interface.h"
#include "pool/added.h"

BUDDY_EXPORT_PRIVATE(buddy_allocation_show_fdinfo);
BUDDY_EXPORT_PRIVATE(buddy_buffer_copy);
BUDDY_EXPORT_PRIVATE(buddy_buffer_create_dedicated);
BUDDY_EXPORT_PRIVATE(buddy_buffer_put);
BUDDY_EXPORT_PRIVATE(buddy_check_path_unused);
BUDDY_EXPORT_PRIVATE(buddy_data_get_buffer);
BUDDY_EXPORT_PRIVATE(buddy_device_describe);
BUDDY_EXPORT_PRIVATE(buddy_device_mapping);
BUDDY_EXPORT_PRIVATE(buddy_dma_map_unattached);
BUDDY_EXPORT_PRIVATE(buddy_dma_unmap_unattached);
BUDDY_EXPORT_PRIVATE(buddy_dmabuf_export_part);
BUDDY_EXPORT_PRIVATE(buddy_entry_add);
BUDDY_EXPORT_PRIVATE(buddy_entry_close);
BUDDY_EXPORT_PRIVATE(buddy_entry_find_and_open);
BUDDY_EXPORT_PRIVATE(buddy_entry_put);
BUDDY_EXPORT_PRIVATE(buddy_entry_stat);
BUDDY_EXPORT_PRIVATE(buddy_get_unmapped_area);
BUDDY_EXPORT_PRIVATE(buddy_has_noncoherent_dma);
BUDDY_EXPORT_PRIVATE(buddy_mmap_part);
BUDDY_EXPORT_PRIVATE(buddy_name_remove);
BUDDY_EXPORT_PRIVATE(buddy_sync_one_way);
BUDDY_EXPORT_PRIVATE(buddy_transient_pools_flush);
