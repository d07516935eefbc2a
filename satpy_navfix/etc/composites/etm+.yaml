!!python/object/apply:satpy_navfix.site_yaml.recipes
kwds: {sensor: etm+, include: [navfix]}
