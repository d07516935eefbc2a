# What the plugin knows of each sensor. Sensors and channels have the names that satpy's readers give them.
# common/sensors.py translates WMO's names into those.
#
# thermal, midwave, reflective   The channels to match, best first.
# orbit            `polar` for a cross-track scanner, `geostationary` or `elliptical`. A conical scanner has none.
# family           Names that contain this word, once case and punctuation are removed, are one instrument.
#                  A sensor that is named by this word alone, such as `avhrr`, is the first of its family.
# leads_by_day     The channel that is matched first in daylight, unless `coregister` is on. It is for a sensor whose
#                  infrared channels lie off the others, so that the one area serves those that make colour pictures.
# warm_counts_are_high   Its thermal counts rise with the temperature. Those of most imagers fall.
# timed_by         satpy's readers whose lines carry the instrument's own time, or `all`. They cannot state it themselves.
# window_channel   The channel of navfix_diagnostic, navfix_uncertainty and navfix_quality, by name or in µm, where
#                  10.8 µm does not find it. The sensor then needs a file in composites/.
# inherits_site_yaml   Sensors whose site YAML holds for this one too, the later over the earlier. Some readers name
#                  all of them, and satpy then takes each composite from the first sensor that has it.
#
# For pictures from a receiving station:
# channels         Every channel's name.
# edge_degrees     The scan angle of the first and the last sample.
# pictures         Each kind of picture: its widths in pixels, the starts of the names of the satellites that send it,
#                  its line rate, and its pixel size at the nadir. `zones` lists [samples in a pixel, pixels] across it.
#                  `curvature` holds what SatDump's correction for the Earth's curvature assumes: the corr_swath,
#                  corr_resol and corr_altit of its resources/projections_settings.
avhrr-1:
  <<: &avhrr
    family: avhrr
    orbit: polar
    timed_by: [avhrr_l0_hrpt, avhrr_l1b_aapp, avhrr_l1b_eps, avhrr_l1b_gaclac, avhrr_l1c_eum_gac_fdr_nc]
    thermal: ["4", brightness_temperature_channel_4]
    midwave: ["3b", "3", brightness_temperature_channel_3b, brightness_temperature_channel_3]
    reflective: ["2", reflectance_channel_2]
  inherits_site_yaml: [avhrr-3, avhrr-2]
avhrr-2:
  <<: *avhrr
  inherits_site_yaml: [avhrr-3]
avhrr-3:
  <<: *avhrr
  channels: ["1", "2", "3a", "3b", "4", "5"]
  edge_degrees: 55.37
  pictures:
    APT:
      widths: [909]
      platforms: [noaa]
      lines_per_second: 2.0
      resolution_m: 4000
      zones: [[1, 121], [1.5, 62], [2, 83], [3, 110], [4, 157], [3, 110], [2, 83], [1.5, 62], [1, 121]]
    GAC: {widths: [409], platforms: [noaa], lines_per_second: 2.0, resolution_m: 4000, zones: [[5, 409]]}
    AVHRR:
      widths: [2048]
      platforms: [noaa, metop]
      lines_per_second: 6.0
      resolution_m: 1050
      curvature: {swath_km: 2900, pixel_km: 1.1, height_km: {noaa: 865, metop: 830}}
msu-mr:
  family: msumr
  orbit: polar
  thermal: ["5", "6"]
  midwave: ["4"]
  reflective: ["2"]
  leads_by_day: "2"
  warm_counts_are_high: true
  channels: ["1", "2", "3", "4", "5", "6"]
  edge_degrees: 55.05
  pictures:
    MSU-MR:
      widths: [1568, 1572]
      platforms: [meteor]
      lines_per_second: 6.5
      resolution_m: 1000
      curvature: {swath_km: 2800, pixel_km: 1, height_km: {meteor: 820}}
modis: {family: modis, orbit: polar, timed_by: all, thermal: ["31", "32"], midwave: ["20"], reflective: ["2"]}
viirs: {family: viirs, orbit: polar, timed_by: all, thermal: [M15, I05], midwave: [M12, I04], reflective: [M07, I02]}
mersi-1: {family: mersi, orbit: polar, timed_by: all, thermal: ["5"], reflective: ["4"]}
mersi-2: &mersi {family: mersi, orbit: polar, timed_by: all, thermal: ["24"], midwave: ["20"], reflective: ["4"]}
mersi-3: *mersi
mersi-ll: {family: mersi, orbit: polar, timed_by: all, thermal: ["6"], midwave: ["2"]}
mersi-rm: {family: mersi, orbit: polar, timed_by: all, thermal: ["7"], midwave: ["6"], reflective: ["2"]}
virr: {orbit: polar, timed_by: all, thermal: ["4", "5"], midwave: ["3"], reflective: ["2"]}
vii: {orbit: polar, timed_by: all, thermal: [vii_10690], midwave: [vii_3740], reflective: [vii_865]}
# S8 and F2 share 10.8 µm.
slstr: {family: slstr, thermal: [S8], midwave: [S7], reflective: [S3], window_channel: S8}

gms5-vissr: {family: vissr, orbit: geostationary, thermal: [IR1, IR2], reflective: [VIS]}
jami: &jami {orbit: geostationary, thermal: [IR1, IR2], midwave: [IR4], reflective: [VIS]}
mtsat2_imager: *jami
vissr: {<<: *jami, family: vissr}
mviri: {family: mviri, orbit: geostationary, thermal: [IR], reflective: [VIS]}
goes_imager: {orbit: geostationary, thermal: ["10_7"], midwave: ["03_9"], reflective: ["00_7"]}
seviri: {family: seviri, orbit: geostationary, thermal: [IR_108, IR_120], midwave: [IR_039], reflective: [VIS008, VIS006]}
fci: {orbit: geostationary, thermal: [ir_105], midwave: [ir_38], reflective: [vis_08]}
# For these three, 10.8 µm lies outside the range of the window channel.
abi: {orbit: geostationary, thermal: [C13, C14], midwave: [C07], reflective: [C03], window_channel: 10.4}
ahi: {orbit: geostationary, thermal: [B13, B14], midwave: [B07], reflective: [B04], window_channel: 10.4}
ami: {orbit: geostationary, thermal: [IR105, IR112], midwave: [SW038], reflective: [VI008], window_channel: 10.4}
# C12 is the window channel on FY-4A and C13 on FY-4B. A name counts only if its wavelength fits.
agri: {orbit: geostationary, thermal: [C12, C13], midwave: [C08], reflective: [C03]}
msu-gs: {family: msugs, orbit: geostationary, thermal: ["10_7"], midwave: ["03_8"], reflective: ["00_9"]}
msu_gsa: {family: msugs, orbit: elliptical, thermal: [C09], midwave: [C04], reflective: [C03]}
