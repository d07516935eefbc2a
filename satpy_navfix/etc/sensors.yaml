# The channels that each sensor is matched in, best first. Names are those of satpy's readers.
# `orbit` is `polar` for a cross-track scanner and `geostationary`; a conical scanner has neither.
avhrr-1: &avhrr
  orbit: polar
  thermal: ["4", brightness_temperature_channel_4]
  midwave: ["3b", "3", brightness_temperature_channel_3b, brightness_temperature_channel_3]
  reflective: ["2", reflectance_channel_2]
avhrr-2: *avhrr
avhrr-3: *avhrr
msu-mr: {orbit: polar, thermal: ["5", "6"], midwave: ["4"], reflective: ["2"]}
modis: {orbit: polar, thermal: ["31", "32"], midwave: ["20"], reflective: ["2"]}
viirs: {orbit: polar, thermal: [M15, I05], midwave: [M12, I04], reflective: [M07, I02]}
mersi-1: {orbit: polar, thermal: ["5"], reflective: ["4"]}
mersi-2: &mersi {orbit: polar, thermal: ["24"], midwave: ["20"], reflective: ["4"]}
mersi-3: *mersi
mersi-ll: {orbit: polar, thermal: ["6"], midwave: ["2"]}
mersi-rm: {orbit: polar, thermal: ["7"], midwave: ["6"], reflective: ["2"]}
slstr: {thermal: [S8], midwave: [S7], reflective: [S3]}

gms5-vissr: {orbit: geostationary, thermal: [IR1, IR2], reflective: [VIS]}
vissr: &vissr {orbit: geostationary, thermal: [IR1, IR2], midwave: [IR4], reflective: [VIS]}
jami: *vissr
mtsat2_imager: *vissr
mviri: {orbit: geostationary, thermal: [IR], reflective: [VIS]}
goes_imager: {orbit: geostationary, thermal: ["10_7"], midwave: ["03_9"], reflective: ["00_7"]}
seviri: {orbit: geostationary, thermal: [IR_108, IR_120], midwave: [IR_039], reflective: [VIS008, VIS006]}
fci: {orbit: geostationary, thermal: [ir_105], midwave: [ir_38], reflective: [vis_08]}
abi: {orbit: geostationary, thermal: [C13, C14], midwave: [C07], reflective: [C03]}
ahi: {orbit: geostationary, thermal: [B13, B14], midwave: [B07], reflective: [B04]}
ami: {orbit: geostationary, thermal: [IR105, IR112], midwave: [SW038], reflective: [VI008]}
# C12 is the window channel on FY-4A and C13 on FY-4B. A name counts only if its wavelength fits.
agri: {orbit: geostationary, thermal: [C12, C13], midwave: [C08], reflective: [C03]}
msu-gs: {orbit: geostationary, thermal: ["10_7"], midwave: ["03_8"], reflective: ["00_9"]}
msu_gsa: {orbit: geostationary, thermal: [C09], midwave: [C04], reflective: [C03]}
