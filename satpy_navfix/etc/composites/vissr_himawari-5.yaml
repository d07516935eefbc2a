# WMO's name for gms5-vissr.
!!python/object/apply:satpy_navfix.glue.site_yaml.recipes
kwds: {sensor: vissr_himawari-5, include: [navfix, navfix_vissr]}
