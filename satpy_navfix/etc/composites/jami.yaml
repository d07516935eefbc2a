!!python/object/apply:satpy_navfix.site_yaml.recipes
kwds: {sensor: jami, include: [navfix, navfix_vissr]}
