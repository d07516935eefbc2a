# satpy's recipes, for the AVHRRs that it has no composites file for.
sensor_name: navfix/navfix_avhrr

composites:
  navfix_overview:
    compositor: !!python/name:satpy_navfix.NavfixCompositor
    prerequisites:
      - compositor: &rgb !!python/name:satpy.composites.core.GenericCompositor
        prerequisites:
          - {wavelength: 0.6, modifiers: [navfix_sunz_corrected]}
          - {wavelength: 0.8, modifiers: [navfix_sunz_corrected]}
          - 10.8
    standard_name: overview

  navfix_cloudtop:
    compositor: !!python/name:satpy_navfix.NavfixCompositor
    prerequisites:
      - compositor: *rgb
        prerequisites: [3.7, 10.8, 12.0]
    standard_name: cloudtop

  navfix_night_fog:
    compositor: !!python/name:satpy_navfix.NavfixCompositor
    prerequisites:
      - compositor: *rgb
        prerequisites:
          - compositor: &difference !!python/name:satpy.composites.arithmetic.DifferenceCompositor
            prerequisites: [12.0, 10.8]
          - compositor: *difference
            prerequisites: [10.8, 3.7]
          - 10.8
    standard_name: night_fog
