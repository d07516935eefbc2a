# This file brings in the window_channel of sensors.yaml.
!!python/object/apply:satpy_navfix.glue.site_yaml.recipes
kwds: {sensor: ahi, include: [navfix_visir]}
