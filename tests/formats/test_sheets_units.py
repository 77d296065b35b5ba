"""Units of resources and of money, wherever people write them."""

import dataclasses

import pytest

import jaxalloc
from jaxalloc import Processor, Task
from tests.formats.sheet_files import (
    LINKS,
    PROBLEM,
    PROCESSORS,
    TASK_HEADER,
    TASK_ROWS,
    TASKS,
    Shown,
    as_csv,
    caveats,
    column,
    read,
    refused,
    save_csv,
    with_openpyxl,
    with_xlsxwriter,
)


def ram(demands, capacities):
    """The tables with another last column: its heading, and then its cells if they are not 10, 20, 5 and 32, 64."""
    return {"tasks": column(TASKS, 2, *demands), "processors": column(PROCESSORS, 4, *capacities)}


def first_amounts(problem):
    """The last resource's name, with the first task's demand and the first entry's capacity."""
    name = problem.resources[-1]
    return name, problem.tasks[0].demand[name], problem.processors[0].capacity[name]


def shown(code, *values):
    return [Shown(value, code) for value in values]


@pytest.mark.parametrize(
    ("demands", "capacities", "expected"),
    [
        (["RAM (MB)"], ["RAM (GB)"], ("RAM (GB)", 0.01, 32)),
        (["RAM [GiB]"], ["RAM in MiB"], ("RAM in MiB", 10 * 1024, 32)),
        (["ram_gb"], ["ram_mb"], ("ram_mb", 10_000, 32)),
        (["Flash (Mb)"], ["Flash (MB)"], ("Flash (MB)", 10 / 8, 32)),
        (["RAM (KB)"], ["ram (kB)"], ("ram (kB)", 10, 32)),
        (["Bus (MB/s)"], ["Bus (Mbps)"], ("Bus (Mbps)", 80, 32)),
        (["RAM\uff08MB\uff09"], ["RAM\n(GB)"], ("RAM (GB)", 0.01, 32)),
        (["MHz"], ["GHz"], ("GHz", 0.01, 32)),
        (["WCET (µs)"], ["WCET / ms"], ("WCET / ms", 0.01, 32)),
        (["Power (mW)"], ["Power (W)"], ("Power (W)", 0.01, 32)),
        # 10 MB is 0.00931322574615478515625 GiB, which no float holds.
        (["RAM (MB)"], ["RAM (GiB)"], ("ram (MB)", 10, 34_359.738368)),
        (["RAM (KiB)"], ["RAM (GB)", 0.1, 1], ("ram (KiB)", 10, 97_656.25)),
        (["RAM (MiB)"], ["RAM (GB)", 0.1, 1], ("ram (B)", 10 * 2**20, 10**8)),
        (["RAM (MiB)", "0.5 GiB", 20, 5], ["RAM (MiB)"], ("RAM (MiB)", 512, 32)),
        (["ram", "512Mi", "1Gi", 0], ["ram", "2 GiB", "4 GiB"], ("ram (Mi)", 512, 2048)),
        (["ram", "1,5 kB", "2 kB", "3 kB"], ["ram", "8 kB", "9 kB"], ("ram", 1.5, 8)),
        (["pins", "10 pins", 20, 5], ["pins"], ("pins", 10, 32)),
        (["RAM (kB)"], ["RAM", *shown('0" MB"', 32, 64)], ("RAM (kB)", 10, 32_000)),
        # Each comma at the end of a format divides what is shown by 1,000.
        (["RAM (kB)"], ["RAM (kB)", *shown('0.0,," MB"', 32e6, 64e6)], ("RAM (kB)", 10, 32_000)),
        (["RAM (kB)"], ["RAM (kB)", *shown("#,##0,", 32_000, 64_000)], ("RAM (kB)", 10, 32)),
        (["ram"], ["ram", *shown('0,"k"', 32_000, 64_000)], ("ram", 10, 32_000)),
        (
            ["RAM (B)"],
            ["RAM (B)", *shown('[>=1000000]0,," MB";[>=1000]0," kB";0" B"', 3e3, 6e6)],
            ("RAM (B)", 10, 3000),
        ),
    ],
)
def test_resources_are_converted(tmp_path, demands, capacities, expected):
    assert first_amounts(read(with_openpyxl(tmp_path, **ram(demands, capacities)))[0]) == expected


@pytest.mark.parametrize(
    ("demands", "capacities", "warning"),
    [
        (["RAM (MB)"], ["RAM (GB)"], "1 MB is taken as 0.001 GB"),
        (["RAM (Mb)"], ["RAM (MB)"], "1 Mb is taken as 0.125 MB"),
        (["ram", 10, "20 GiB", 5], ["ram"], "They are taken to be in GiB"),
        (["RAM (MiB)"], ["RAM (GiB)"], ""),
        (["RAM (MB)"], ["RAM (MB)"], ""),
    ],
)
def test_only_an_assumed_unit_gives_a_warning(tmp_path, demands, capacities, warning):
    said = caveats(read(as_csv(tmp_path, **ram(demands, capacities)))[0])
    assert warning in said
    assert bool(said) == bool(warning)


@pytest.mark.parametrize(
    ("demands", "capacities", "message"),
    [
        (["ram"], ["ram", Shown(32, '0" kB"'), Shown(64, '0" MB"')], "is given in kB and MB"),
        (["Clock (MHz)"], ["Clock (MIPS)"], '"Clock (MHz)" cannot be converted to "Clock (MIPS)"'),
        (["RAM (pages)"], ["RAM (kB)"], "cannot be converted"),
        (["RAM (kB)", "3 ms", 1, 1], ["RAM (kB)"], 'row 2: "RAM (kB)" is in ms here and in kB elsewhere'),
        (["Clock (MHz)", "64k", 1, 1], ["Clock (MHz)"], "is in k here and in MHz elsewhere"),
        (["load", *shown("0%", 0.6, 0.3, 0.5)], ["load", 64, 80], "this could be 80% or 8000%"),
    ],
)
def test_what_has_no_exact_conversion_is_refused(tmp_path, demands, capacities, message):
    assert message in refused(with_xlsxwriter(tmp_path, **ram(demands, capacities)))


PERCENT = shown("0%", 0.6, 0.3, 0.5)


@pytest.mark.parametrize(
    ("demands", "capacities", "expected"),
    [
        (["Load (%)", *PERCENT], ["Load (%)", 100, 200], (60, 100)),
        (["Load %", 60, 30, 0.5], ["Load %", *shown("0.0%", 1, 2)], (60, 100)),
        (["Load", *PERCENT], ["Load", *shown("0%", 1, 2)], (0.6, 1)),
        (["Load", *PERCENT], ["Load", 1, 1], (0.6, 1)),
        (["Load (%)", *PERCENT], ["Load (%)", 1, 1], (60, 100)),
        (["Load", *PERCENT], ["Load", 2, 4], (0.6, 2)),
        (["Load", *PERCENT], ["Load", 100, 100], (60, 100)),
        (["Load", "60%", "30 %", "50%"], ["Load", *shown("0%", 1, 2)], (60, 100)),
        (["Load", *shown('0"%"', 60, 30, 50)], ["Load", 100, 100], (60, 100)),
    ],
)
def test_percentages(tmp_path, demands, capacities, expected):
    _, demand, capacity = first_amounts(read(with_xlsxwriter(tmp_path, **ram(demands, capacities)))[0])
    assert demand / capacity == expected[0] / expected[1]


def test_fractions_that_agree_are_kept_as_stored(tmp_path):
    for capacities in (shown("0%", 1, 1), [1, 1]):
        tables = ram(["Load (%)", *PERCENT], ["Load (%)", *capacities])
        assert first_amounts(read(with_xlsxwriter(tmp_path, **tables))[0]) == ("Load (%)", 0.6, 1)


def pods_on_machines(folder, demand, capacity, change=str):
    """The demand over the capacity, and the warnings. Each is a heading and a cell, mapped by `resources`."""
    pods = save_csv(folder / "pods.csv", [["name", change(demand[0])], ["web", change(demand[1])]])
    rows = [["name", "price", "count", change(capacity[0])], ["node", 5, 1, change(capacity[1])]]
    machines = save_csv(folder / "machines.csv", rows)
    problem, _ = read(pods, catalog=machines, resources={demand[0]: capacity[0]})
    (name,) = problem.resources
    return problem.tasks[0].demand[name] / problem.processors[0].capacity[name], caveats(problem)


@pytest.mark.parametrize("change", [str, str.lower, str.upper])
@pytest.mark.parametrize(
    ("demand", "capacity", "share"),
    [
        (("MemoryMiB", "3072"), ("MemoryGiB", "4"), 0.75),
        (("MemoryGiB", "3"), ("memoryInMiB", "4096"), 0.75),
        (("memoryMb", "500"), ("RamGB", "4"), 0.125),
        (("ClockMHz", "500"), ("ClockGHz", "2"), 0.25),
        (("MiB RAM", "3072"), ("memory.gib", "4"), 0.75),
        (("memory_mib_request", "3072"), ("Memory (GiB, usable)", "4"), 0.75),
        (("memory_kilo_bytes", "1000"), ("L2MB", "4"), 0.25),
        (("disk_gib", "1024"), ("disk_tebibytes", "4"), 0.25),
        (("NetMbps", "200"), ("net (MB/s)", "100"), 0.25),
        (("net_mb_s", "250"), ("net_gb_per_s", "1"), 0.25),
        (("Power (Watts)", "500"), ("power_kW", "2"), 0.25),
        (("NanoCpus", "1500000000"), ("vCPUs", "2"), 0.75),
        (("cpuMillis", "1500"), ("vCPUs", "2"), 0.75),
        (("heap", "500m"), ("heap", "2g"), 0.25),
        (("cpu_milli", "1500"), ("vCPUs", "2"), 0.75),
        (("CPU (m)", "1500"), ("cores", "2"), 0.75),
        (("milliCPU", "1500"), ("cpu", "2"), 0.75),
        (("cpu", "1500m"), ("cpu", "2"), 0.75),
        (("cpu", "1500m"), ("vCPUs", "2"), 0.75),
        (("cpu", "1500m"), ("cpu_milli", "2000"), 0.75),
        (("memory", "900M"), ("memory", "3G"), 0.3),
        (("memory", "3G"), ("MemoryGiB", "4"), 3e9 / 2**32),
        (("memory", "1073741824"), ("memory", "4Gi"), 0.25),
        (("sockets", "2k"), ("sockets", "8000"), 0.25),
    ],
)
def test_units_as_clouds_write_them(tmp_path, demand, capacity, share, change):
    assert pods_on_machines(tmp_path, demand, capacity, change)[0] == pytest.approx(share, rel=1e-12)


@pytest.mark.parametrize(
    ("demand", "capacity", "warning"),
    [
        (("cpu_shares", "512"), ("vCPUs", "2"), "They are taken to be in vCPUs"),
        (("mem_pages", "512"), ("memory", "2"), '"mem_pages" and "memory" name no unit that is known'),
        (("10 Gb ports", "1"), ("100 Mb ports", "2"), "name no unit that is known"),
        (("GB/day", "1"), ("TB per month", "2"), "name no unit that is known"),
        (("net (MBPS)", "60"), ("net (MiB/s)", "100"), "1 MiB/s is taken as 8.388608 MBPS"),
        (("cpu", "500m"), ("cpu", "4000"), "1m is taken as 0.001, and a plain number as it stands"),
        (("net (mb/s)", "60"), ("net (MB/s)", "100"), "1 mb/s is taken as 1 MB/s"),
        (("net (mb/s)", "60"), ("net (Mbps)", "100"), "1 Mbps is taken as 0.125 mb/s"),
        (("cpu", "500m"), ("vCPUs", "2"), ""),
        (("cpu", "1"), ("vCPUs", "2"), ""),
        (("MemoryMiB", "512"), ("MemoryGiB", "2"), ""),
    ],
)
def test_headings_that_may_differ_in_unit_are_never_compared_in_silence(tmp_path, demand, capacity, warning):
    _, said = pods_on_machines(tmp_path, demand, capacity)
    assert warning in said
    assert bool(said) == bool(warning)


def test_kubernetes_prints_a_fraction_of_a_gibibyte_in_thousandths_of_a_byte(tmp_path):
    assert pods_on_machines(tmp_path, ("memory", "1181116006400m"), ("memory", "2.2Gi"))[0] == 0.5


def test_a_row_of_units(tmp_path):
    tasks = [TASK_HEADER, ["", "[MHz]", "[MiB]"], *TASK_ROWS]
    processors = [PROCESSORS[0], ["Unit", "€", "-", "MHz", "GiB"], *PROCESSORS[1:]]
    settings = [["setting", "value"], ["max_utilization.ram", "50%"]]
    problem = jaxalloc.read(as_csv(tmp_path, tasks=tasks, processors=processors, settings=settings))
    assert first_amounts(problem) == ("ram (MiB)", 10, 32 * 1024)
    assert problem.max_utilization == {"ram (MiB)": 0.5}


def test_a_row_of_units_that_are_not_known(tmp_path):
    tasks = [TASK_HEADER, ["", "slots", "pages"], *TASK_ROWS]
    processors = [PROCESSORS[0], ["", "", "", "Slots", "pages"], *PROCESSORS[1:]]
    assert jaxalloc.read(as_csv(tmp_path, tasks=tasks, processors=processors)) == PROBLEM
    processors[1][-1] = "blocks"
    assert "is in pages here and in blocks elsewhere" in refused(as_csv(tmp_path, tasks=tasks, processors=processors))


def test_a_catalog_is_converted_to_the_units_of_the_problem(tmp_path):
    tables = ram(["RAM (MiB)"], ["ram_gib"])
    offer = save_csv(tmp_path / "offer.csv", tables["processors"])
    problem = jaxalloc.read(as_csv(tmp_path, tasks=tables["tasks"], processors=None), catalog=offer)
    assert first_amounts(problem) == ("RAM (MiB)", 10, 32 * 1024)
    jaxalloc.write(problem, tmp_path / "car.toml")
    assert jaxalloc.read(tmp_path / "car.toml", catalog=offer) == problem


def test_tables_are_converted_to_the_units_of_a_toml_catalog(tmp_path):
    offer = dataclasses.replace(
        PROBLEM, tasks=[Task("t", {})], links=[], processors=[Processor("p", {"cpu": 9, "RAM (KiB)": 3})]
    )
    jaxalloc.write(offer, tmp_path / "offer.toml")
    path = as_csv(tmp_path, tasks=column(TASKS, 2, "RAM (MiB)"))
    assert first_amounts(jaxalloc.read(path, catalog=tmp_path / "offer.toml")) == ("RAM (KiB)", 10 * 1024, 3)


def money(prices, costs):
    return {"processors": column(PROCESSORS, 1, *prices), "links": column(LINKS, 2, *costs)}


@pytest.mark.parametrize(
    ("prices", "costs", "expected"),
    [
        *(([heading], ["Cost [EUR]"], (7000, 5)) for heading in ("Price [kEUR]", "Preis (T€)", "Price (in 1,000 €)")),
        (["Price (thousands)"], ["Cost (€)"], (7000, 5)),
        (["Price (€)"], ["Cost (ct)"], (7, 0.05)),
        (["Price (Mio. €)"], ["Cost (k€)"], (7_000_000, 5000)),
        (["Price (k$)"], ["Cost (kUSD)"], (7, 5)),
        (["Price (EUR per 1000)"], ["Cost (EUR)"], (7, 5)),
        (["Price (EUR, 1000 pcs)"], ["Cost (EUR)"], (7, 5)),
        (["Price (USD, 10k)"], ["Cost (USD)"], (7, 5)),
        (["Price (€)"], ["Cost (k messages)"], (7, 5)),
        (["Price (€)"], ["Cost (m)"], (7, 5)),
        (["price_usd_per_hour"], ["cost", "$5/h", "$2/h"], (7, 5)),
        (["price", "7 k€", "900 €"], ["cost", "5 €", "2 €"], (7000, 5)),
        (["Price (CAD)", *shown("$0.00", 7, 11)], ["cost"], (7, 5)),
        (["price", *shown('0.0" k€"', 7, 11)], ["Cost (€)"], (7000, 5)),
        (["price", *shown('0.0," k€"', 7000, 11_000)], ["cost"], (7000, 5)),
        (
            ["price", *shown('_-* #,##0.00\\ "€"_-;\\-* #,##0.00\\ "€"_-;_-* "-"??\\ "€"_-;_-@_-', 7, 11)],
            ["cost"],
            (7, 5),
        ),
    ],
)
def test_money_is_converted(tmp_path, prices, costs, expected):
    problem = jaxalloc.read(with_xlsxwriter(tmp_path, **money(prices, costs)))
    assert (problem.processors[0].price, problem.links[0].cost) == expected


@pytest.mark.parametrize(
    ("prices", "costs", "message"),
    [
        (["Price (USD)"], ["Cost (EUR)"], "are in EUR and USD"),
        (["Price GBP"], ["cost", "5 €", "2 €"], "are in EUR and GBP"),
        (["price", Shown(7, "[$€-407] 0.00"), Shown(11, "[$$-409]0.00")], ["cost"], "the prices are in EUR and USD"),
        (["Price (USD)", "7 €", "11 €"], ["cost"], 'the cell is in €, but its column is "Price (USD)"'),
        (["Price ($/h)"], ["Cost ($ per month)"], "per month and per hour"),
        (["price", "7 k€", "900 €"], ["cost"], 'sheet "links", row 2: this has no unit'),
        (["Price (k€)", "900 €", 11], ["cost"], "Make the two agree"),
    ],
)
def test_money_without_an_exact_rate_is_refused(tmp_path, prices, costs, message):
    assert message in refused(with_openpyxl(tmp_path, **money(prices, costs)))


def test_costs_without_a_unit_beside_thousands_give_a_warning(tmp_path):
    problem, _ = read(as_csv(tmp_path, **money(["Price (kEUR)"], ["cost"])))
    assert problem == PROBLEM
    assert 'taken to be in that of "Price (kEUR)"' in caveats(problem)


def test_money_is_compared_with_a_catalog_from_elsewhere(tmp_path):
    offer = save_csv(tmp_path / "offer.csv", column(PROCESSORS, 1, "Price (USD)"))
    matrix = [["Cost (EUR)", "radar", "fusion"], ["camera", "", 5], ["radar", "", 2]]
    assert "are in EUR and USD" in refused(as_csv(tmp_path, links=matrix), catalog=offer)
