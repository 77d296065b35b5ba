"""CAN databases. The small one is made up."""

import os
import re
import sys
from fractions import Fraction
from pathlib import Path

import pytest

import jaxalloc
from jaxalloc import InputWarning
from jaxalloc.cli.main import main
from jaxalloc.formats.can.frames import classic_bits, fd_bits
from tests.formats.helpers import refusal, saved

pytest.importorskip("cantools")
pytestmark = pytest.mark.filterwarnings("ignore::jaxalloc.InputWarning")

SIGNAL = ' SG_ {} : {}|8@1+ (1,0) [0|255] "" {}'.format
DATABASE = f"""VERSION ""
BS_:
BU_: sensor brake dash idle
BO_ 1 speed: 8 sensor
{SIGNAL("left", 0, "brake")}
{SIGNAL("right", 8, "dash,sensor")}
BO_ {2**31 + 2} lamp: 2 brake
{SIGNAL("on", 0, "dash")}
BO_ 3 image: 64 sensor
{SIGNAL("pixel", 0, "dash")}
BO_ 4 event: 1 dash
{SIGNAL("key", 0, "brake")}
BO_ 5 unheard: 1 dash
{SIGNAL("x", 0, "Vector__XXX")}
BO_ 6 unsent: 1 XXX
{SIGNAL("y", 0, "dash")}
BA_DEF_ BO_ "GenMsgCycleTime" INT 0 10000;
BA_DEF_ BO_ "VFrameFormat" ENUM "StandardCAN","ExtendedCAN","StandardCAN_FD";
BA_DEF_ "Baudrate" INT 0 1000000;
BA_DEF_DEF_ "GenMsgCycleTime" 100;
BA_DEF_DEF_ "VFrameFormat" "StandardCAN";
BA_ "Baudrate" 125000;
BA_ "GenMsgCycleTime" BO_ 1 10;
BA_ "GenMsgCycleTime" BO_ 4 0;
BA_ "VFrameFormat" BO_ {2**31 + 2} 1;
BA_ "VFrameFormat" BO_ 3 2;
"""


@pytest.fixture
def database(tmp_path):
    return saved(tmp_path / "car.dbc", DATABASE)


def loads(problem):
    return {signal.name: signal.load for signal in problem.signals}


def public(name):
    file = Path(os.environ.get("JAXALLOC_DATA", "")) / "large" / "dbc" / name
    if not file.exists():
        pytest.skip("JAXALLOC_DATA does not hold the public data")
    return file


def test_frame_lengths():
    assert [classic_bits(size, extended=False) for size in (0, 8)] == [55, 135]
    assert classic_bits(8, extended=True) == 160
    # 36 + 5 + 512 bits take 138 stuff bits. Then come 32 of the CRC field and 13 more.
    assert fd_bits(64, extended=True) == fd_bits(49, extended=True) == 736
    # 17 + 4 + 13 bits are slow. 5 + 64 + 17 + 27 are fast.
    assert fd_bits(8, extended=False, speedup=4) == 34 + Fraction(113, 4)


def test_messages_become_signals_and_the_rest_is_warned_of(database):
    problem = jaxalloc.read(database)
    # 135 bits 100 times a second; 100 and 712 bits 10 times.
    assert loads(problem) == {"speed": 13_500, "lamp": 1_000, "image": 7_120}
    assert problem.signals[0].ends == ("sensor", "brake", "dash")
    assert problem.bus == {"capacity": 125_000}
    result = jaxalloc.solve(problem, method="enumerate")
    assert result.bus_load == 21_620
    for remark in ('gives them one): "event"', 'no receiver: "unheard"', 'no sender: "unsent"'):
        assert remark in "\n".join(result.warnings)


def test_a_default_period_and_a_fast_data_phase(database):
    # 65 bits 20 times a second; 34 + 678 / 4 bit times 10 times.
    found = loads(jaxalloc.read(database, period=50, fd_speedup=4))
    assert found == {"speed": 13_500, "lamp": 1_000, "image": 2_035, "event": 1_300}


def test_demands_and_a_catalog_are_joined_and_the_bus_decides(tmp_path, database):
    demands = saved(tmp_path / "demands.csv", "name,mips\nsensor,5\nbrake,5\ndash,5\n")
    catalog = saved(tmp_path / "ecus.csv", "name,price,count,mips\nsmall,1,3,5\nmid,5,1,10\nbig,20,1,15\n")
    results = [
        jaxalloc.solve(jaxalloc.read(database, demands=demands, catalog=catalog, bus=bus), method="enumerate")
        for bus in (None, 15_000, 14_000)
    ]
    # With the sensor beside the dash, the image leaves the bus. Only one processor for all takes the speed off it.
    assert [(result.cost, result.bus_load) for result in results] == [(3, 21_620), (6, 14_500), (20, 0)]
    saved(demands, "name,mips\nsensor,5\nBrakes,5\ndash,5\n")
    message = refusal(database, demands=demands, catalog=catalog)
    assert 'no task for "brake"' in message and 'Did you mean "Brakes"' in message


def test_the_demands_are_not_overwritten(tmp_path, database, capsys):
    demands = saved(tmp_path / "demands.csv", "name,mips\n")
    with pytest.raises(SystemExit):
        main(["solve", str(database), "--demands", str(demands), "--out", str(demands)])
    assert "would be lost" in " ".join(capsys.readouterr().err.split())


def test_refusals(tmp_path, database, monkeypatch):
    assert "Give them with --demands" in refusal(database, catalog=database)
    assert "--period must be more than 0" in refusal(database, period=0)
    assert "not a readable CAN database" in refusal(saved(tmp_path / "cut.dbc", DATABASE.replace("speed: 8", "speed")))
    assert "--period" in refusal(saved(tmp_path / "bare.dbc", DATABASE.partition("BA_DEF_")[0]))
    monkeypatch.setitem(sys.modules, "cantools", None)
    assert "jaxalloc[can]" in refusal(database)


def worst_fd_frame(size, extended):
    """The bits on the wire, field by field."""
    identifier = 11 + 1 + 1 + 18 + 1 if extended else 11 + 1 + 1
    stuffable = 1 + identifier + len(["FDF", "res", "BRS", "ESI"]) + 4 + 8 * size
    # The first stuff bit follows five bits, and each further one four.
    stuff_bits = len(range(5, stuffable + 1, 4))
    crc_field = 4 + (17 if size <= 16 else 21)
    return stuffable + stuff_bits + crc_field + len(range(0, crc_field, 4)) + 1 + 2 + 7 + 3


def test_fords_bus_load_agrees_with_a_calculation_from_the_text():
    file = public("ford_lincoln_base_pt.dbc")
    text = file.read_text(encoding="cp1252")
    # 14 and 15 are the two formats of CAN FD.
    assert set(re.findall(r'BA_ "VFrameFormat" BO_ \d+ (\d+);', text)) == {"14", "15"}
    periods = dict(re.findall(r'BA_ "GenMsgCycleTime" BO_ (\d+) (\d+);', text))
    expected = {}
    for identifier, name, size, sender, body in re.findall(
        r"(?m)^BO_ (\d+) (\w+): (\d+) (\w+)\n((?: SG_ .*\n)*)", text
    ):
        receivers = {node for line in body.splitlines() for node in re.findall(r"\w+", line.rpartition('"')[2])}
        if int(periods.get(identifier, 0)) and "XXX" not in sender and receivers - {"Vector__XXX", "XXX", sender}:
            expected[name] = worst_fd_frame(int(size), int(identifier) >= 2**31) * 1000 / int(periods[identifier])
    problem = jaxalloc.read(file)
    assert loads(problem) == pytest.approx(expected, abs=1e-3)
    as_built = {task.name: f"node#{number}" for number, task in enumerate(problem.tasks, start=1)}
    assert jaxalloc.check(problem, as_built).bus_load == pytest.approx(sum(expected.values()), rel=1e-6)
    assert len(expected) > 100


def test_hyundais_database_needs_a_period():
    file = public("hyundai_2015_ccan.dbc")
    assert "Give one for all with --period" in refusal(file)
    with pytest.warns(InputWarning, match="every 100 ms"):
        # At most 8 bytes in a standard frame, 10 times a second.
        assert max(loads(jaxalloc.read(file, period=100)).values()) == 1_350
