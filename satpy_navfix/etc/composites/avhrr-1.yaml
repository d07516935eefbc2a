!!python/object/apply:satpy_navfix.glue.site_yaml.recipes
kwds: {sensor: avhrr-1, include: [navfix, navfix_avhrr, navfix_gac]}
