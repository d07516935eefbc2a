# Every imager that has a composites file in satpy inherits these. Names start with `navfix`, so that no
# built-in product changes. Imagers without such a file get the same from navfix.yaml.
modifiers:
  navfix:
    modifier: !!python/name:satpy_navfix.NavfixModifier
  navfix_ortho:
    modifier: !!python/name:satpy_navfix.NavfixModifier
    orthorectify: true

composites:
  navfix_diagnostic:
    compositor: !!python/name:satpy_navfix.NavfixDiagnostic
    optional_prerequisites: [10.8]

  navfix_uncertainty:
    compositor: !!python/name:satpy_navfix.plugin.NavfixUncertainty
    optional_prerequisites: [10.8]

  navfix_quality:
    compositor: !!python/name:satpy_navfix.plugin.NavfixQuality
    optional_prerequisites: [10.8]

  navfix_ndvi:
    compositor: !!python/name:satpy_navfix.NavfixCompositor
    prerequisites:
      - compositor: !!python/name:satpy.composites.arithmetic.RatioCompositor
        prerequisites:
          - compositor: !!python/name:satpy.composites.arithmetic.DifferenceCompositor
            prerequisites: [0.85, 0.65]
          - compositor: !!python/name:satpy.composites.arithmetic.SumCompositor
            prerequisites: [0.85, 0.65]
        units: "1"
    standard_name: normalized_difference_vegetation_index
