"""The ``satpy-navfix`` command."""
