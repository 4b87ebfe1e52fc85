"""What the reader of an answer must be told, and the one catalogue of such things."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum

from tunnelcast.core.documents.parts import FindingEntry, Place, Remark
from tunnelcast.core.places import Located, places_of


class Severity(StrEnum):
    NOTE = "note"  # for whoever keeps the study
    CAUTION = "caution"  # for page one
    DOUBT = "doubt"  # for page one, and it withholds "met" unless [results] overrule names its code


NOTE, CAUTION, DOUBT = Severity
MISREAD = "The data may have been misread."


class Code(StrEnum):
    """Each has its name in JSON, its severity, and what it means for the decision. The weightiest come first."""

    # What is wrong on site
    PASSED = "passed", DOUBT
    UNSEEN = "unseen", CAUTION
    HOT_SPOT = "hot-spot", CAUTION
    # Where the answer and the record disagree
    RECORD = "record", DOUBT
    LATEST = "latest", DOUBT, "The latest data are far better than the earlier ones."
    LEAP = "leap", DOUBT, MISREAD
    LEFT_OUT = "left-out", DOUBT
    ONE_ROW = "one-row", DOUBT
    UNTESTED = "untested", DOUBT
    # Where a project's parts do not join
    MISSING = "missing", DOUBT
    DISAGREE = "disagree", DOUBT
    # What speaks against the data
    SIGN = "sign", DOUBT, MISREAD
    SIZE = "size", DOUBT, MISREAD
    UNIT = "unit", DOUBT, MISREAD
    SLIP = "slip", DOUBT, MISREAD
    DATES = "dates", DOUBT, MISREAD
    LATE_START = "late-start", DOUBT, MISREAD
    START = "start", DOUBT, MISREAD
    RESTARTS = "restarts", DOUBT, MISREAD
    AGES = "ages", DOUBT, MISREAD
    GAPS = "gaps", DOUBT, MISREAD
    CATEGORIES = "categories", DOUBT, MISREAD
    LONG_STOPPAGE = "long-stoppage", DOUBT, MISREAD
    SPELLING = "spelling", DOUBT, MISREAD
    # What speaks against the model
    OUTLIERS = (
        "outliers",
        DOUBT,
        ("A reading stands far from the rest, and the forecast does not allow for more like it."),
    )
    ITEM_RATES = "item-rates", DOUBT, "Some items are steadily faster than the rest, so their lives are overstated."
    TIME_SHAPE = "time-shape", DOUBT, "The readings do not follow the curve that the forecast extends."
    GROUND = "ground", DOUBT, "The ground changes the pace more, or for longer, than the forecast allows."
    PACE = "pace", DOUBT, "Items change their pace by themselves, so the forecast for any one of them is too sure."
    SCATTER = (
        "scatter",
        DOUBT,
        "The items may differ more than the forecast allows, so the worst may reach its limit sooner.",
    )
    BREAKAGE = "breakage", DOUBT, "More items may break at once than the forecast and the spares allow for."
    FAMILY = "family", DOUBT, "Extremes may be commoner than the forecast takes them to be."
    COPULA = "copula", DOUBT, "Bad values may come together more often than the forecast allows."
    TREND = "trend", DOUBT, "Things may be getting worse in a way that the forecast does not follow."
    RUNS = "runs", DOUBT, "Bad spells run on more than the forecast allows, so it is too sure."
    NUMERICAL = "numerical", DOUBT
    # What may change the answer
    BEHIND = "behind", CAUTION  # in fits that were saved before it became a doubt, PASSED
    INCOMPLETE = "incomplete", CAUTION
    SURPRISE = "surprise", CAUTION
    CLOSE = "close", CAUTION
    DIRECTION = "direction", CAUTION
    CAVEAT = "caveat", CAUTION
    OTHER = "other", CAUTION
    DIAGNOSTICS = "diagnostics", DOUBT
    NOT_JUDGED = "not-judged", DOUBT
    # What the answer rests on
    EXTERNAL = "external", CAUTION
    SCANT = "scant", CAUTION
    UNMET = "unmet", CAUTION
    FAR = "far", CAUTION
    CONFOUNDED = "confounded", CAUTION
    # What has been allowed for
    SET_ASIDE = "set-aside", CAUTION
    OFFSET = "offset", CAUTION
    CAUTIOUS = "cautious", CAUTION, "The data depart from one of the model's assumptions, on the safe side."
    SYNTHETIC = "synthetic", CAUTION
    # Notes. Those on the classical estimate are shown only with its tables.
    GENERAL = "note", NOTE
    CLASSICAL = "classical", NOTE

    severity: Severity
    meaning: str

    def __new__(cls, name: str, severity: Severity = CAUTION, meaning: str = "") -> "Code":
        code = str.__new__(cls, name)
        code._value_, code.severity, code.meaning = name, severity, meaning
        return code

    @property
    def weight(self) -> int:
        """The weightiest has 0."""
        return list(Code).index(self)

    @property
    def blames_model(self) -> bool:
        return Code.OUTLIERS.weight <= self.weight <= Code.NUMERICAL.weight


@dataclass(frozen=True)
class Finding:
    """Something that the reader of an answer must be told.

    `code` says what kind of thing it is, and its `severity` is "note", "caution" or "doubt". A doubt withholds "met".
    The `cause` is for whoever signs the review, and the `remedy` for whoever keeps the study. One that is
    `from_check` comes from a posterior-predictive check, so its cause names a statistical assumption. One that
    `is_mild` would be a doubt, but the verdict does not hang on it, so it is a caution. Its `places` are the rows or
    the key that it is about, where it begins by naming them.

    Examples
    --------
    >>> {finding.severity for finding in fit.findings} <= {"note", "caution", "doubt"}
    True
    """

    code: Code
    cause: str
    remedy: str = ""
    from_check: bool = False
    is_mild: bool = False

    @property
    def severity(self) -> Severity:
        return CAUTION if self.is_mild else self.code.severity

    @property
    def places(self) -> list[Place]:
        return list(places_of(self.cause))

    @property
    def remark(self) -> Remark:
        return {"id": self.code.value, "cause": str(self.cause), "remedy": self.remedy}

    @property
    def entry(self) -> FindingEntry:
        entry: FindingEntry = {**self.remark, "severity": self.severity.value, "from_check": self.from_check}
        if self.places and self.severity is not NOTE:
            entry["places"] = self.places
        return entry

    @classmethod
    def of(cls, entry: FindingEntry) -> "Finding":
        code = Code(entry["id"])
        cause = Located(entry["cause"], entry["places"]) if "places" in entry else entry["cause"]
        return cls(code, cause, entry["remedy"], entry["from_check"], entry["severity"] != code.severity)

    def __str__(self) -> str:
        return f"{self.cause} {self.remedy}".rstrip()


@dataclass(frozen=True)
class Action:
    """What to do, to which part, and by when. `due` has its deadlines, as ages, chainages or ISO dates."""

    text: str
    due: Sequence[str] = ()


def note(text: str) -> Finding:
    return Finding(Code.GENERAL, text)


def only(severity: Severity, findings: Iterable[Finding]) -> list[Finding]:
    return [finding for finding in findings if finding.severity is severity]
