!!python/object/apply:satpy_navfix.site_yaml.recipes
kwds: {sensor: avhrr-3, include: [navfix_avhrr-3]}
