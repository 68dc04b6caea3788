"""A report of checks, as text and as a notebook's table."""

import html
import textwrap
from dataclasses import dataclass, field, replace

from pymc_abc_partition._summaries.check import Check

_WIDTH = 80
# Translucent, so that they suit light and dark themes.
_SHADES = {"ok": "transparent", "note": "rgba(255, 190, 0, 0.2)", "FAIL": "rgba(255, 0, 0, 0.2)"}
#: The checks that are about the model. The others are about the computation.
_OF_MODEL = {"fit", "observations", "outliers", "sizes", "variation", "shrinkage", "base"}
#: By whether it is about the model: a question, and its answers if all is ok, noted, or failed.
_QUESTIONS = {
    False: ("Was the posterior computed well?", "Yes, by {count} checks.", "Well enough.", "No."),
    True: ("Does the model suit the data?", "No misfit was found.", "Note these.", "No."),
}


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """A report that prints. `checks` maps names to objects with `ok`, `finding` and `advice`."""

    name: str
    checks: dict[str, Check]
    _is_short: bool = field(default=True, kw_only=True)

    @property
    def ok(self) -> bool:
        """Whether all the checks passed, with or without a caution."""
        return not self.problems

    @property
    def problems(self) -> list[str]:
        """The names of the checks that failed."""
        return [name for name, check in self.checks.items() if _mark(check) == "FAIL"]

    @property
    def cautions(self) -> list[str]:
        """The names of the checks that passed with a note."""
        return [name for name, check in self.checks.items() if _mark(check) == "note"]

    def __bool__(self) -> bool:
        return self.ok

    @property
    def details(self) -> "Diagnosis":
        """The same report, which prints every check."""
        return replace(self, _is_short=False)

    def __repr__(self) -> str:
        lines = [self._headline]
        for title, checks in self._sections:
            lines += _wrap(title, "")
            for name, check in checks.items():
                for at, part in enumerate(check.finding.split("\n")):
                    lines += _wrap(part, " " * 20 if at else f"  {_mark(check):<5}{name:<13}")
        for advice in self._advice:
            lines += _wrap(advice, "- ")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        parts = [f"<p><b>{html.escape(self._headline)}</b></p>"]
        for title, checks in self._sections:
            rows = [f"<tr>{_cells('th', 'result', 'check', 'finding')}</tr>"]
            for name, check in checks.items():
                cells = _cells("td", mark := _mark(check), name, check.finding.replace("\n", "; "))
                rows.append(f'<tr style="background: {_SHADES[mark]}">{cells}</tr>')
            parts += [
                f"<p>{title}</p>" * bool(title),
                f"<table>{''.join(rows)}</table>" * bool(checks),
            ]
        notes = "".join(
            f"<li><b>{html.escape(', '.join(names))}</b>: {html.escape(advice)}</li>"
            for advice, names in self._advice.items()
        )
        return without_mathematics("".join(parts) + (notes and f"<ul>{notes}</ul>"))

    @property
    def _sections(self) -> list[tuple[str, dict[str, Check]]]:
        """Each question with its answer, and the checks that are shown under it."""
        sections = []
        for is_of_model, (question, *answers) in _QUESTIONS.items():
            own = {
                key: item for key, item in self.checks.items() if (key in _OF_MODEL) == is_of_model
            }
            notable = {key: item for key, item in own.items() if _mark(item) != "ok"}
            answer = answers[bool(notable) + (not all(item.ok for item in notable.values()))]
            if is_of_model and "fit" not in own:
                answer = "See plot_synthetic and residuals."
            title = f"{question} {answer.format(count=len(own))}"
            sections.append((title, notable if self._is_short else own))
        return sections

    @property
    def _headline(self) -> str:
        verdict = "usable, with a caution" if self.cautions else "no problem found"
        return f"{self.name}: {verdict if self.ok else 'do not trust this run'}"

    @property
    def _advice(self) -> dict[str, list[str]]:
        """Each piece of advice once, with the checks that call for it. Failures come first."""
        names: dict[str, list[str]] = {}
        for name in (*self.problems, *self.cautions):
            names.setdefault(self.checks[name].advice, []).append(name)
        return names


def without_mathematics(content: str) -> str:
    """Keep MathJax, versions 2 and 3, from reading a user's dollar signs in HTML as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def _mark(check: Check) -> str:
    return "FAIL" if not check.ok else "note" if check.is_doubtful else "ok"


def _wrap(text: str, start: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent=start, subsequent_indent=" " * len(start))


def _cells(tag: str, *texts: str) -> str:
    return "".join(f'<{tag} style="text-align: left">{html.escape(text)}</{tag}>' for text in texts)
