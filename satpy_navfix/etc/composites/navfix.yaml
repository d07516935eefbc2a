# For the imagers that have no composites file in satpy. Letting them inherit from `visir` would change
# which built-in products they offer.
sensor_name: navfix

modifiers:
  navfix:
    modifier: !!python/name:satpy_navfix.NavfixModifier
  navfix_ortho:
    modifier: !!python/name:satpy_navfix.NavfixModifier
    orthorectify: true
  navfix_sunz_corrected:
    modifier: !!python/name:satpy.modifiers.SunZenithCorrector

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

  navfix_ir108:
    compositor: !!python/name:satpy_navfix.NavfixCompositor
    prerequisites: [10.8]

  navfix_ir_cloud_day:
    compositor: !!python/name:satpy_navfix.NavfixCompositor
    prerequisites:
      - compositor: !!python/name:satpy.composites.mask.CloudCompositor
        prerequisites: [10.8]
        transition_min: 258.15
        transition_max: 298.15
        transition_gamma: 3.0
    standard_name: ir_cloud_day
