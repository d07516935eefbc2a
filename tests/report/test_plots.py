from satpy_navfix.plots import plot_closeups, plot_residuals, plot_vectors


def test_the_plots_show_every_control_point(gac, gac_fix):
    assert [panel.get_ylabel() for panel in plot_closeups(gac.scene, gac_fix).axes][::4] == ["As given", "Corrected"]
    for figure in (plot_vectors(gac.scene, gac_fix), plot_residuals(gac_fix)):
        assert sum(len(part.get_offsets()) for part in figure.axes[0].collections) == len(gac_fix.control_points)
