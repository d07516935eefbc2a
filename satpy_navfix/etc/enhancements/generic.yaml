enhancements:
  navfix_diagnostic:
    standard_name: navfix_diagnostic
    operations: []
