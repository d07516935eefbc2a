!!python/object/apply:satpy_navfix.glue.site_yaml.recipes
kwds: {sensor: avhrr-2, include: [navfix, navfix_avhrr]}
