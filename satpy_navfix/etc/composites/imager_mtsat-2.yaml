# WMO's name for mtsat2_imager.
!!python/object/apply:satpy_navfix.glue.site_yaml.recipes
kwds: {sensor: imager_mtsat-2, include: [navfix, navfix_vissr]}
