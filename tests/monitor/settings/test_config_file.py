import codecs
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.settings import Settings
from monitor.settings.reader import ConfigError, read_settings
from monitor.settings.template import template

SHIPPED = Path(__file__).parents[3] / "config.toml"
TEXT = '# 100 µV\n[alarms]\nst_uv = 150\n[lsl]\nname = "Herz ä"\n'


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("config") / "config.toml"

    def read(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_settings(path)

    return read


def test_config_toml_shows_every_key_at_its_default():
    assert SHIPPED.read_text("utf-8") == template(), "run: python -m monitor.settings > config.toml"
    assert read_settings(SHIPPED) == Settings()


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("utf-32"),
        TEXT.replace("\n", "\r\n").encode() + b"\x1a",
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace(" = ", "\xa0=\xa0").encode(),
        TEXT.encode().replace("µ".encode(), b"\xb5"),
    ],
)
def test_a_config_reads_the_same_however_it_was_saved(read, saved):
    settings = read(saved)
    assert (settings.alarms.st_uv, settings.lsl.name) == (150, "Herz ä")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[alarms]\nno_dta_s = 2", "Did you mean no_data_s?"),
        ("[analysis]\nst_uv = 2", "Did you mean st_uv under [alarms]?"),
        ("port = 80", "Did you mean port under [dashboard]?"),
        ("[Alarm]", "Did you mean [alarms]?"),
        ("[alarms]\nst_uv = 5", "alarms.st_uv: Expected a number >= 20"),
        ("[alarms]\nst_uv = nan", "alarms.st_uv"),
        ('[alarms]\nst_uv = "100"', "Expected a number, got text"),
        ("[alarms]\nno_data_s = 2,5", "with a point"),
        ("[lsl]\nname = “ecg”", "straight quotes"),
        ("[lsl]\nname = ecg", "in quotes"),
        ("[mqtt]\nbeds = [1,2]", 'in quotes: ["1", "2"]'),
        ("[lsl]\nname = 7", "in quotes"),
        ("[cases]\nrecord = True", "true or false"),
        ('[cases]\ndata_dir = "C:\\Users"', "single quotes"),
        ('[cases]\ndata_dir = "D:\\new\\tpe"', "single quotes"),
        ('[service]\nshard = "5/4"', "such as 1/4"),
        (TEXT.encode("cp1252"), "lsl.name is in an unknown code page"),
    ],
)
def test_a_wrong_config_names_the_cause_and_the_remedy(read, content, message):
    with pytest.raises(ConfigError) as error:
        read(content)
    assert message in str(error.value)


@given(st.binary(max_size=60), st.integers(0, len(TEXT)))
def test_any_bytes_give_settings_or_a_message(read, noise, place):
    try:
        assert isinstance(read(TEXT.encode()[:place] + noise + TEXT.encode()[place:]), Settings)
    except ConfigError as error:
        assert "config.toml" in str(error)
