from collections import Counter

import msgspec

from monitor.cli.commands.run.beds import plan_beds
from monitor.service.plan import BedPlan, bed_named_after, in_shard
from monitor.settings import Settings
from monitor.transports.items import check_bed

BEDS = [f"bed-{number}" for number in range(1000)]


def owners(count):
    return [[k for k in range(1, count + 1) if in_shard(bed, f"{k}/{count}")] for bed in BEDS]


def test_each_bed_has_one_shard_and_a_new_shard_moves_no_other_bed():
    four, five = owners(4), owners(5)
    assert all(200 < share < 300 for share in Counter(k for (k,) in four).values())
    assert all(new in (old, [5]) for old, new in zip(four, five, strict=True))


def test_the_assignment_is_the_same_in_every_release():
    assert [k for (k,) in owners(4)[:12]] == [1, 4, 2, 2, 2, 3, 4, 4, 2, 2, 4, 4]


def test_any_streams_name_gives_a_bed_name():
    for name in ("../x", "a/+/#", " ", "$SYS", "x" * 500, "a\\b\n"):
        check_bed(bed_named_after(name))
    assert bed_named_after("Polar H10 7A") == "Polar H10 7A"


def test_a_shard_without_beds_says_which_has_them(capsys):
    for shard, n_beds in (("1/2", 1), ("2/2", 0)):
        settings = msgspec.convert({"mqtt": {"url": "mqtt://unused"}, "service": {"shard": shard}}, Settings)
        assert len(plan_beds([], ["1"], BedPlan(""), settings)[0]) == n_beds
    (said,) = capsys.readouterr().err.splitlines()
    assert "Shard 2/2 has none" in said and "shard 1/2 has 1." in said
