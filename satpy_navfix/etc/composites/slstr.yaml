# S8 and F2 share 10.8 µm.
!!python/object/apply:satpy_navfix.site_yaml.recipes
kwds: {sensor: slstr, include: [navfix_visir], window_channel: S8}
