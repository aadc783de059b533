"""How a visitor's models are built: what the page was given, and what they have changed."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from yardsale_mesa import Column, Economy, Trader, YardSaleModel, checks, rules
from yardsale_mesa.app.settings.labels import NETWORKS
from yardsale_mesa.population import networks
from yardsale_mesa.runtime.building import starting
from yardsale_mesa.runtime.building.construction import build, is_papers
from yardsale_mesa.runtime.building.seeds import seed_from
from yardsale_mesa.state.columns import Parameter, declared
from yardsale_mesa.usercode import attribute_usage

GIVEN = "given"  # the choice that leaves a setting as the page was started
POLICY = ("f", "lam", "mu")


@dataclass(frozen=True)
class BuiltModel:
    model: Any
    keywords: Mapping[str, Any]  # as its constructor got them, but for the seed
    later: Mapping[str, Any]  # set just after it


@dataclass(frozen=True)
class Recipe:
    """Only what was given or chosen is passed on, so that a subclass keeps its own defaults."""

    model_class: type[Economy]
    given: Mapping[str, Any]
    seed: int
    rule: str = GIVEN
    network: str = GIVEN
    chosen: Mapping[str, Any] = field(default_factory=dict)  # keywords that need a restart
    policy: Mapping[str, Any] = field(default_factory=dict)  # those that act at once

    @classmethod
    def of(cls, model_class: type[Economy], keywords: Mapping[str, Any]) -> Self:
        if not (isinstance(model_class, type) and issubclass(model_class, Economy)):
            raise TypeError(
                f"model_class must be a subclass of Economy or YardSaleModel, got {model_class!r}"
            )
        given = dict(keywords)
        seed = seed_from(given.pop("rng", None), given.pop("seed", None))
        return cls(model_class, given, seed)

    @property
    def is_papers(self) -> bool:
        return is_papers(self.model_class)

    def names(self, keyword: str) -> bool:
        return keyword in inspect.signature(self.model_class).parameters

    def takes(self, keyword: str) -> bool:
        named = inspect.signature(self.model_class).parameters.values()
        return any(p.name == keyword or p.kind is p.VAR_KEYWORD for p in named)

    def with_policy(self, values: Mapping[str, Any]) -> Self:
        return replace(self, policy={**self.policy, **values})

    def with_choice(self, name: str, value: Any) -> Self:
        if name == "seed":
            return replace(self, seed=seed_from(None, value))
        if name in ("rule", "network") and self.is_papers:
            known = [GIVEN, *(rules._BY_NAME if name == "rule" else NETWORKS)]
            if value not in known:
                raise ValueError(f"there is no {name} {value!r}. {checks.suggestion(value, known)}")
            if name == "network":
                return replace(self, network=value)
            return self if value == self.rule else self._with_rule(value)
        chosen = {**self.chosen, name: value}
        if value == GIVEN and self.is_papers:
            del chosen[name]
        return replace(self, chosen=chosen)

    def with_classes(self, renewed: Callable[[Any], Any]) -> Self:
        """After an edit of their files. What only the old classes took goes with them."""
        new = replace(self, model_class=renewed(self.model_class))
        if self.is_papers and (rule := self.given.get("agent_class")) is not None:
            mixed = isinstance(rule, Mapping)
            rule = {renewed(cls): share for cls, share in rule.items()} if mixed else renewed(rule)
            new = replace(new, given={**self.given, "agent_class": rule})
        gone = self._own_names() - new._own_names()
        return replace(new._without(gone), given=_less(new.given, gone))

    def settings(self) -> dict[str, Any]:
        """All that the visitor has decided, in an order in which it can be decided again."""
        named = {"rule": self.rule, "network": self.network}
        named = {name: value for name, value in named.items() if value != GIVEN}
        return {"seed": self.seed, **named, **self.chosen, **self.policy}

    def keywords(self) -> dict[str, Any]:
        """All but the seed."""
        given = dict(self.given)
        if self.rule != GIVEN:
            given["agent_class"] = rule = rules._BY_NAME[self.rule]
            idle = _names_of(self.given.get("agent_class", Trader)) - _names_of(rule)
            idle -= declared(self.model_class, Parameter).keys()
            given = {k: v for k, v in given.items() if k not in idle or self.names(k)}
        if self.network != GIVEN:
            given["network"] = networks.Family(self.network)
        return {**given, **self.chosen, **self.policy}

    def _own_names(self) -> set[str]:
        """The keywords that would be refused if the user's classes did not want them."""
        model = self.model_class
        names = {*declared(model, Parameter), *inspect.signature(model).parameters}
        if not self.is_papers:
            return names
        names |= _names_of(self.given.get("agent_class", Trader))
        names |= attribute_usage.mentions(model).possible
        return names - inspect.signature(YardSaleModel).parameters.keys()

    def _without(self, names: set[str]) -> Self:
        return replace(self, chosen=_less(self.chosen, names), policy=_less(self.policy, names))

    def _with_rule(self, rule: str) -> Self:
        """What was set for the last rule goes with it."""
        gone = _names_of(self.keywords().get("agent_class", Trader))
        gone -= declared(self.model_class, Parameter).keys()
        return replace(self._without(gone), rule=rule)

    def build(self) -> BuiltModel:
        """A live parameter that the constructor refuses is set just after it."""
        keywords, later = self.keywords(), {}
        while True:
            try:
                model = build(self.model_class, keywords, self.seed)
                break
            except TypeError as error:
                refused = re.search(r"(?:keyword|values for) argument '(\w+)'", str(error))
                if not (refused and (name := refused[1]) in keywords and name not in self.given):
                    raise
                if name not in self.policy:
                    raise TypeError(
                        f"{self.model_class.__name__} sets {name} itself, so the page cannot"
                    ) from None
                later[name] = keywords.pop(name)
        for name, value in later.items():
            setattr(model, name, value)
        return BuiltModel(model, keywords, later)

    def size_is_fixed(self) -> bool:
        """Whether some given value has one entry for each agent."""
        columns = _names_of(self.given.get("agent_class", Trader)) | declared(Trader, Column).keys()
        per_agent = any(np.ndim(v) for k, v in self.given.items() if k in columns)
        graph = self.given.get("network")
        return per_agent or not (graph is None or callable(graph)) or not self.takes("n")


def _less(values: Mapping[str, Any], names: set[str]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name not in names}


def _names_of(agent_class: Any) -> set[str]:
    """The keywords that a model takes for the sake of these agents, beyond a Trader's."""
    names: set[str] = set()
    for cls in starting.class_shares(agent_class):
        names |= {
            *declared(cls, Column),
            *declared(cls, Parameter),
            *attribute_usage.mentions(cls).possible,
        }
    return {name for name in names if not hasattr(YardSaleModel, name)}
