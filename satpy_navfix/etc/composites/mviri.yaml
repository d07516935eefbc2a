!!python/object/apply:satpy_navfix.glue.site_yaml.recipes
kwds: {sensor: mviri, include: [navfix, navfix_vissr, navfix_mviri]}
