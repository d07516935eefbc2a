!!python/object/apply:satpy_navfix.glue.site_yaml.recipes
kwds: {sensor: avhrr-3, include: [navfix_avhrr-3]}
