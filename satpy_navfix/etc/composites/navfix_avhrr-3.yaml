composites:
  navfix_overview:
    compositor: !!python/name:satpy_navfix.NavfixCompositor
    prerequisites: [overview]
  navfix_natural_color:
    compositor: !!python/name:satpy_navfix.NavfixCompositor
    prerequisites: [natural_color]
  navfix_green_snow:
    compositor: !!python/name:satpy_navfix.NavfixCompositor
    prerequisites: [green_snow]
  navfix_cloudtop:
    compositor: !!python/name:satpy_navfix.NavfixCompositor
    prerequisites: [cloudtop]
  navfix_night_fog:
    compositor: !!python/name:satpy_navfix.NavfixCompositor
    prerequisites: [night_fog]
  navfix_night_microphysics:
    compositor: !!python/name:satpy_navfix.NavfixCompositor
    prerequisites: [night_microphysics]
  navfix_ir_cloud_day:
    compositor: !!python/name:satpy_navfix.NavfixCompositor
    prerequisites: [ir_cloud_day]
  navfix_ir108:
    compositor: !!python/name:satpy_navfix.NavfixCompositor
    prerequisites: [10.8]
