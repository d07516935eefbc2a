# satpy merges this into its own file of the same name. It replaces only the handler that has the fault.
!!python/object/apply:satpy_navfix.glue.site_yaml.replaced_handler
kwds:
  reader: gms5-vissr_l1b
  faulty: satpy.readers.gms.gms5_vissr_l1b.GMS5VISSRFileHandler
  mended: satpy_navfix.integration.gms5_vissr.WideCountHandler
