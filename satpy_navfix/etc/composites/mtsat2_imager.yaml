!!python/object/apply:satpy_navfix.site_yaml.recipes
kwds: {sensor: mtsat2_imager, include: [navfix, navfix_vissr]}
