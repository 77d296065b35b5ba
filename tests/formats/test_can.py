"""CAN databases. The small one is made up."""

import os
import re
from fractions import Fraction
from pathlib import Path

import pytest

import jaxalloc
from jaxalloc import InputWarning
from jaxalloc.cli.main import main
from jaxalloc.formats.can import dbc
from jaxalloc.formats.can.frames import classic_bits, fd_bits
from tests.formats.helpers import refusal, saved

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
    # The two messages that lack an end take 65 bits 10 times each.
    assert (problem.background_load, result.bus_load) == (1_300, 22_920)
    for remark in ('gives them one): "event"', 'in every design: "unheard" and "unsent"'):
        assert remark in "\n".join(result.warnings)


@pytest.mark.parametrize(
    ("old", "new"),
    [("BO_ 1 ", "BO_\u00a01 "), ("BO_ 1 speed", "BO_1 speed"), ('BA_ "', 'BA_"'), (str(2**31 + 2), str(2 - 2**31))],
)
def test_odd_spacing_and_signed_identifiers_lose_no_message(database, old, new):
    problem = jaxalloc.read(saved(database, DATABASE.replace(old, new)))
    assert loads(problem) == {"speed": 13_500, "lamp": 1_000, "image": 7_120}


def test_a_bit_rate_that_can_only_be_in_kilobits(database):
    problem = jaxalloc.read(saved(database, DATABASE.replace("125000", "125")))
    assert problem.bus == {"capacity": 125_000}
    assert any("taken to be in kbit/s" in caveat.message for caveat in problem.caveats)


def test_a_default_period_and_a_fast_data_phase(database):
    # 65 bits 20 times a second; 34 + 678 / 4 bit times 10 times.
    found = loads(jaxalloc.read(database, period=50, fd_speedup=4))
    assert found == {"speed": 13_500, "lamp": 1_000, "image": 2_035, "event": 1_300}


def test_demands_and_a_catalog_are_joined_and_the_bus_decides(tmp_path, database):
    demands = saved(tmp_path / "demands.csv", "name,mips\nsensor,5\nbrake,5\ndash,5\n")
    catalog = saved(tmp_path / "ecus.csv", "name,price,count,mips\nsmall,1,3,5\nmid,5,1,10\nbig,20,1,15\n")
    results = [
        jaxalloc.solve(jaxalloc.read(database, demands=demands, catalog=catalog, bus=bus), method="enumerate")
        for bus in (None, 16_000, 15_000)
    ]
    # With the sensor beside the dash, the image leaves the bus. Only one processor for all takes the speed off it.
    assert [(result.cost, result.bus_load) for result in results] == [(3, 22_920), (6, 15_800), (20, 1_300)]
    saved(demands, "name,mips\nsensor,5\nBrakes,5\ndash,5\n")
    message = refusal(database, demands=demands, catalog=catalog)
    assert 'no task for "brake"' in message and 'Did you mean "Brakes"' in message


def test_the_demands_are_not_overwritten(tmp_path, database, capsys):
    demands = saved(tmp_path / "demands.csv", "name,mips\n")
    with pytest.raises(SystemExit):
        main(["solve", str(database), "--demands", str(demands), "--out", str(demands)])
    assert "would be lost" in " ".join(capsys.readouterr().err.split())


def test_refusals(tmp_path, database):
    assert "Give them with --demands" in refusal(database, catalog=database)
    assert "--period must be more than 0" in refusal(database, period=0)
    assert "line 4: expected a message" in refusal(saved(tmp_path / "cut.dbc", DATABASE.replace("speed: 8", "speed")))
    assert "--period" in refusal(saved(tmp_path / "bare.dbc", DATABASE.partition("BA_DEF_")[0]))
    for damaged, cause in [
        (DATABASE.replace("BO_ 1 10;", "BO_ 1 fast;"), "line 23: GenMsgCycleTime must be a number"),
        (DATABASE.replace("BO_ 1 10;", "BO_ 1;"), "line 23: expected one value for GenMsgCycleTime"),
        (DATABASE.partition('0;\nBA_ "GenMsgCycleTime" BO_ 4')[0], "line 23: the file ends in the middle"),
    ]:
        assert cause in refusal(saved(tmp_path / "damaged.dbc", damaged))


# Two standard frames of 8 bytes, each 135 bits 100 times a second.
PAIR = f"""BU_: ecu dash
BO_ 1 ask: 8 ecu
{SIGNAL("q", 0, "dash")}
BO_ 2 reply: 8 dash
{SIGNAL("a", 0, "ecu")}
BA_DEF_ BO_ "GenMsgCycleTime" INT 0 1000;
BA_DEF_DEF_ "GenMsgCycleTime" 10;
"""
SEND_TYPES = 'BA_DEF_ BO_ "GenMsgSendType" ENUM "Cyclic",\n  "{}";\n'.format
SECOND_TYPE = 'BA_ "GenMsgSendType" BO_ 2 1;\n'


def solved(folder, content, **options):
    return jaxalloc.solve(jaxalloc.read(saved(folder / "pair.dbc", content), **options), method="enumerate")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("reply", "2nd-reply"),
        ("2 reply", "2 ask"),
        ("2 reply", "1 ask"),
        ("BO_ 2 reply:", "  BO_ 0x2 reply :"),
        ("SG_ a : 0|8@1+ (1,0)", "SG_ 0_a m : 0|99@1+ (.5,0)"),
        ('"" ecu', '"m;s" ecu // the engine'),
        ("BO_ 2", 'CM_ "no semicolon"\nBO_ 2'),
        ("BO_ 2", 'CM_ SG_ 1 "never closed\nBO_ 2'),
        ("BO_ 2", 'CM_ BO_ 1 "once it was \\"this\\":\nBO_ 9 old: 8 ecu\n";\nBO_ 2'),
        ("BO_ 2", 'VAL_ 7 gone 0 "off"\nBA_ "Other" BO_ 99 ;\nBO_ 2'),
        ("BO_ 2", "BO_ 3221225472 VECTOR__INDEPENDENT_SIG_MSG: 0 Vector__XXX\nBO_ 2"),
        ("BU_: ecu dash", "NS_ :\n\tBA_\n\tBO_TX_BU_ \n\tBA_DEF_DEF_\n"),
        ("1000;\n", "1000; "),
    ],
)
def test_details_that_do_not_bear_on_the_load_are_passed_over(tmp_path, old, new):
    problem = jaxalloc.read(saved(tmp_path / "pair.dbc", PAIR.replace(old, new)))
    assert [(signal.ends, signal.load) for signal in problem.signals] == [
        (("ecu", "dash"), 13_500),
        (("dash", "ecu"), 13_500),
    ]
    assert problem.background_load == 0


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "shift_jis", "gbk"])
@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_any_encoding_and_letter_case(tmp_path, encoding, case):
    text = PAIR.replace('"" dash', '"" Vector__XXX') + SEND_TYPES("Event") + SECOND_TYPE + 'CM_ "速度、表";\n'
    assert solved(tmp_path, case(text).replace("\n", "\r\n").encode(encoding)).bus_load == 13_500


@pytest.mark.parametrize(("rate", "status"), [("", "infeasible"), ('BA_ "Baudrate" 27000;', "optimal")])
def test_the_default_bit_rate_counts_unless_the_network_sets_its_own(tmp_path, rate, status):
    assert solved(tmp_path, f'{PAIR}{rate}\nBA_DEF_DEF_ "Baudrate" 20000;').status == status


@pytest.mark.parametrize("send_type", ["Event", "spontaneous", "IfActive", "NoMsgSendType", "nonCyclic", "aperiodic"])
def test_a_message_sent_on_events_does_not_get_the_default_cycle_time(tmp_path, send_type):
    text = PAIR + SEND_TYPES(send_type) + SECOND_TYPE
    result = solved(tmp_path, text)
    assert result.bus_load == 13_500 and 'gives them one): "reply"' in result.warnings[0]
    assert solved(tmp_path, text, period=100).bus_load == 14_850
    result = solved(tmp_path, text + 'BA_ "GenMsgCycleTime" BO_ 2 100;')
    assert result.bus_load == 14_850 and 'their own cycle time: "reply"' in result.warnings[0]


@pytest.mark.parametrize(
    ("attributes", "load"),
    [
        (SEND_TYPES("EventPeriodic") + SECOND_TYPE, 27_000),
        (SEND_TYPES("cyclicAndSpontaneous") + SECOND_TYPE, 27_000),
        ('BA_DEF_DEF_ "GenMsgSendType" "NoMsgSendType";', 27_000),
        (SEND_TYPES("Event") + 'BA_DEF_DEF_ "GenMsgSendType" "Event";\nBA_ "GenMsgSendType" BO_ 1 0;', 13_500),
        # 147 bits in each frame of CAN FD.
        ('BA_DEF_DEF_ "VFrameFormat" "StandardCAN_FD";', 29_400),
        ('BA_DEF_ BO_ "VFrameFormat" INT 0 15;\nBA_ "VFrameFormat" BO_ 1 14;', 28_200),
    ],
)
def test_attributes_and_their_defaults(tmp_path, attributes, load):
    assert solved(tmp_path, PAIR + attributes).bus_load == load


def test_an_identifier_beyond_11_bits_is_extended(tmp_path):
    result = solved(tmp_path, PAIR.replace("BO_ 2", "BO_ 2048") + f'BA_ "GenMsgCycleTime" BO_ {2**31 + 2048} 20;')
    # 160 bits 50 times a second.
    assert result.bus_load == 21_500 and 'lack the flag: "reply"' in result.warnings[0]


def test_a_database_that_names_no_ends_still_loads_its_bus(tmp_path):
    text = re.sub("ecu|dash", "XXX", PAIR)
    assert solved(tmp_path, text).bus_load == 27_000
    assert solved(tmp_path, text, bus=26_999).status == "infeasible"
    own = "background_load = 5\ntasks = [{name = 'a', demand = 1}]\nprocessors = [{name = 'p', capacity = 1}]"
    result = solved(tmp_path, text, demands=saved(tmp_path / "own.toml", own))
    assert result.bus_load == 27_005 and "no bit rate" in result.warnings[-1]


def test_messages_agree_with_those_of_cantools():
    cantools = pytest.importorskip("cantools")
    text = DATABASE + (
        'BO_TX_BU_ 1 : idle,sensor;\nBA_DEF_ BU_ "SystemNodeLongSymbol" STRING;\n'
        'BA_DEF_ BO_ "SystemMessageLongSymbol" STRING;\nBA_ "SystemNodeLongSymbol" BU_ dash "dashboard";\n'
        'BA_ "SystemMessageLongSymbol" BO_ 3 "camera_image";\n'
    )
    unknown = {"XXX", "Vector__XXX"}
    assert [(m.name, m.size, m.is_extended, set(m.senders), set(m.receivers)) for m in dbc.parse(text)] == [
        (m.name, m.length, m.is_extended_frame, set(m.senders) - unknown, m.receivers - unknown)
        for m in cantools.database.load_string(text, database_format="dbc").messages
    ]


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
    expected, background = {}, 0
    for identifier, name, size, sender, body in re.findall(
        r"(?m)^BO_ (\d+) (\w+): (\d+) (\w+)\n((?: SG_ .*\n)*)", text
    ):
        receivers = {node for line in body.splitlines() for node in re.findall(r"\w+", line.rpartition('"')[2])}
        if period := int(periods.get(identifier, 0)):
            load = worst_fd_frame(int(size), int(identifier) >= 2**31) * 1000 / period
            if "XXX" not in sender and receivers - {"Vector__XXX", "XXX", sender}:
                expected[name] = load
            else:
                background += load
    problem = jaxalloc.read(file)
    assert loads(problem) == pytest.approx(expected, abs=1e-3)
    as_built = {task.name: f"node#{number}" for number, task in enumerate(problem.tasks, start=1)}
    assert jaxalloc.check(problem, as_built).bus_load == pytest.approx(sum(expected.values()) + background, rel=1e-6)
    assert len(expected) > 100


def test_hyundais_database_needs_a_period():
    file = public("hyundai_2015_ccan.dbc")
    assert "Give one for all with --period" in refusal(file)
    with pytest.warns(InputWarning, match="every 100 ms"):
        # At most 8 bytes in a standard frame, 10 times a second.
        assert max(loads(jaxalloc.read(file, period=100)).values()) == 1_350
