!!python/object/apply:satpy_navfix.site_yaml.enhancements
kwds:
  navfix_diagnostic:
    standard_name: navfix_diagnostic
    operations: []
