# mviri_l1b_fiduceo_nc has already divided its reflectance by the cosine of the sun's zenith angle.
composites:
  navfix_overview:
    compositor: !!python/name:satpy_navfix.NavfixCompositor
    prerequisites:
      - compositor: !!python/name:satpy.composites.core.GenericCompositor
        prerequisites: [VIS, VIS, 10.8]
    standard_name: overview
