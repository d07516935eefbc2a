from satpy_navfix.common.platforms import instrument_keys, platform_key

SPELLINGS = [
    ("Meteosat-11", "MSG4", "MET11", "meteosat 11"),
    ("Meteosat-12", "MTG-I1", "MTI1"),
    ("Meteosat-8", "MSG1", "Meteosat-08"),
    ("Suomi-NPP", "npp", "SNPP", "SUOMI NPP"),
    ("NOAA-20", "JPSS-1", "j01", "n20", "NOAA 20 (JPSS-1)"),
    ("NOAA-6", "noaa06", "Earth Observation Satellites > NOAA POES > NOAA-6"),
    ("NOAA-19", "NP", "NOAA 19 [+]"),
    ("Metop-A", "metop02", "M02"),
    ("Metop-B", "metop01", "M01", "METOPB"),
    ("GOES-16", "G16", "GOES-R"),
    ("Himawari-8", "H08", "him8"),
    ("EOS-Aqua", "Aqua"),
    ("FY-2G", "Fengyun-2G"),
    ("GEO-KOMPSAT-2A", "GK-2A"),
    ("Sentinel-3A", "S3A"),
    ("Meteor-M2-3", "Meteor-M N2-3", "METEOR-M2 3"),
    ("Meteor-M2-4", "MeteorM24"),
    ("NOAA-10",),
    ("NOAA-1",),
]


def test_each_satellite_has_one_name_of_its_own():
    keys = [set(map(platform_key, spellings)) for spellings in SPELLINGS]
    assert [len(found) for found in keys] == [1] * len(SPELLINGS)
    assert len(set.union(*keys)) == len(SPELLINGS)
    assert platform_key("unknown") is None


def test_the_versions_of_an_instrument_are_one_instrument():
    assert instrument_keys("AVHRR/3") == instrument_keys({"avhrr-3", "avhrr-2"}) == {"avhrr"}
    assert instrument_keys(["abi", "glm"]) == {"abi", "glm"}
    assert not instrument_keys(None)
