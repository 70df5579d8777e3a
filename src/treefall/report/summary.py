"""The top of a report, in plain words."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from treefall.analysis.survey import MOST_DETAILED_MODELS, Findings, Survey
from treefall.model.spelling import listed
from treefall.report.lines import events_among, leading_distribution
from treefall.report.parts import counted
from treefall.results.probabilities import Result
from treefall.results.reading import Reading, ranked
from treefall.results.wording import interval, percent

_MOST_CARDS = 3
_MOST_ALERTS = 8
_TALLIES = {
    "exact": "exact",
    "bounds": "within guaranteed bounds",
    "estimate": "estimated by sampling",
    "approximation": "approximated from cut sets",
    "unconverged": "not converged",
}


@dataclass(frozen=True)
class Card:
    title: str
    subject: str
    figure: str
    interval: str
    verdict: str
    style: str


@dataclass(frozen=True)
class Summary:
    cards: list[Card]
    paragraphs: list[str]
    alerts: list[str]
    legend: list[tuple[str, str, str]]  # the style, word and meaning of each kind of evidence on the page


def summarize(findings: Findings) -> Summary:
    surveys, several = findings.surveys, len(findings.surveys) > 1
    level = percent(surveys[0].settings.confidence)
    leading = ranked(one.leading()[0] for one in surveys) if several else surveys[0].leading()
    rows = [row for one in surveys for row in one.results]
    statement = _statement(leading[0], level, several, bool(surveys[0].values))
    paragraphs = [f"{statement} {_largest_part(surveys, leading[0])}".strip()]
    unseen = sum(Reading.of(row).verdict.startswith("no hits") for row in rows)
    paragraphs.append(
        _tally(rows)
        + f" No trial hit {unseen:,} of them, which have only an upper limit."
        * (unseen > 0 and len(rows) > 1)
    )
    if what_if := surveys[0].values:
        changes = ", ".join(f"{name} = {str(value).lower()}" for name, value in what_if.items())
        paragraphs.append(f"This is a what-if case, with {changes}.")
    paragraphs += _selection(surveys)
    styles = {Reading.of(row).style for one in surveys for row in one.rows}
    legend = [(style, *words) for style, words in _meanings(level).items() if style in styles]
    cards = [_card(row, several) for row in leading[:_MOST_CARDS]]
    if not several:
        cards += _insights(surveys[0])
    return Summary(cards[:_MOST_CARDS], paragraphs, _alerts(findings), legend)


def _insights(survey: Survey) -> Iterator[Card]:
    """Where there is room beside the leading result: how uncertain it is, and what matters most to it."""
    answers = survey.studies[0].answers if survey.studies else {}
    for row in answers.get("uncertainty", ()):
        spread, quantity = leading_distribution(row)
        if row.converged and spread.p95 is not None and spread.std_dev:
            reading = Reading("probability", spread.p95, spread.p95_low, spread.p95_high, row.evidence, True)
            subject = f"95th percentile of its {quantity}"
            yield Card(
                f"{row.name}, with uncertain data",
                subject,
                reading.text(),
                reading.interval,
                reading.verdict,
                reading.style,
            )
    events = events_among(list(answers.get("importance", ())))
    for one in events[:1]:
        if one.fussell_vesely and all(other.converged for other in events):
            share, low, high = one.fussell_vesely, one.fussell_vesely_low, one.fussell_vesely_high
            figure = f"{'≈ ' * (one.evidence != 'exact')}{100 * share:.3g}%"
            subject = f"highest Fussell-Vesely for {one.target}"
            yield Card(one.name, subject, figure, interval(low, high), one.evidence, one.evidence)


def _card(row: Result, name_model: bool) -> Card:
    reading = Reading.of(row)
    subject = f"{reading.measure} of the {row.kind.replace('-', ' ')}" + f" in {row.model}" * name_model
    if row.kind == "total":
        subject = subject.replace("the total", "all the sequences")
    return Card(row.name, subject, reading.text(), reading.interval, reading.verdict, reading.style)


def _statement(row: Result, level: str, name_model: bool, is_what_if: bool) -> str:
    reading = Reading.of(row)
    name = "all the sequences together" if (row.kind, row.name) == ("total", "total") else row.name
    subject = f"The {reading.measure} of {name}" + f" in {row.model}" * name_model
    if reading.measure == "probability" and row.initiator:
        subject += f", given {row.initiator},"
    figure = reading.text().lstrip("≈~≤ ")
    sure = f"with {level} confidence" if row.evidence == "estimate" else "for certain"
    if not reading.answered:
        return f"{subject} is not known: this run found no answer."
    if reading.value is None:
        unseen = (
            "No trial hit it, which does not make it zero." if reading.verdict.startswith("no hits") else ""
        )
        return f"{subject} is at most {figure}, {sure}. {unseen or 'This run found no closer answer.'}"
    if row.evidence == "exact":
        case = "this what-if case" if is_what_if else "the model as written"
        return f"{subject} is {figure}. This is exact for {case}."
    if row.evidence == "approximation":
        return f"{subject} is roughly {figure}. This comes from cut sets, and its error is unknown."
    source = (
        "This is a sampled estimate" if row.evidence == "estimate" else "It was bounded rather than solved"
    )
    wide = "" if row.converged else " That is wider than was asked for."
    return f"{subject} is about {figure}. {source}: it lies in {reading.interval or figure}, {sure}.{wide}"


def _largest_part(surveys: list[Survey], whole: Result) -> str:
    survey = next(one for one in surveys if whole in one.rows)
    names = {part.name for part in survey.sequences_in(whole)}
    rows = [row for row in survey.results if row.name in names]
    # Where a sequence is unsolved or was not asked for, there is no telling which is largest.
    if len(rows) < max(2, len(names)) or not all(row.converged for row in rows):
        return ""
    part = ranked(rows)[0]
    after = f", after {part.initiator}" if whole.initiator is None else ""
    return f"Its largest sequence is {part.name}{after}, at {Reading.of(part).text(brief=True)}."


def _tally(rows: list[Result]) -> str:
    styles = Counter(Reading.of(row).style for row in rows)
    kinds = " and ".join(
        counted(n, kind.replace("-", " ")) for kind, n in Counter(x.kind for x in rows).items()
    )
    if len(styles) == 1:
        how = _TALLIES[next(iter(styles))]
        return f"The run covers {kinds}; {'its result is' if len(rows) == 1 else 'every result is'} {how}."
    parts = (f"{styles[style]:,} {words}" for style, words in _TALLIES.items() if styles[style])
    return f"The run covers {kinds}: {', '.join(parts)}."


def _selection(surveys: list[Survey]) -> list[str]:
    """Say how the results that are examined further were chosen."""
    if len(surveys) > 1:
        some = f"the {MOST_DETAILED_MODELS} models where it is largest, which alone have their trees drawn"
        which = "each model" if len(surveys) <= MOST_DETAILED_MODELS else some
        return [f"Importance, cut sets and uncertainty are for the leading result of {which}."]
    survey = surveys[0]
    names = [study.row.name for study in survey.studies]
    if not names or len(names) >= len(survey.results):
        return []
    rule = "the first that were named" if survey.names else "the largest"
    if not survey.names:
        rule += " of the outcomes that need some failure"
    chosen = f"Importance, cut sets and uncertainty are for {listed(names, 12)}: {rule}."
    return [f"{chosen} The option --target chooses others."]


def _alerts(findings: Findings) -> list[str]:
    several = len(findings.surveys) > 1
    by_note: dict[str, list[str]] = {}
    for row in (row for one in findings.surveys for row in one.results if not row.converged):
        note = row.note or "a limit came first; raise --time-limit, or ask for less precision"
        by_note.setdefault(note, []).append(f"{row.model}: {row.name}" if several else row.name)
    alerts = ["The run was interrupted; this is what was known by then."] * findings.interrupted
    alerts += (f"Not converged: {listed(names, 6)}: {note}." for note, names in by_note.items())
    if len(alerts) > _MOST_ALERTS:
        alerts[_MOST_ALERTS:] = ["More results are not converged; the table of results marks them."]
    for survey in findings.surveys:
        for study in survey.studies:
            if questions := [*study.open_questions, *sorted(study.refused)]:
                where = f" in {survey.model.name}" * several
                alerts.append(f"Missing or incomplete for {study.row.name}{where}: {', '.join(questions)}.")
    return alerts


def _meanings(level: str) -> dict[str, tuple[str, str]]:
    return {
        "exact": ("exact", "Computed from the whole logic, with no sampling and no truncation."),
        "bounds": ("bounds", "Marked ≈. The true value is guaranteed to lie in the interval."),
        "estimate": (
            "estimate",
            f"Marked ≈. Sampled, with a {level} confidence interval; ≤ if no trial hit it.",
        ),
        "approximation": (
            "approximation",
            "Marked ~. From cut sets, with no interval; it can err either way.",
        ),
        "unconverged": (
            "not converged",
            "Marked ? in pictures. A limit came first, so go by the interval. ≤ is an upper limit.",
        ),
    }
