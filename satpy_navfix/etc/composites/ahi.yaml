# 10.8 µm lies outside the range of the window channel.
!!python/object/apply:satpy_navfix.site_yaml.recipes
kwds: {sensor: ahi, include: [navfix_visir], window_channel: 10.4}
