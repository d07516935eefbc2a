reader:
  name: scan_picture
  short_name: Scan picture
  long_name: APT, AVHRR and MSU-MR pictures from a receiving station
  description: A picture of a pass, navigated from a TLE
  status: Beta
  supports_fsspec: false
  reader: !!python/name:satpy_navfix.readers.single_files.SingleFileReader
  sensors: [avhrr-3, msu-mr]
  group_keys: [pass]
  only_by_name: true

file_types:
  picture:
    file_reader: !!python/name:satpy_navfix.readers.scan_picture.ScanPicture
    file_patterns: ["{stem}.png", "{stem}.PNG", "{stem}.jpg", "{stem}.JPG", "{stem}.jpeg", "{stem}.bmp", "{stem}.BMP"]

datasets:
  image:
    name: image
    <<: &counts {calibration: counts, standard_name: counts, units: "1", file_type: picture}
  avhrr-3_1: {name: "1", sensor: avhrr-3, wavelength: [0.58, 0.63, 0.68], <<: *counts}
  avhrr-3_2: {name: "2", sensor: avhrr-3, wavelength: [0.725, 0.8625, 1.0], <<: *counts}
  avhrr-3_3a: {name: "3a", sensor: avhrr-3, wavelength: [1.58, 1.61, 1.64], <<: *counts}
  avhrr-3_3b: {name: "3b", sensor: avhrr-3, wavelength: [3.55, 3.74, 3.93], <<: *counts}
  avhrr-3_4: {name: "4", sensor: avhrr-3, wavelength: [10.3, 10.8, 11.3], <<: *counts}
  avhrr-3_5: {name: "5", sensor: avhrr-3, wavelength: [11.5, 12.0, 12.5], <<: *counts}
  msu-mr_1: {name: "1", sensor: msu-mr, wavelength: [0.5, 0.6, 0.7], <<: *counts}
  msu-mr_2: {name: "2", sensor: msu-mr, wavelength: [0.7, 0.9, 1.1], <<: *counts}
  msu-mr_3: {name: "3", sensor: msu-mr, wavelength: [1.6, 1.7, 1.8], <<: *counts}
  msu-mr_4: {name: "4", sensor: msu-mr, wavelength: [3.5, 3.8, 4.1], <<: *counts}
  msu-mr_5: {name: "5", sensor: msu-mr, wavelength: [10.5, 11.0, 11.5], <<: *counts}
  msu-mr_6: {name: "6", sensor: msu-mr, wavelength: [11.5, 12.0, 12.5], <<: *counts}
