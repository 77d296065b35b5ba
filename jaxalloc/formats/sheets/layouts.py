"""The tables of a problem, with the other names that people give to them and to their columns."""

from jaxalloc.formats.sheets.headings import Layout, bare_key


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


_NAME = _words("bezeichnung nom nombre nome naam")
_TASK = _words(
    "task task_name tasks aufgabe tâche tarea runnable swc software_component sw_component component component_name "
    "komponente service service_name function funktion application app module modul process job workload pod vm"
)
_PROCESSOR = _words(
    "processor processor_name processor_type processors prozessor processeur procesador ecu ecu_name ecu_type "
    "steuergerät instance_type instance_name instance api_name machine_type machine node_type node server host device "
    "hardware board model modell part type typ"
)
_PRICE = _words(
    "unit_price price_per_unit price_each price/unit list_price net_price purchase_price hourly_price monthly_price "
    "preis stückpreis einzelpreis prix precio prezzo prijs cost unit_cost cost_per_unit purchase_cost hardware_cost "
    "hourly_cost monthly_cost costs kosten coût costo"
)
_COST = _words(
    "costs link_cost communication_cost comm_cost execution_cost kosten coût costo price preis weight gewicht traffic"
)
_FROM = _words("source src sender origin producer from_task source_task task_a task_1 von quelle de")
_TO = _words(
    "target destination dest dst receiver sink consumer to_task target_task task_b task_2 nach ziel empfänger à"
)
_GROUP = _words("group_name group_id gruppe groupe grupo set")

QUANTITY = _words("qty quantity count anzahl menge stückzahl stück quantité cantidad quantità aantal pcs instances")
"""Headings that mean a number of copies wherever they stand."""
REPLICAS = (*QUANTITY, *_words("replicas replica copies"))
COPIES = "#copies"
"""The key of such a column of `tasks`. No heading has it, so a resource may still be named "replicas"."""
SPREAD, ZONE = "#spread", "#zone"
"""The keys of a task's `spread` and a processor's `zone`, which are free for resources in the same way."""
ZONES = _words("zone availability_zone")
_COUNT = (
    *QUANTITY,
    *_words("max_count max_qty max_quantity available availability stock in_stock units number verfügbar"),
)
_ALLOWED = _words("allowed_on allowed_processors allowed_ecus runs_on can_run_on erlaubt erlaubt_auf zulässig")

_PAIR = {"from": _FROM, "to": _TO}
_TRAFFIC = {"cost": _COST, "load": _words("bus_load buslast")}
_PLACEMENT = {"task": (*_TASK, "name"), "processor": _PROCESSOR}
_GROUPS = Layout(("group", "task"), 2, ("group", "task"), {"group": _GROUP, "task": (*_TASK, "name")}, matrix=True)

LAYOUTS = {
    "tasks": Layout(
        ("name", "allowed"),
        1,
        ("name", "allowed", SPREAD),
        {"name": (*_TASK, *_NAME), "allowed": _ALLOWED},
        resources=True,
    ),
    "processors": Layout(
        ("name", "price", "count"),
        1,
        ("name", ZONE),
        {"name": (*_NAME, *_PROCESSOR), "price": _PRICE, "count": _COUNT},
        resources=True,
    ),
    "links": Layout(
        ("from", "to", "cost", "load"), 3, ("from", "to"), {**_PAIR, **_TRAFFIC}, matrix=True, is_square=True
    ),
    "together": _GROUPS,
    "apart": _GROUPS,
    "cost_on": Layout(
        ("task", "processor", "cost"), 3, ("task", "processor"), {**_PLACEMENT, "cost": _COST}, matrix=True
    ),
    "demand_on": Layout(("task", "processor"), 2, ("task", "processor"), _PLACEMENT, resources=True),
    "distances": Layout(
        ("from", "to", "factor"),
        3,
        ("from", "to"),
        {**_PAIR, "factor": _words("distance multiplier faktor hops")},
        matrix=True,
        is_square=True,
    ),
    "settings": Layout(
        ("setting", "value"), 2, ("setting",), {"setting": _words("key parameter option"), "value": ("wert",)}
    ),
}
"""The tables that are always written."""

OPTIONAL = {
    "signals": Layout(
        ("name", "sender", "receivers", "cost", "load"),
        3,
        ("name", "sender", "receivers"),
        {
            "name": _words("signal signal_name message"),
            "sender": ("from", *_FROM),
            "receivers": ("to", *_TO),
            **_TRAFFIC,
        },
    ),
    "prefer_apart": Layout(("group", "task", "cost"), 3, ("group", "task"), {**_GROUPS.synonyms, "cost": _COST}),
    "apart_zones": _GROUPS,
}
"""The tables that are written only if they have rows."""

READABLE = {
    **LAYOUTS,
    **OPTIONAL,
    "allowed": Layout(("task", "processor"), 2, ("task", "processor"), _PLACEMENT, matrix=True),
}
"""`allowed` is written as a column of `tasks`, but may be read from a table of its own."""

TITLES = {
    "tasks": _words("task aufgaben tâches tareas components komponenten services runnables workloads software"),
    "processors": _words(
        "processor catalog catalogue katalog prozessoren processeurs procesadores ecus steuergeräte nodes machines "
        "servers instance_types hardware"
    ),
    "links": _words("link connections edges communication traffic verbindungen kommunikation"),
    "allowed": _words("allowed_on compatibility erlaubt"),
}
"""Other titles for a sheet or a CSV file. One counts if the table is not there under its own name."""


def is_replicas(heading: str) -> bool:
    """Whether a column of `tasks` could hold the number of copies."""
    return bare_key(heading).rstrip(".") in REPLICAS
