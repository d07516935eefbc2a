reader:
  name: satdump
  short_name: SatDump
  long_name: AVHRR and MSU-MR passes decoded by SatDump
  description: A pass's folder or a product's, navigated from its TLE and calibrated where the product allows
  status: Beta
  supports_fsspec: false
  reader: !!python/name:satpy_navfix.readers.satdump.SatdumpReader
  sensors: [avhrr-3, msu-mr]
  group_keys: [pass]
  only_by_name: true

file_types:
  product:
    file_reader: !!python/name:satpy_navfix.readers.satdump.SatdumpPass
    # The reader knows a pass by the contents of its folder. These serve satpy's find_files_and_readers.
    file_patterns: [dataset.json, product.cbor]

kinds_of_channel:
  - &reflective
    file_type: product
    calibration:
      reflectance: {standard_name: toa_bidirectional_reflectance, units: "%"}
      counts: {standard_name: counts, units: "1"}
  - &thermal
    file_type: product
    calibration:
      brightness_temperature: {standard_name: toa_brightness_temperature, units: K}
      counts: {standard_name: counts, units: "1"}

datasets:
  avhrr-3_1: {name: "1", sensor: avhrr-3, wavelength: [0.58, 0.63, 0.68], <<: *reflective}
  avhrr-3_2: {name: "2", sensor: avhrr-3, wavelength: [0.725, 0.8625, 1.0], <<: *reflective}
  avhrr-3_3a: {name: "3a", sensor: avhrr-3, wavelength: [1.58, 1.61, 1.64], <<: *reflective}
  avhrr-3_3b: {name: "3b", sensor: avhrr-3, wavelength: [3.55, 3.74, 3.93], <<: *thermal}
  avhrr-3_4: {name: "4", sensor: avhrr-3, wavelength: [10.3, 10.8, 11.3], <<: *thermal}
  avhrr-3_5: {name: "5", sensor: avhrr-3, wavelength: [11.5, 12.0, 12.5], <<: *thermal}
  msu-mr_1: {name: "1", sensor: msu-mr, wavelength: [0.5, 0.6, 0.7], <<: *reflective}
  msu-mr_2: {name: "2", sensor: msu-mr, wavelength: [0.7, 0.9, 1.1], <<: *reflective}
  msu-mr_3: {name: "3", sensor: msu-mr, wavelength: [1.6, 1.7, 1.8], <<: *reflective}
  msu-mr_4: {name: "4", sensor: msu-mr, wavelength: [3.5, 3.8, 4.1], <<: *thermal}
  msu-mr_5: {name: "5", sensor: msu-mr, wavelength: [10.5, 11.0, 11.5], <<: *thermal}
  msu-mr_6: {name: "6", sensor: msu-mr, wavelength: [11.5, 12.0, 12.5], <<: *thermal}
