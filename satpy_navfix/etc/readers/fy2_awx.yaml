reader:
  name: fy2_awx
  short_name: FY-2 AWX
  long_name: FY-2 VISSR images and gridded brightness temperatures in CMA's AWX format
  description: FY-2 VISSR on a map
  status: Beta
  supports_fsspec: false
  reader: !!python/name:satpy_navfix.readers.single_files.SingleFileReader
  sensors: [vissr]
  group_keys: [start_time, platform_name, grid]

file_types:
  awx:
    file_reader: !!python/name:satpy_navfix.readers.fy2_awx.AwxFile
    file_patterns: ["{stem}.AWX", "{stem}.awx"]

datasets:
  IR1: &infrared
    name: IR1
    wavelength: [10.3, 10.8, 11.3]
    file_type: awx
    calibration:
      brightness_temperature: {standard_name: toa_brightness_temperature, units: K}
      counts: &counts {standard_name: counts, units: "1"}
  IR2: {<<: *infrared, name: IR2, wavelength: [11.5, 12.0, 12.5]}
  IR3: {<<: *infrared, name: IR3, wavelength: [6.3, 6.95, 7.6]}
  IR4: {<<: *infrared, name: IR4, wavelength: [3.5, 3.75, 4.0]}
  VIS:
    name: VIS
    wavelength: [0.55, 0.73, 0.9]
    file_type: awx
    calibration:
      reflectance: {standard_name: toa_bidirectional_reflectance, units: "%"}
      counts: *counts
