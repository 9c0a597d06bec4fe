"""The request of `budget/plankton`, and the roles of its table of foods."""

from typing import Any, Literal

from pydantic import Field, model_validator

from ingesta.analyses.frame.request import NotNegative, Positive, TableRequest
from ingesta.analyses.frame.validation import Strict
from ingesta.tables.bind.roles import Headings, Role
from ingesta.tables.bind.units import AREA, SHARE, Dimension

_GRAMS_A_MOL = 12.011


def _carbon(amount: str, by_cubic_metre: str) -> str:
    spellings = [f"{amount}{c}/{litre}" for c in (" C", "") for litre in ("L", "litre", "liter")]
    return ",".join([*spellings, f"{by_cubic_metre} C/m3", f"{by_cubic_metre}/m3"])


CARBON = Dimension(
    {
        _carbon("mol", "kmol"): 1.0,
        _carbon("mmol", "mol"): 1e-3,
        _carbon("umol", "mmol"): 1e-6,
        _carbon("mg", "g"): 1e-3 / _GRAMS_A_MOL,
        _carbon("ug", "mg"): 1e-6 / _GRAMS_A_MOL,
    }
)
OXYGEN = Dimension({"mg/L,mg O2/L,g/m3": 1.0, "umol/L,mmol/m3": 0.031998})


class PlanktonConsumer(Strict):
    """The grazer. A preset has only the values that its source gives; any that you give replace them."""

    preset: Literal["daphnia", "copepod", "rotifer", "ostracod", "ciliate", "nanoflagellate"] | None = Field(
        None, description="The values of EcoSym."
    )
    i_max: Positive | None = Field(None, description="The most carbon eaten, per unit of body carbon and hour.")
    k: Positive | None = Field(None, description="The effective food at half of `i_max`, in mol C per litre.")
    c_to_n: Positive | None = Field(None, description="The body's C:N, by mol.")
    n_to_p: Positive | None = Field(None, description="The body's N:P, by mol.")
    sda: float | None = Field(None, ge=0, lt=1, description="The share of assimilated carbon that digestion costs.")
    maintenance: NotNegative | None = Field(None, description="Mol of oxygen per mol of body carbon and hour.")
    rq: float | None = Field(None, ge=0.1, le=2, description="The respiratory quotient: mol of CO2 per mol of oxygen.")
    night: float | None = Field(None, ge=0, le=10, description="Feeding in darkness over that in full light.")
    k_activity: Positive | None = Field(None, description="The oxygen that halves feeding, in mg per litre.")
    k_respiration: Positive | None = Field(None, description="The oxygen that halves maintenance, in mg per litre.")
    settled: float | None = Field(None, ge=0, le=1, description="The share of the faeces that sinks.")
    salinity_optimum: NotNegative | None = Field(None, description="In PSU. The presets have 0.5.")
    salinity_width: Positive | None = Field(None, description="The SD of the bell of feeding against salinity, in PSU.")
    osmoregulation: float | None = Field(
        None, ge=1, le=100, description="The factor on maintenance at this salinity. At the optimum, 1 if absent."
    )
    biomass: NotNegative | None = Field(None, description="In mol C per litre, for totals and grazing mortality.")
    i_max_se: NotNegative | None = Field(None, description="The standard error of `i_max`, in its unit.")
    k_se: NotNegative | None = Field(None, description="That of `k`.")
    c_to_n_se: NotNegative | None = Field(None, description="That of `c_to_n`.")
    n_to_p_se: NotNegative | None = Field(None, description="That of `n_to_p`.")
    sda_se: NotNegative | None = Field(None, description="That of `sda`.")
    maintenance_se: NotNegative | None = Field(None, description="That of `maintenance`.")
    biomass_se: NotNegative | None = Field(None, description="That of `biomass`.")

    @model_validator(mode="before")
    @classmethod
    def _from_symbols(cls, given: Any) -> Any:
        """Accept the spellings of the source, such as I_max, K_activity, RQ and C:N."""
        if not isinstance(given, dict):
            return given
        names = {symbol: str(symbol).lower().replace(":", "_to_") for symbol in given}
        if len(set(names.values())) < len(names):
            return given
        return {name if name in cls.model_fields else symbol: given[symbol] for symbol, name in names.items()}


class PlanktonEnvironment(Strict):
    """The water, for groups whose rows do not describe it. What is left out does not limit."""

    light: float | None = Field(None, ge=0, le=1, description="From 0 in darkness to 1 in full light.")
    oxygen: float | None = Field(None, ge=0, le=50, description="In mg per litre.")
    salinity: float | None = Field(None, ge=0, le=400, description="In PSU.")


class PlanktonRequest(TableRequest):
    consumer: PlanktonConsumer = Field(description="The grazer: a preset, your own values, or both.")
    environment: PlanktonEnvironment = Field(default_factory=PlanktonEnvironment, description="The water.")


# The rows of a food's further surfaces need not repeat these, so each may be blank.
FOOD_ROLES = (
    Role("concentration", "The food's carbon.", required=True, may_be_blank=True, dimension=CARBON, at_least=0),
    Role(
        "preference",
        "Its weight in the effective food.",
        default=1,
        may_be_blank=True,
        at_least=0,
        headings=Headings("preference: food prey", "pref|selectivity: food prey"),
    ),
    Role(
        "assimilation",
        "The share of its carbon that is absorbed.",
        required=True,
        may_be_blank=True,
        dimension=SHARE,
        at_least=0,
        at_most=1,
        synonyms=("assimilation efficiency",),
    ),
    Role("c_to_n", "Its C:N, by mol.", required=True, may_be_blank=True, above=0, synonyms=("C:N", "C:N ratio")),
    Role("n_to_p", "Its N:P, by mol.", required=True, may_be_blank=True, above=0, synonyms=("N:P", "N:P ratio")),
)
WATER_ROLES = (
    Role(
        "light",
        "From 0 in darkness to 1 in full light.",
        may_be_blank=True,
        at_least=0,
        at_most=1,
        headings=Headings("", "light: level relative"),
        matters_if_constant=True,
    ),
    Role(
        "oxygen",
        "Dissolved oxygen.",
        may_be_blank=True,
        dimension=OXYGEN,
        at_least=0,
        at_most=50,
        synonyms=("O2",),
        headings=Headings("dissolved oxygen", "do; oxygen: concentration conc"),
    ),
    Role(
        "salinity",
        "In PSU.",
        may_be_blank=True,
        at_least=0,
        at_most=400,
        headings=Headings("salinity: psu ppt water", "sal|psu: psu ppt"),
        matters_if_constant=True,
    ),
)
_BIOMASS = Role(
    "biomass",
    "The grazers' carbon.",
    may_be_blank=True,
    dimension=CARBON,
    at_least=0,
    headings=Headings("", "grazer|grazers|consumer|zooplankton weight", never="^(?!.*biomass)"),
)
GRAZER_ROLES = (
    _BIOMASS,
    _BIOMASS.standard_error(),
    Role("osmoregulation", "The factor on maintenance at this salinity.", may_be_blank=True, at_least=1, at_most=100),
)
ROLES = (
    Role("food", "The food's name. Several rows of one food are its surfaces.", "text", required=True),
    *(each for role in FOOD_ROLES for each in (role, role.standard_error())),
    Role(
        "access",
        "The share within reach.",
        default=1,
        may_be_blank=True,
        dimension=SHARE,
        at_least=0,
        at_most=1,
        headings=Headings("", "accessibility|accessible|availability"),
    ),
    Role(
        "surface_area",
        "The area of this surface, which weights `access`.",
        may_be_blank=True,
        dimension=AREA,
        at_least=0,
        headings=Headings("", "area"),
        idle_without=("access",),
    ),
    *WATER_ROLES,
    *GRAZER_ROLES,
)
