!!python/object/apply:satpy_navfix.glue.site_yaml.recipes
kwds: {sensor: jami, include: [navfix, navfix_vissr]}
