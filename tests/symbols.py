"""Evaluate a formula as a reader would, with nothing of the package's own."""

import re

import numpy as np
from scipy.special import erf

_FUNCTIONS = {
    "exp": np.exp, "log": np.log, "erf": erf, "arctan": np.arctan, "min": np.minimum,
    "max": np.maximum, "√": np.sqrt,
}  # fmt: skip
_TOKEN = re.compile(r"exp|log|erf|arctan|min|max|\d+|\S[ᵢⱼ]*")


def evaluate(text, **given):
    """A sum runs over the rest of its term: Σⱼ along the last axis, and any other over all."""
    formula, *definitions = text.split(", with ")
    for definition in definitions:
        name, _, value = definition.partition(" = ")
        given[name] = evaluate(value, **given)
    if cases := re.fullmatch(r"(.+) if (.+) ≤ (.+), else (.+)", formula):
        then, left, right, otherwise = (evaluate(part, **given) for part in cases.groups())
        return np.where(left <= right, then, otherwise)
    reader = _Reader(_TOKEN.findall(formula), {"π": np.pi, "½": 0.5} | _FUNCTIONS | given)
    value = reader.sum()
    assert reader.tokens == ["end"], reader.tokens
    return value


class _Reader:
    def __init__(self, tokens, names):
        self.tokens, self.names, self.closers = [*tokens, "end"], names, ["end"]

    def takes(self, token):
        return self.tokens[0] == token and self.tokens.pop(0)

    def sum(self):
        value = -self.product() if self.takes("−") else self.product()
        while sign := self.takes("+") or self.takes("−"):
            value = value + (1 if sign == "+" else -1) * self.product()
        return value

    def product(self):
        value = self.power()
        while self.tokens[0] not in ("+", "−", ")", ",", self.closers[-1]):
            value = value / self.power() if self.takes("/") else value * self.power()
        return value

    def power(self):
        value = self.atom()
        if self.takes("²"):
            return value**2
        return value ** self.atom() if self.takes("^") else value

    def atom(self):
        token = self.tokens.pop(0)
        if token in ("(", "|", "‖"):
            self.closers.append(token.replace("(", ")"))
            value = self.sum()
            assert self.takes(self.closers.pop())
            return {"(": np.asarray, "|": np.abs, "‖": np.linalg.norm}[token](value)
        if token.startswith("Σ"):
            terms = self.product()
            return terms.sum(-1, keepdims=True) if token == "Σⱼ" else terms.sum()
        meaning = float(token) if token.isdecimal() else self.names[token]
        if not callable(meaning):
            return meaning
        if not self.takes("("):
            return meaning(self.atom())
        arguments = [self.sum()]
        while self.takes(","):
            arguments.append(self.sum())
        assert self.takes(")")
        return meaning(*arguments)
