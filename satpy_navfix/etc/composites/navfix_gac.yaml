# The GAC readers offer 1.6 and 3.7 µm under two names each, for AVHRR/3 and for its forerunners, so satpy cannot find
# them by wavelength. These readers name every AVHRR as their sensor, and satpy takes avhrr-1's recipes first.
composites:
  _navfix_3.7:
    compositor: &first !!python/name:satpy_navfix.plugin.FirstPresent
    optional_prerequisites: [3b, "3", brightness_temperature_channel_3b, brightness_temperature_channel_3, 3.7]
  _navfix_1.6:
    compositor: *first
    optional_prerequisites: [3a, reflectance_channel_3a, reflectance_channel_3]
  _navfix_1.6_sunz:
    compositor: *first
    optional_prerequisites:
      - {name: 3a, modifiers: [navfix_sunz_corrected]}
      - {name: reflectance_channel_3a, modifiers: [navfix_sunz_corrected]}
      - {name: reflectance_channel_3, modifiers: [navfix_sunz_corrected]}
  _navfix_fog:
    compositor: &rgb !!python/name:satpy.composites.core.GenericCompositor
    prerequisites:
      - compositor: &difference !!python/name:satpy.composites.arithmetic.DifferenceCompositor
        prerequisites: [12.0, 10.8]
      - compositor: *difference
        prerequisites: [10.8, _navfix_3.7]
      - 10.8

  navfix_night_fog:
    compositor: &navfix !!python/name:satpy_navfix.NavfixCompositor
    prerequisites: [_navfix_fog]
    standard_name: night_fog
  navfix_night_microphysics:
    compositor: *navfix
    prerequisites: [_navfix_fog]
    standard_name: night_microphysics
  navfix_cloudtop:
    compositor: *navfix
    prerequisites:
      - compositor: *rgb
        prerequisites: [_navfix_3.7, 10.8, 12.0]
    standard_name: cloudtop
  navfix_green_snow:
    compositor: *navfix
    prerequisites:
      - compositor: *rgb
        prerequisites: [_navfix_1.6, 0.635, 10.8]
    standard_name: green_snow
  navfix_natural_color:
    compositor: *navfix
    prerequisites:
      - compositor: *rgb
        prerequisites:
          - _navfix_1.6_sunz
          - {wavelength: 0.85, modifiers: [navfix_sunz_corrected]}
          - {wavelength: 0.635, modifiers: [navfix_sunz_corrected]}
    standard_name: natural_color
