# 10.8 µm lies outside the range of the window channel.
composites:
  navfix_diagnostic:
    compositor: !!python/name:satpy_navfix.NavfixDiagnostic
    prerequisites: [IR105]
