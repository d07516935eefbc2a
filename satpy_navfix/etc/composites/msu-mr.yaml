!!python/object/apply:satpy_navfix.site_yaml.recipes
kwds: {sensor: msu-mr, include: [navfix, navfix_avhrr]}
