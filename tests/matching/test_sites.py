import numpy as np

from satpy_navfix import estimate


def test_fixed_sites_and_template_size(sector):
    sites = [point[2:4] for point in estimate(sector.scene).control_points[:30]]
    fix = estimate(sector.scene, sites=sites, template_size=24)
    assert sector.error_km(fix.apply(sector.scene)) < 0.6
    assert all(np.hypot(*np.subtract(sites, point[2:4]).T).min() < 0.7 for point in fix.control_points)
