"""Sites, correlation, and the far, the wide and the close search. It knows no reference source by name.

A *pixel* is one of the navigation, and a *sample* is one of a matched channel: ``observation.binning`` pixels wide.
Pairs are ordered (row, column). The image at pixel p shows the ground that the navigation puts at p + displacement.
"""
