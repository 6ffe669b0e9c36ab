# SPDX-License-Identifier: GPL-2.0-only OR MIT
#
# Probes for compat.h. Distributions backport features, so the version does not tell.

# $(call buddy-has,WORD,FILE): not empty if that file of the kernel has the word.
buddy-has = $(shell grep -lsw '$1' $(srctree)/$2)

# A kernel from before ID-mapped mounts lacks more than compat.h makes up for.
ifneq ($(call buddy-has,generic_permission.struct inode,include/linux/fs.h),)
$(error this kernel is too old for buddy, which needs Linux 5.15 or later, or RHEL 9's 5.14)
endif

# $(call buddy-probe,FEATURE,WORD,HEADER): define BUDDY_NO_FEATURE unless the header has the word.
buddy-probe = $(if $(call buddy-has,$2,include/linux/$3),,-DBUDDY_NO_$1)

buddy-compat := $(call buddy-probe,VM_FLAGS_SET,vm_flags_set,mm.h)
buddy-compat += $(call buddy-probe,IOSYS_MAP,iosys_map,dma-buf.h)
buddy-compat += $(call buddy-probe,HRTIMER_SETUP,hrtimer_setup,hrtimer.h)
buddy-compat += $(call buddy-probe,DFL_WQ,system_dfl_wq,workqueue.h)
buddy-compat += $(call buddy-probe,ACR_FLAGS,acr_flags_t,gfp.h)
buddy-compat += $(call buddy-probe,WIDE_ISOLATION,has_unmovable_pages,page-isolation.h)
buddy-compat += $(call buddy-probe,GIGANTIC_FOLIO,folio_alloc_gigantic,gfp.h)
buddy-compat += $(call buddy-probe,FROZEN_RANGE,alloc_contig_frozen_range,gfp.h)
buddy-compat += $(call buddy-probe,BATCH_HEADER,folio_batch,folio_batch.h)
buddy-compat += $(call buddy-probe,PAGEVEC,__pagevec_release,pagevec.h)
buddy-compat += $(call buddy-probe,MOVABLE_OPS,page_has_movable_ops,page-flags.h)
buddy-compat += $(call buddy-probe,FOLIO,page_folio,page-flags.h)
buddy-compat += $(call buddy-probe,IDMAP,generic_permission.struct mnt_idmap,fs.h)
buddy-compat += $(call buddy-probe,COPY_SPLICE,copy_splice_read,fs.h)
buddy-compat += $(call buddy-probe,INIT_TS,simple_inode_init_ts,fs.h)
buddy-compat += $(call buddy-probe,SET_CTIME,inode_set_ctime_current,fs.h)
buddy-compat += $(call buddy-probe,DEVICE_FLAGS,DEV_FLAG_DMA_COHERENT,device.h)
buddy-compat += $(call buddy-probe,DEFAULT_D_OP,set_default_d_op,dcache.h)
buddy-compat += $(call buddy-probe,REVALIDATE_DIR,d_revalidate..struct inode,dcache.h)
buddy-compat += $(call buddy-probe,CLEAR_PAGES,clear_pages,mm.h)
buddy-compat += $(call buddy-probe,IOMMU_MAP_ATOMIC,iommu_map_atomic,iommu.h)
buddy-compat += $(call buddy-probe,MF_STATS,mf_stats,mmzone.h)
buddy-compat += $(call buddy-probe,SHRINKER_ALLOC,shrinker_alloc,shrinker.h)
buddy-compat += $(call buddy-probe,SHRINKER_NAME,__printf,shrinker.h)
buddy-compat += $(call buddy-probe,HK_TYPE,HK_TYPE_DOMAIN,sched/isolation.h)
buddy-compat += $(call buddy-probe,NS_STRING,MODULE_INFO.import_ns..ns,module.h)
buddy-compat += $(call buddy-probe,COMPAT_DEVICE_LINK,device_link,device/class.h)
buddy-compat += $(call buddy-probe,MM_GET_AREA,mm_get_unmapped_area,sched/mm.h)
buddy-compat += $(call buddy-probe,MM_IN_GET_AREA,mm_get_unmapped_area.struct mm_struct,sched/mm.h)
buddy-compat += $(if $(call buddy-has,dma_coherent,arch/arm/include/asm/device.h),, \
	-DBUDDY_NO_ARM_OWN_COHERENCE)
# With this macro, e820__mapped_raw_any() is exported to KVM alone.
buddy-compat += $(if $(call buddy-has,EXPORT_SYMBOL_FOR_KVM,include/linux/kvm_types.h), \
	-DBUDDY_NO_RAW_E820)
buddy-compat += $(if $(shell grep -lsw cma_alloc $(objtree)/Module.symvers),,-DBUDDY_NO_CMA_ALLOC)

ccflags-y += $(buddy-compat)
