!!python/object/apply:satpy_navfix.glue.site_yaml.recipes
kwds: {sensor: msu-mr, parent: visir, include: [navfix, navfix_avhrr]}
