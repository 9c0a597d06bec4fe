"""Published parameters of twelve much-used species, as Fish Bioenergetics 4.0 reports them from each paper."""

from typing import NamedTuple


class Species(NamedTuple):
    source: str
    parameters: dict[str, float]


def _species(source: str, *parts: str) -> Species:
    pairs = (pair.split("=") for part in parts for pair in part.split())
    return Species(source, {name: float(value) for name, value in pairs})


def _constant_losses(sda: float, egestion: float, excretion: float) -> str:
    return f"SDA={sda} EGEQ=1 FA={egestion} EXEQ=1 UA={excretion} PREDEDEQ=1"


_PERCID_LOSSES = "EGEQ=2 FA=0.158 FB=-0.222 FG=0.631 EXEQ=2 UB=0.58 UG=-0.299 PREDEDEQ=1"
_SALMONID_LOSSES = "EGEQ=3 FA=0.212 FB=-0.222 FG=0.631 EXEQ=3 UA=0.0314 UB=0.58 UG=-0.299"

SPECIES = {
    "alewife_adult": _species(
        "Stewart & Binkowski (1986)",
        "CEQ=3 CA=0.8464 CB=-0.3 CQ=3 CTO=16 CTM=18 CTL=25 CK1=0.17 CK4=0.01",
        "REQ=1 RA=0.00367 RB=-0.215 RQ=0.0548 RTO=0.03 RTL=9 RK1=22.08 RK4=-0.045 ACT=5.78 BACT=0.149",
        _constant_losses(0.175, 0.16, 0.1),
    ),
    "atlantic_cod_juvenile_adult": _species(
        "Hansson et al. (1996) and Mateo (2007)",
        "CEQ=2 CA=0.099 CB=-0.195 CQ=2.41 CTO=13.7 CTM=21",
        "REQ=2 RA=0.008 RB=-0.172 RQ=1.88 RTO=21 RTM=24 ACT=1.25",
        _constant_losses(0.17, 0.17, 0.09),
    ),
    "bluegill_sunfish_adult": _species(
        "Kitchell et al. (1974)",
        "CEQ=2 CA=0.182 CB=-0.274 CQ=2.3 CTO=27 CTM=36",
        "REQ=2 RA=0.0154 RB=-0.2 RQ=2.1 RTO=36 RTM=40 ACT=1 SDA=0.172 UA=0.0253",
        _PERCID_LOSSES,
    ),
    "chinook_salmon_adult": _species(
        "Stewart & Ibarra (1991), with the upper temperatures of Plumb & Moffitt (2015)",
        "CEQ=3 CA=0.303 CB=-0.275 CQ=5 CTO=15 CTM=20.9 CTL=24 CK1=0.36 CK4=0.53",
        "REQ=1 RA=0.00264 RB=-0.217 RQ=0.06818 RTO=0.0234 RTL=25 RK1=1 RK4=0.13 ACT=9.7 BACT=0.0405 SDA=0.172",
        _SALMONID_LOSSES,
        "PREDEDEQ=2 Alpha1=5763 Beta1=0.986 Cutoff=4000 Alpha2=7598 Beta2=0.527",
    ),
    "herring_adult": _species(
        "Rudstam (1988)",
        "CEQ=3 CA=0.642 CB=-0.256 CQ=1 CTO=13 CTM=15 CTL=23 CK1=0.1 CK4=0.01",
        "REQ=1 RA=0.0033 RB=-0.227 RQ=0.0548 RTO=0.03 RTL=9 RK1=15 RK4=0.13 ACT=3.9 BACT=0.149",
        _constant_losses(0.175, 0.16, 0.1),
    ),
    "lake_trout_adult": _species(
        "Stewart et al. (1983)",
        "CEQ=1 CA=0.059 CB=-0.307 CQ=0.123",
        "REQ=1 RA=0.00463 RB=-0.295 RQ=0.059 RTO=0.0232 RTL=11 RK1=1 RK4=0.05 ACT=11.7 BACT=0.0405 SDA=0.17",
        _SALMONID_LOSSES,
        "PREDEDEQ=2 Alpha1=5700 Beta1=3.08 Cutoff=1472 Alpha2=9090 Beta2=0.778",
    ),
    "largemouth_bass_adult": _species(
        "Rice et al. (1983)",
        "CEQ=2 CA=0.33 CB=-0.325 CQ=2.65 CTO=27.5 CTM=37",
        "REQ=1 RA=0.008352 RB=-0.355 RQ=0.0313 RTO=0.0196 RTL=0 RK1=1 RK4=0 ACT=1 BACT=0",
        _constant_losses(0.15848, 0.104, 0.08817),
    ),
    "northern_pike_adult": _species(
        "Bevelhimer et al. (1985)",
        "CEQ=4 CA=0.0244 CB=-0.18 CQ=-0.024 CK1=0.0125 CK4=-0.000326",
        "REQ=1 RA=0.0026445 RB=-0.18 RQ=0.055 RTO=0.1222 RTL=0 RK1=1 RK4=0 ACT=1 BACT=0",
        _constant_losses(0.175, 0.2, 0.0875),
    ),
    "rainbow_smelt_adult": _species(
        "Lantry & Stewart (1993)",
        "CEQ=3 CA=0.18 CB=-0.275 CQ=3 CTO=10 CTM=12 CTL=18 CK1=0.4 CK4=0.01",
        "REQ=1 RA=0.0027 RB=-0.216 RQ=0.036 RTO=0",
        _constant_losses(0.175, 0.16, 0.1),
    ),
    "striped_bass_adult": _species(
        "Hartman & Brandt (1995)",
        "CEQ=3 CA=0.3021 CB=-0.2523 CQ=7.4 CTO=15 CTM=28 CTL=30 CK1=0.323 CK4=0.85",
        "REQ=1 RA=0.0028 RB=-0.218 RQ=0.076 RTO=0.5002 RTL=0 RK1=1 RK4=0 ACT=1 BACT=0",
        _constant_losses(0.172, 0.104, 0.068),
    ),
    "walleye_adult": _species(
        "Kitchell et al. (1977)",
        "CEQ=2 CA=0.25 CB=-0.27 CQ=2.3 CTO=22 CTM=28",
        "REQ=2 RA=0.0108 RB=-0.2 RQ=2.1 RTO=27 RTM=32 ACT=1 SDA=0.172 UA=0.0292",
        _PERCID_LOSSES,
    ),
    "yellow_perch_adult": _species(
        "Kitchell et al. (1977)",
        "CEQ=2 CA=0.25 CB=-0.27 CQ=2.3 CTO=23 CTM=28",
        "REQ=2 RA=0.0108 RB=-0.2 RQ=2.1 RTO=28 RTM=33 ACT=1 SDA=0.15 UA=0.0292",
        _PERCID_LOSSES,
    ),
}
