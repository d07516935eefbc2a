!!python/object/apply:satpy_navfix.site_yaml.recipes
kwds: {sensor: vissr, include: [navfix, navfix_vissr]}
