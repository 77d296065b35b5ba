"""The clock cycles that a `Ticks` or an `ExecutionNeed` takes on each processor definition."""

from fractions import Fraction
from xml.etree.ElementTree import Element

from jaxalloc.formats.amalthea import deviations
from jaxalloc.formats.amalthea.legacy import INSTRUCTIONS
from jaxalloc.formats.amalthea.model import DEFINITIONS, Model
from jaxalloc.formats.amalthea.work import ONCE, Work
from jaxalloc.formats.amalthea.xmi import name_in, number, references
from jaxalloc.model.errors import InputError, shown

ANY_DEFINITION = ""
"""Stands for a processor that has none of the model's definitions, and so takes the default ticks."""


class Ticks:
    """Turns the items that compute into work."""

    def __init__(self, model: Model, *, worst_case: bool) -> None:
        self._model = model
        self._worst_case = worst_case
        self.definitions = list(dict.fromkeys([ANY_DEFINITION, *model.named(DEFINITIONS)]))
        self._features = {
            f"{category.get('name')}/{feature.get('name')}": feature
            for category in model.all("hwModel/featureCategories")
            for feature in category.iterfind("features")
        }

    def everywhere(self, ticks: Fraction) -> Work:
        """The same ticks on every definition."""
        return {("ticks", definition): ticks for definition in self.definitions}

    def of_ticks(self, item: Element) -> Work:
        """A definition takes its own entry, or else the default."""
        default = item.find("default")
        own = {name: entry.find("value") for name, entry in self._extended(item).items()}
        if default is None and not own:
            return {}
        work: Work = {}
        for definition in self.definitions:
            deviation = default if own.get(definition) is None else own[definition]
            if deviation is None:
                work["lacks", definition] = ONCE
            else:
                work["ticks", definition] = self._amount(deviation)
        return work

    def of_needs(self, item: Element) -> Work:
        """Ticks = the sum, over feature categories, of the amount needed / the amount that a tick does."""
        default = self._needs([*item.iterfind("needs"), *item.iterfind("default")])
        own = {name: self._needs(entry.findall("value")) for name, entry in self._extended(item).items()}
        if not default and not any(own.values()):
            return {}
        work: Work = {}
        for definition in self.definitions:
            needs = default | own.get(definition, {})
            if needs:
                ticks = [amount / self._per_tick(definition, category) for category, amount in needs.items()]
                work["ticks", definition] = sum(ticks, Fraction(0))
            else:
                work["lacks", definition] = ONCE
        return work

    def _amount(self, deviation: Element) -> Fraction:
        return deviations.amount(deviation, self._model.account, worst_case=self._worst_case)

    def _extended(self, item: Element) -> dict[str, Element]:
        return {self._model.target(entry, "key", DEFINITIONS): entry for entry in item.iterfind("extended")}

    def _needs(self, entries: list[Element]) -> dict[str, Fraction]:
        """Amounts by feature category."""
        needs: dict[str, Fraction] = {}
        for entry in entries:
            category = name_in(entry.get("key") or "".join(references(entry, "key")))
            for deviation in entry.iterfind("value"):
                needs[category] = needs.get(category, 0) + self._amount(deviation)
        return needs

    def _per_tick(self, definition: str, category: str) -> Fraction:
        """A definition's feature of this category, such as its instructions per cycle; 1 if it has none."""
        account = self._model.account
        account.assume("a need takes its amount over the processor's feature in ticks, or 1 tick each", category)
        if definition == ANY_DEFINITION:
            return ONCE
        per_tick = Fraction(0)
        for feature in map(name_in, references(self._model.named(DEFINITIONS)[definition], "features")):
            if feature.startswith(f"{category}/"):
                if feature not in self._features:
                    raise InputError(f'definition "{definition}" has the feature {shown(feature)}, which is missing.')
                per_tick += number(self._features[feature], "value")
        if not per_tick and category != INSTRUCTIONS:
            account.understated(f'a need of "{category}" takes 1 tick each where the feature is missing', definition)
        return per_tick or ONCE
