from benchmarks.common import scene_of
from satpy_navfix.products.listing import group_into_scenes, list_files
from tests.formats import write_cf
from tests.helpers import CF, later, run

SEGMENTS = {1: range(10), 2: (0, 1, 4), 3: range(6, 10)}


def test_separate_passes_are_refused(overcast, tmp_path, capsys):
    for days in (0, 6):
        write_cf(scene_of(later(overcast.scene["4"], days=days)), tmp_path)
    assert run("correct", *CF, tmp_path, "-o", tmp_path / "out.nc") == 1
    assert "use `archive`" in capsys.readouterr().err


def test_satellites_that_start_together_are_separate_scenes(overcast, tmp_path):
    files = []
    for name in ("NOAA-18", "NOAA-19"):
        written = write_cf(scene_of(overcast.scene["4"].assign_attrs(platform_name=name)), tmp_path)
        files.append(str(written.rename(str(written).replace("NOAA", "NOAA-"))))
    assert group_into_scenes(files, "satpy_cf_nc") == [(files[0],), tuple(files[1:])]
    names = [f"hrpt_{name}_20200415_1259_12345.l1b" for name in ("metop01", "noaa19")]
    assert group_into_scenes(names, "avhrr_l1b_aapp") == [(names[0],), tuple(names[1:])]


def test_the_segments_of_a_slot_are_one_scene():
    slots = [
        [f"IMG_DK01IR1_2024102814{slot}{part}_{part + 1:03d}" for part in parts] for slot, parts in SEGMENTS.items()
    ]
    assert group_into_scenes([name for slot in slots for name in slot], "ahi_hrit") == list(map(tuple, slots))


def test_links_are_followed_and_no_file_is_stacked_on_its_twin(tmp_path):
    name = "hrpt_noaa19_20200415_1259_12345.l1b"
    for folder, content in (("tree/a", "one"), ("tree/b", "one"), ("disk", "another reception")):
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / name).write_text(content)
    for link, target in (("tree/c", "disk"), ("disk/loop", "tree"), ("tree/0", "tree/a")):
        (tmp_path / link).symlink_to(tmp_path / target)
    listing, (a, b, c) = (
        list_files([tmp_path / "tree"], "avhrr_l1b_aapp"),
        (str(tmp_path / "tree" / one / name) for one in "abc"),
    )
    assert (listing.known, listing.copies) == ([a, c], {b: a})
    assert group_into_scenes(listing.known, "avhrr_l1b_aapp") == [(a,), (c,)]


def test_a_second_delivery_is_a_scene_of_its_own():
    first, again, other = (
        f"OR_ABI-L1b-RadC-M6C{channel}_G16_s20201061201170_e20201061203543_c2020106120{made}.nc"
        for channel, made in (("13", 4041), ("13", 9000), ("14", 4050))
    )
    assert group_into_scenes([first, again, other], "abi_l1b") == [(first, other), (again,)]
