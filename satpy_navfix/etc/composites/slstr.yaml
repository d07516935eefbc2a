# This file brings in the window_channel of sensors.yaml.
!!python/object/apply:satpy_navfix.glue.site_yaml.recipes
kwds: {sensor: slstr, include: [navfix_visir]}
