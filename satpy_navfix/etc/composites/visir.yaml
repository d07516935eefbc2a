# A sensor's file only names the navfix_* files that it takes. site_yaml.py says why.
!!python/object/apply:satpy_navfix.glue.site_yaml.recipes
kwds: {sensor: visir, include: [navfix_visir]}
