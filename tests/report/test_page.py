import datetime as dt
from html.parser import HTMLParser

from benchmarks.common import scene_of
from satpy_navfix import estimate
from satpy_navfix.plots import write_report


def test_the_report_is_self_contained_and_keeps_metadata_as_text(gac, tmp_path):
    name = "<b>NOAA</b> & $\\x$"
    scene = scene_of(
        gac.scene["4"].assign_attrs(platform_name=name, name="<i>4", start_time=dt.datetime(2020, 4, 15, 13))
    )
    write_report(scene, estimate(scene), tmp_path / "report.html")
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, attrs: tags.append((tag, dict(attrs))), texts.append
    parser.feed((tmp_path / "report.html").read_text())
    assert not {"b", "i", "script", "link"} & {tag for tag, _ in tags}
    assert [attrs["src"][:14] for _, attrs in tags if "src" in attrs] == ["data:image/png"] * 3
    assert f"{name} at 2020-04-15 13:00:00" in texts
