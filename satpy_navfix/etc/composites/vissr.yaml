!!python/object/apply:satpy_navfix.glue.site_yaml.recipes
kwds: {sensor: vissr, include: [navfix, navfix_vissr]}
