!!python/object/apply:satpy_navfix.glue.site_yaml.recipes
kwds: {sensor: mtsat2_imager, include: [navfix, navfix_vissr]}
