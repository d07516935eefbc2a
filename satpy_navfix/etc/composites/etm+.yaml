!!python/object/apply:satpy_navfix.glue.site_yaml.recipes
kwds: {sensor: etm+, include: [navfix]}
