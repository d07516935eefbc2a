"""Where satpy looks for its YAML files.

Every ``Scene.load`` on the machine comes here, also for products that are not ours, so a missing part only warns.
"""

from importlib import import_module
from pathlib import Path

import satpy

from satpy_navfix.integration.missing import warn_missing


def config_files(name: str) -> list[tuple[Path, bool]]:
    """Find a YAML file in satpy's own folder and in the site's folders.

    Args:
        name: The path within a configuration folder, such as ``composites/abi.yaml``.

    Returns:
        Each file that exists, and whether it is satpy's own. A later file overrules an earlier one.
    """
    try:
        private = import_module("satpy._config")
        own_folder, paths = private.PACKAGE_CONFIG_PATH, private.config_search_paths(name)
    except (ImportError, AttributeError):
        warn_missing(
            "satpy",
            "satpy._config.config_search_paths and PACKAGE_CONFIG_PATH",
            "A site's YAML overrules the plugin's only if its folder is in satpy's config_path.",
        )
        own_folder = Path(satpy.__file__).parent / "etc"
        candidates = (Path(folder, name).absolute() for folder in (own_folder, *satpy.config.get("config_path", ())))
        paths = list(filter(Path.is_file, candidates))
    return [(path, path.is_relative_to(own_folder)) for path in map(Path, paths)]
