"""The only code that touches other packages' private parts, or the call stack.

Each thing that it relies on has a contract test in ``tests/integration``. If one is missing, the user gets a
``CompatibilityError``, or a ``CompatibilityWarning`` where the work can go on.

Every ``Scene.load`` on the machine imports ``config_paths`` and ``data_ids``, so nothing is imported here.
"""
