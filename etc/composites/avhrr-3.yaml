# Site composites. satpy merges this file with its own when this folder's parent is on SATPY_CONFIG_PATH.
modifiers:
  # Any option of navfix can be a key here.
  navfix_far:
    modifier: !!python/name:satpy_navfix.NavfixModifier
    reach: 120

composites:
  # An existing composite, corrected as a whole.
  site_overview:
    compositor: !!python/name:satpy_navfix.NavfixCompositor
    prerequisites: [overview]

  # A composite of corrected channels, for a station whose clock can be 20 s out.
  site_day:
    compositor: !!python/name:satpy.composites.core.GenericCompositor
    prerequisites:
      - {name: "2", modifiers: [navfix_far]}
      - {name: "2", modifiers: [navfix_far]}
      - {name: "4", modifiers: [navfix_far]}
    standard_name: overview
