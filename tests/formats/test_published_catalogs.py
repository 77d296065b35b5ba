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


def test_googles_price_list(services):
    file = Path(os.environ.get("JAXALLOC_DATA", "")) / "large" / "catalogs" / "gcp_us-central1.csv"
    if not file.exists():
        pytest.skip("JAXALLOC_DATA does not hold the public data")
    rows = [row for row in csv.DictReader(file.read_text().splitlines()) if row["usd_hour_spot"]]
    with pytest.warns(InputWarning, match="m2-hypermem-416"):
        problem = jaxalloc.read(services, catalog=file, **CHOICE | {"price": "usd_hour_spot"})
    assert {p.name: p.price for p in problem.processors} == {row["name"]: float(row["usd_hour_spot"]) for row in rows}
