# For VISSR and its kin, which have one visible channel. satpy has no composites file for them.
sensor_name: navfix/navfix_vissr

composites:
  navfix_overview:
    compositor: !!python/name:satpy_navfix.NavfixCompositor
    prerequisites:
      - compositor: &rgb !!python/name:satpy.composites.core.GenericCompositor
        prerequisites:
          - {name: VIS, modifiers: [navfix_sunz_corrected]}
          - {name: VIS, modifiers: [navfix_sunz_corrected]}
          - 10.8
    standard_name: overview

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
