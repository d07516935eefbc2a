!!python/object/apply:satpy_navfix.site_yaml.recipes
kwds: {sensor: avhrr-2, include: [navfix, navfix_avhrr]}
