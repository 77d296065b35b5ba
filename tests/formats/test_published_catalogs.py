"""A catalog as a vendor publishes it, with the options that choose its columns and rows. The numbers are made up."""

import csv
import json
import os
import shlex
from pathlib import Path

import openpyxl
import pytest

import jaxalloc
from jaxalloc import InputError, InputWarning, Problem, Processor, Task
from jaxalloc.cli.main import main
from jaxalloc.experiments.studies.config import read_config
from tests.formats.helpers import refusal, saved
from tests.formats.sheet_files import caveats, read, refused

PRICES = """name,vcpu,ram_gb,usd_hour,usd_hour_spot,other
e-2,2,8,0.07,0.02,
e-8,8,32,0.25,,
n-4,4,16,0.19,0.05,ssd=375
n-32,32,128,1.5,0.4,
"""
SERVICES = "service,cpu,ram_gb,replicas\nweb,1,2,3\ndb,4,12,1\n"
CHOICE = {"price": "usd_hour", "resources": "cpu=vcpu", "count": "unlimited"}


@pytest.fixture
def services(tmp_path):
    return saved(tmp_path / "services.csv", SERVICES)


@pytest.fixture
def prices(tmp_path):
    return saved(tmp_path / "prices.csv", PRICES)


def names(problem):
    return [entry.name for entry in problem.processors]


def test_the_error_lists_the_columns_and_its_flags_give_a_design(services, prices, capsys):
    message = refusal(services, catalog=prices)
    assert '"name", "vcpu", "ram_gb", "usd_hour", "usd_hour_spot" and "other"' in message
    flags = shlex.split(message.partition("as in: ")[2])
    with pytest.raises(SystemExit) as stop:
        main(["solve", str(services), "--catalog", str(prices), *flags, "--method", "enumerate", "--json"])
    # The replicas need three machines. db joins one on an e-8, and two e-2 hold the others: 0.25 + 2 × 0.07.
    assert (stop.value.code, json.loads(capsys.readouterr().out)["cost"]) == (0, 0.39)


def test_rows_without_the_chosen_price_are_left_out(services, prices):
    with pytest.warns(InputWarning, match='row 3: left out, with no price under "usd_hour_spot": "e-8"'):
        problem = jaxalloc.read(services, catalog=prices, **CHOICE | {"price": "usd_hour_spot", "count": 5})
    assert names(problem) == ["e-2", "n-4", "n-32"]
    assert problem.processors[0] == Processor("e-2", {"cpu": 2, "ram_gb": 8}, price=0.02, count=5)


@pytest.mark.parametrize(
    ("keep", "expected"),
    [
        ("E-*", ["e-2", "e-8"]),
        ("e-2,n-*", ["e-2", "n-4", "n-32"]),
        (["n-*", "vcpu <= 4"], ["n-4"]),
        ("vcpu>2,vcpu<32", ["e-8", "n-4"]),
        ("other=", ["e-2", "e-8", "n-32"]),
        ("other=ssd=*", ["n-4"]),
        ("name!=*2", ["e-8", "n-4"]),
        ("usd_hour_spot<0.1", ["e-2", "n-4"]),
    ],
)
def test_keep(services, prices, keep, expected):
    assert names(jaxalloc.read(services, catalog=prices, keep=keep, **CHOICE)) == expected


def test_capitalised_words_do_not_turn_bytes_into_bits(services, prices):
    saved(prices, PRICES.replace("ram_gb", "Ram Gb"))
    assert jaxalloc.read(services, catalog=prices, **CHOICE).processors[0].capacity == {"cpu": 2, "ram_gb": 8}


def test_a_workbook_of_one_sheet_is_the_tasks_and_units_are_converted(tmp_path, prices):
    book = openpyxl.Workbook()
    for row in (["Service", "CPU", "Memory (MB)"], ["web", 1, 500]):
        book.active.append(row)
    book.save(tmp_path / "services.xlsx")
    choice = CHOICE | {"resources": {"cpu": "vcpu", "memory": "ram_gb"}}
    with pytest.warns(InputWarning, match="1 gb is taken as 1000 MB"):
        problem = jaxalloc.read(tmp_path / "services.xlsx", catalog=prices, **choice)
    assert problem.processors[0].capacity == {"CPU": 2, "Memory (MB)": 8000}


@pytest.mark.parametrize(("demand", "resources"), [({"cpu": 1}, "cpu=vcpu"), (1, "vcpu")])
def test_the_options_serve_a_problem_that_is_no_table(tmp_path, prices, demand, resources):
    jaxalloc.write(Problem(tasks=[Task("a", demand)], processors=[Processor("p", demand)]), tmp_path / "p.toml")
    problem = jaxalloc.read(tmp_path / "p.toml", catalog=prices, **CHOICE | {"resources": resources})
    assert [(*entry.capacity.values(), entry.price) for entry in problem.processors[:2]] == [(2, 0.07), (8, 0.25)]
    assert "--count is for a catalog in a CSV file or a workbook" in refusal(tmp_path / "p.toml", count=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"price": "usd"}, '--price names "usd", which is no column of the catalog. Its columns are "name", '),
        ({"resources": None}, "say which with --resources cpu=COLUMN"),
        ({"resources": "cpus=vcpu"}, 'no task has a demand. Did you mean "cpu"'),
        ({"resources": "cpu=usd_hour"}, "chosen for two things"),
        ({"resources": "cpu=vcpu,cpu=ram_gb"}, "two columns for one resource"),
        ({"count": "many"}, "--count must be a whole number"),
        ({"keep": "vcpu>99"}, "no row meets all the conditions"),
        ({"keep": "vcpu>big"}, 'the limit on "vcpu" in --keep must be a number'),
        ({"keep": "cores>2"}, '--keep names "cores"'),
    ],
)
def test_mistakes_in_the_options(services, prices, options, message):
    with pytest.raises(InputError) as error:
        jaxalloc.read(services, catalog=prices, **CHOICE | options)
    assert message in str(error.value)


@pytest.mark.filterwarnings("ignore:.*left out, with no price")
@pytest.mark.parametrize("file_in", ["reading", "catalogs"])
def test_a_study_compares_two_columns_of_one_file(tmp_path, services, prices, file_in):
    shared, own = ('catalog = "prices.csv"', "") if file_in == "reading" else ("", ', file = "prices.csv"')
    config = f"""problem = "services.csv"
        [reading]
        {shared}
        resources = {{ cpu = "vcpu" }}
        count = "unlimited"
        [vary.catalog]
        on_demand = {{ price = "usd_hour"{own} }}
        spot = {{ price = "usd_hour_spot", keep = ["n-*"]{own} }}
    """
    catalogs = read_config(saved(tmp_path / "study.toml", config))["vary"]["catalog"]
    found = {label: [entry.price for entry in catalog[0]] for label, catalog in catalogs.items()}
    assert found == {"on_demand": [0.07, 0.25, 0.19, 1.5], "spot": [0.05, 0.4]}


BY_ZONE = """InstanceType,AcceleratorName,vCPUs,MemoryGiB,Price,SpotPrice,Region,AvailabilityZone
s,,2.0,8.0,0.12,0.05,south,south-a
s,,2.0,8.0,0.10,0.04,north,north-a
s,,2.0,8.0,0.10,0.03,north,north-b
l,,4.0,16.0,0.0,,south,south-a
l,,4.0,16.0,0.20,0.07,north,north-a
,T4,,,0.35,0.1,north,north-a
"""
ZONE_CHOICE = {"price": "Price", "resources": "cpu=vCPUs,ram_gb=MemoryGiB", "count": "unlimited"}


def prices_of(problem):
    return {entry.name: entry.price for entry in problem.processors}


@pytest.mark.parametrize(
    ("options", "expected", "warning"),
    [
        ({}, {"s": 0.1, "l": 0.2}, 'only the cheapest counts: "s" and "l". They differ in "Price", "SpotPrice", "Re'),
        ({"price": "SpotPrice"}, {"s": 0.03, "l": 0.07}, 'left out, with no name under "InstanceType"'),
        (
            {"keep": "region=NORTH", "columns": {"zone": "AvailabilityZone"}},
            {"s@north-a": 0.1, "s@north-b": 0.1, "l": 0.2},
            'entries of their own: "s@north-a" and "s@north-b"',
        ),
        ({"keep": "s", "columns": "zone=Region"}, {"s@south": 0.12, "s@north": 0.1}, "only the cheapest"),
    ],
)
@pytest.mark.parametrize(("separator", "encoding"), [(",", "utf-8"), (";", "utf-16")])
def test_a_row_for_each_zone(services, prices, options, expected, warning, separator, encoding):
    saved(prices, BY_ZONE.replace(",", separator).encode(encoding))
    problem, _ = read(services, catalog=prices, **ZONE_CHOICE | options)
    assert prices_of(problem) == expected
    assert warning in caveats(problem)


def test_rows_of_one_name_keep_their_own_capacity_and_stock(services, prices):
    saved(prices, "name,cpu,ram_gb,price,stock\na,2,8,1,\na,4,8,2,\nb,4,16,3,1\nb,4,16,3,1\n")
    assert 'the name "a" is already that of row 2. With --price' in refused(services, catalog=prices)
    problem, _ = read(services, catalog=prices, price="price", count=5)
    assert {p.name: p.count for p in problem.processors} == {"a@row2": 5, "a@row3": 5, "b@row4": 1, "b@row5": 1}


def test_the_column_of_names_may_have_any_heading(services, prices):
    saved(prices, "Offer of May\nfamily,Größe,cpu,ram_gb,usd\ne,e-8,8,32,0.25\n")
    assert "--columns name=COLUMN" in refused(services, catalog=prices, price="usd")
    assert prices_of(read(services, catalog=prices, columns="name=größe,price=usd")[0]) == {"e-8": 0.25}


@pytest.mark.parametrize(("cpu", "cost", "is_warned"), [(8, 0, True), (0.5, 0.25, False)])
def test_a_result_warns_if_it_buys_for_nothing_from_a_priced_list(tmp_path, prices, cpu, cost, is_warned):
    saved(prices, f"name,cpu,usd_hour\npaid,8,0.25\nwithdrawn,{cpu},0.0\n")
    problem, _ = read(saved(tmp_path / "one.csv", "name,cpu\nweb,1\n"), catalog=prices, price="usd_hour", count=2)
    result = jaxalloc.solve(problem, method="enumerate")
    assert (result.cost, any('"withdrawn" is 0' in text for text in result.warnings)) == (cost, is_warned)


def test_rows_of_unequal_length(services, prices):
    saved(prices, PRICES.replace("ssd=375", "ssd=375,gpu=1").replace("0.25,,", "0.25"))
    problem, _ = read(services, catalog=prices, **CHOICE)
    assert prices_of(problem) == {"e-2": 0.07, "e-8": 0.25, "n-4": 0.19, "n-32": 1.5}
    assert "row 3: 1 of the rows, from this one on, have fewer cells" in caveats(problem)
    assert "row 4: column 7 has no heading" in caveats(problem)


@pytest.mark.parametrize("row", ["x,1,1,Contact sales,,", "x,1,1,--,,", PRICES.splitlines()[0]])
def test_any_words_in_place_of_a_price_leave_the_row_out(services, prices, row):
    problem, _ = read(services, catalog=saved(prices, PRICES + row), **CHOICE)
    assert names(problem) == ["e-2", "e-8", "n-4", "n-32"]
    assert "row 6: left out, with no price" in caveats(problem)


@pytest.mark.parametrize("price", ["#N/A", "O.5"])
def test_an_error_or_a_slip_in_place_of_a_price_is_refused(services, prices, price):
    saved(prices, PRICES.replace("0.19", price))
    assert f'row 4: price must be a number, but is "{price}"' in refused(services, catalog=prices, **CHOICE)


def test_a_capacity_that_does_not_apply_is_none(services, prices):
    problem, _ = read(services, catalog=saved(prices, PRICES.replace("4,16", "4,NA")), **CHOICE)
    assert problem.processors[2].capacity == {"cpu": 4}
    assert 'row 4: 1 of the rows give no number under "ram_gb"' in caveats(problem)


@pytest.mark.parametrize(("one", "other"), [("USD", "JPY"), ("Hrs", "Month")])
def test_a_column_that_gives_prices_different_units_is_warned_of(services, prices, one, other):
    saved(prices, f"name,vcpu,ram_gb,usd_hour,unit\na,8,32,1,{one}\nb,8,32,90,{other}\n")
    assert "all prices are taken to be in one unit" in caveats(read(services, catalog=prices, **CHOICE)[0])
    assert caveats(read(services, catalog=prices, keep=f"unit={one}", **CHOICE)[0]) == ""


def test_a_price_of_0_is_warned_of_even_if_no_other_row_is_kept(services, prices):
    problem, _ = read(services, catalog=saved(prices, PRICES.replace("1.5", "0")), keep="n-32", **CHOICE)
    assert 'the price of "n-32" is 0' in caveats(problem)


def test_a_price_in_camel_case_does_not_leave_all_free(services, prices):
    saved(prices, "name,vcpu,ram_gb,linuxPrice\na,8,32,1\n")
    assert "--price linuxPrice" in refused(services, catalog=prices, resources="cpu=vcpu")


OBJECTS = [
    {"instanceType": "e-2", "vcpu": 2, "memoryGb": 8, "usd": {"linux": "1.070"}, "arch": ["x86"], "new": True},
    {"vcpu": 8, "instanceType": "e-8", "memoryGb": "32", "usd": {"linux": 2.5, "windows": 3}},
    {"instanceType": "old", "vcpu": 1, "memoryGb": 1, "usd": None},
]


@pytest.mark.parametrize("document", [OBJECTS, {"currency": "USD", "items": OBJECTS}, {"data": {"items": OBJECTS}}])
@pytest.mark.parametrize("name", ["offer.json", "offer"])
def test_a_json_array_of_objects(tmp_path, services, document, name):
    offer = saved(tmp_path / name, json.dumps(document))
    problem, _ = read(services, catalog=offer, price="usd.linux", resources="cpu=vcpu,ram_gb=memoryGb", count=3)
    assert problem.processors == (
        Processor("e-2", {"cpu": 2, "ram_gb": 8}, price=1.07, count=3),
        Processor("e-8", {"cpu": 8, "ram_gb": 32}, price=2.5, count=3),
    )
    assert 'entry 3: left out, with no price under "usd.linux": "old"' in caveats(problem)


def test_one_of_several_json_arrays_is_chosen_like_a_sheet(tmp_path, services):
    offer = saved(tmp_path / "offer.json", json.dumps({"links": [{"rel": "next"}], "data": {"items": OBJECTS}}))
    options = {"catalog": offer, "price": "usd.linux", "resources": "cpu=vcpu,ram_gb=memoryGb"}
    assert 'its arrays of objects are "links" and "data.items"' in refused(services, **options)
    assert names(read(services, sheet="data.items", **options)[0]) == ["e-2", "e-8"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[]", "the file is empty"),
        ('[{"name": "a"}, 3]', "entry 2: expected an object in braces, but found 3"),
        ('[{"name": "a", "price": -1, "capacity": {"cpu": 1, "ram_gb": 1}}]', "entry 1: price must not be negative"),
        ('[{"name": "a",', "line 1: not valid JSON"),
    ],
)
def test_mistakes_in_a_json_array(tmp_path, services, text, message):
    assert message in refused(services, catalog=saved(tmp_path / "offer.json", text))


@pytest.fixture
def inventory(tmp_path):
    book = openpyxl.Workbook()
    sheets = {
        "vInfo": [
            ["Guest", "State", "# CPUs", "Memory", "NICs", "OS"],
            ["web", "on", 2, 4096, 1, "Linux"],
            ["db", "on", 4, 12288, 2, "Linux"],
            ["old", "off", "?", 99999, 1, "Linux"],
        ],
        "vHost": [["Host", "Cost", "Cores", "RAM (GiB)"], ["h1", 7, 4, 12], ["h2", 3, 2, 4], ["h3", 11, 8, 32]],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "inventory.xlsx")
    return tmp_path / "inventory.xlsx"


INVENTORY = {
    "task_sheet": "vinfo",
    "task_columns": "name=Guest,Cores=# CPUs,RAM (MiB)=Memory",
    "task_keep": "State=on",
    "sheet": "vHost",
}


@pytest.mark.parametrize("is_own_catalog", [False, True])
def test_tasks_from_an_inventory(inventory, capsys, is_own_catalog):
    flags = [part for key, value in INVENTORY.items() for part in (f"--{key.replace('_', '-')}", value)]
    flags += ["--catalog", str(inventory)] if is_own_catalog else []
    with pytest.raises(SystemExit):
        main(["solve", str(inventory), *flags, "--method", "enumerate", "--json"])
    result = json.loads(capsys.readouterr().out)
    # db fills h1 and web fills h2, which is cheaper than h3.
    assert result["cost"] == 7 + 3
    assert 'whatever they demand: "NICs" and "OS"' in "".join(result["warnings"])
    assert '"Memory" are taken to be in MiB' in "".join(result["warnings"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"task_sheet": None}, 'no sheet "tasks". If it is one of "vInfo", say which with --task-sheet'),
        ({"task_sheet": "VMs"}, '--task-sheet names "VMs", but its sheets are "vInfo" and "vHost"'),
        ({"task_columns": None}, "--task-columns name=COLUMN"),
        ({"task_columns": "name=Guest,Cores=CPU"}, '--task-columns names "CPU", which is no column of the tasks'),
        ({"task_keep": "State=paused"}, "no row meets all the conditions of --task-keep"),
        ({"columns": "zoen=Host"}, 'Did you mean "zone"'),
        ({"ignore_unknown_columns": "yes"}, "must be true or false"),
    ],
)
def test_mistakes_in_the_options_for_an_inventory(inventory, options, message):
    assert message in refused(inventory, **INVENTORY | options)


@pytest.mark.filterwarnings("ignore::jaxalloc.InputWarning")
def test_a_study_takes_the_options_for_tasks_and_for_each_catalog(tmp_path, inventory):
    saved(tmp_path / "offer.csv", "Größe,price,cores,ram_gib,vendor\nbig,9,8,32,Acme\n")
    config = """problem = "inventory.xlsx"
        [reading]
        task_sheet = "vInfo"
        task_columns = { name = "Guest", cores = "# CPUs", ram_mib = "Memory" }
        task_keep = ["State=on"]
        ignore_unknown_columns = true
        [vary.catalog]
        now = { file = "inventory.xlsx", sheet = "vHost" }
        offer = { file = "offer.csv", columns = { name = "Größe" } }
    """
    catalogs = read_config(saved(tmp_path / "study.toml", config))["vary"]["catalog"]
    found = {label: [entry.capacity["ram_mib"] for entry in catalog[0]] for label, catalog in catalogs.items()}
    assert found == {"now": [12 * 1024, 4 * 1024, 32 * 1024], "offer": [32 * 1024]}
    with pytest.raises(InputError, match=r"say which with reading\.task_sheet"):
        read_config(saved(tmp_path / "study.toml", config.replace('task_sheet = "vInfo"', "")))


def test_googles_price_list(services):
    file = Path(os.environ.get("JAXALLOC_DATA", "")) / "large" / "catalogs" / "gcp_us-central1.csv"
    if not file.exists():
        pytest.skip("JAXALLOC_DATA does not hold the public data")
    rows = [row for row in csv.DictReader(file.read_text().splitlines()) if row["usd_hour_spot"]]
    with pytest.warns(InputWarning, match="m2-hypermem-416"):
        problem = jaxalloc.read(services, catalog=file, **CHOICE | {"price": "usd_hour_spot"})
    assert {p.name: p.price for p in problem.processors} == {row["name"]: float(row["usd_hour_spot"]) for row in rows}
