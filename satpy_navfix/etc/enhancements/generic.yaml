!!python/object/apply:satpy_navfix.glue.site_yaml.enhancements
kwds:
  navfix_diagnostic:
    standard_name: navfix_diagnostic
    operations: []
  # A station's channels may be counts, for which satpy's fixed limits do not hold.
  satdump_natural_color:
    reader: satdump
    standard_name: natural_color
    operations:
      - name: stretch
        method: !!python/name:satpy.enhancements.contrast.stretch
        kwargs: {stretch: linear}
      - name: gamma
        method: !!python/name:satpy.enhancements.contrast.gamma
        kwargs: {gamma: 1.3}
  navfix_uncertainty:
    standard_name: navfix_uncertainty
    operations:
      - name: stretch
        method: !!python/name:satpy.enhancements.contrast.stretch
        kwargs: {stretch: crude, min_stretch: 0, max_stretch: 10}
  navfix_quality:
    standard_name: navfix_quality
    operations:
      - name: stretch
        method: !!python/name:satpy.enhancements.contrast.stretch
        kwargs: {stretch: crude, min_stretch: 0, max_stretch: 3}
