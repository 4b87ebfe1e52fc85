"""The register's names and actions, and how a review writes its dates and its money."""

from collections.abc import Mapping
from datetime import date

from rich.cells import cell_len, set_cell_size

from tunnelcast.core.documents.project import Crossing, MachineReview, Reviewed, RiskEntry, Spread
from tunnelcast.projects.options import STEP, Option
from tunnelcast.reports.content import Cell
from tunnelcast.reports.numbers import NEVER, figures, infinite, percent_words

OPTIONS = {
    Option.NO_REFURBISHING: "Do not refurbish",
    Option.ALL_NEW: "Fit all new before a closed stretch",
    Option.OFTENER: f"Stop {STEP:g} times as often",
    Option.RARER: f"Go {STEP:g} times as far between stops",
    Option.EARLIER: f"Change at {STEP:g} times the margin",
    Option.LATER: f"Change at 1/{STEP:g} of the margin",
}
NOTICEABLE = 0.05  # a difference in a chance
LONGEST_NAME, LONGEST_ACTION, LONGEST_OWNER = 120, 240, 50  # on a signed page; the appendix and the workbook have all


def clipped(text: str, width: int) -> str:
    """As one paragraph of at most so many letters, of which a wide one counts twice."""
    text = " ".join(text.split())
    return text if cell_len(text) <= width else f"{set_cell_size(text, width - 1).rstrip()}…"


def for_signing(document: Reviewed) -> Reviewed:
    """With the users' texts cut to what the signed pages have room for."""
    register = [
        risk
        | {
            "name": clipped(risk["name"], LONGEST_NAME),
            "action": clipped(risk["action"], LONGEST_ACTION),
            "owner": clipped(risk["owner"], LONGEST_OWNER),
        }
        for risk in document["register"]
    ]
    drivers = [each | {"name": clipped(each["name"], LONGEST_NAME // 2)} for each in document["drivers"]]
    return document | {"register": register, "drivers": drivers}


def day(written: str | None) -> str:
    """Such as '5 Apr 2027'."""
    return f"{date.fromisoformat(written):%d %b %Y}".lstrip("0") if written else NEVER


def dated(document: Reviewed) -> str:
    """Such as 'data to 5 Apr 2027'. The review's own date is not always that of the data."""
    last = max((each["data_end"] for each in document["machines"].values() if "data_end" in each), default=None)
    own = [f"as of {day(document['date'])}"] if last != document["date"] else []
    return ", ".join([*own, f"data to {day(last)}"] if last else own)


def money(amount: float | None, signed: bool = False) -> str:
    """Such as '9.93 M' or '450 k'."""
    if amount is None:
        return NEVER
    size, suffix = (1e6, " M") if abs(amount) >= 999_500 else (1e3, " k") if abs(amount) >= 9995 else (1, "")
    return "+" * (signed and amount > 0) + figures(amount / size) + suffix


def money_cell(amount: float | None, signed: bool = False) -> Cell:
    return Cell(money(amount, signed), (amount,))


def count(spread: Spread) -> Cell:
    """The median and the band, in whole numbers."""
    values = tuple(map(infinite, (spread["median"], spread["lower"], spread["upper"])))
    return Cell(f"{values[0]:.0f}" + f" ({values[1]:.0f} to {values[2]:.0f})" * (values[1] != values[2]), values)


def worded(document: Reviewed, refurbish_above: str, study_actions: Mapping[str, str]) -> Reviewed:
    """With each risk's name, and an action where none is stated. `refurbish_above` has its unit, or is empty."""
    register = []
    for risk in document["register"]:
        action = risk["action"] or study_actions.get(risk["id"], "") if risk["kind"] == "study" else risk["action"]
        register.append(risk | {"name": _name(risk), "action": action or _action(risk, document, refurbish_above)})
    return document | {"register": register}


def stays_worst(risk: RiskEntry, document: Reviewed) -> bool:
    """Whether it has the highest rating even after its action."""
    return risk["residual_rating"] == document["classes"]["order"][-1]


def _name(risk: RiskEntry) -> str:
    subject = risk["name"]
    return {
        "late": "Breakthrough is late",
        "no-stop": f"A cutter passes its limit where nobody can enter: {subject}",
        "cutters": "A cutter passes its limit between two stops",
        "limit": f"The limit is passed: {subject}",
        "trigger": subject[:1].upper() + subject[1:],
        "study": f"The criterion is missed. {subject}",
    }.get(risk["kind"], subject)


def _action(risk: RiskEntry, document: Reviewed, refurbish_above: str) -> str:
    machine = document["machines"].get(risk["machine"])
    if machine and risk["kind"] == "late":
        return _against_lateness(risk["machine"], machine, document)
    if machine and risk["kind"] == "no-stop":
        crossing = machine["no_stop"][risk["name"]]
        is_too_little = stays_worst(risk, document) and not crossing["is_entered"]
        return _refurbishing(crossing, refurbish_above) + " Plan for a change inside too." * is_too_little
    if machine and risk["kind"] == "cutters":
        return _safer_rule(machine)
    if risk["kind"] in ("limit", "trigger"):
        return "Agree the response before the machine is in that stretch." if risk["where"] else "Keep monitoring."
    return "None is stated. Agree one."


def _against_lateness(name: str, machine: MachineReview, document: Reviewed) -> str:
    end = machine["breakthrough"]
    if end["probability"] >= document["asked"]:
        return "Hold the pace."
    drivers = [each for each in document["drivers"] if each["machine"] == name][:2]
    largest = " and ".join(
        f"{clipped(each['name'], LONGEST_NAME // 2)} ({infinite(each['days']['mean']):.0f} days)" for each in drivers
    )
    return f"Allow for {day(end['p80'])} (P80)" + (f", or cut the largest delays: {largest}." if drivers else ".")


def _refurbishing(crossing: Crossing, refurbish_above: str) -> str:
    if crossing["is_entered"]:
        return f"It is too late to refurbish. Watch the cutters' signs, and inspect at {crossing['ends']}."
    when = f", about {day(crossing['day'])}" if "day" in crossing else ""
    if not refurbish_above:
        left = percent_words(crossing["all_new"])
        return f"Refurbish the head at {crossing['begins']}{when}. With all new cutters the chance is {left}."
    spares = f", up to {infinite(crossing['cutters']['upper']):.0f} cutters" if "cutters" in crossing else ""
    text = (
        f"Refurbish at {crossing['begins']}{when}: change all worn over {refurbish_above}{spares}. That leaves "
        f"{percent_words(crossing['probability'])}"
    )
    is_better = crossing["all_new"] < crossing["probability"] - NOTICEABLE
    return text + (f", and all new cutters {percent_words(crossing['all_new'])}." if is_better else ".")


def _safer_rule(machine: MachineReview) -> str:
    safest = min(machine["options"], key=lambda each: each["overrun"], default=None)
    if safest is None or safest["overrun"] > machine["overrun"] - NOTICEABLE:
        return "Keep to the rule."
    price = f", for {money(safest['cost']['mean'], signed=True)}" if "cost" in safest else ""
    return f"Consider: {OPTIONS[Option(safest['id'])].lower()}. That leaves {percent_words(safest['overrun'])}{price}."
