!!python/object/apply:satpy_navfix.glue.site_yaml.recipes
kwds: {sensor: gms5-vissr, include: [navfix, navfix_vissr]}
