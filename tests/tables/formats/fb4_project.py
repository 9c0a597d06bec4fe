"""A small simulated project of Fish Bioenergetics 4.0 that uses each of its options."""

import io
import zipfile

from ingesta.science.budget.fish.species import SPECIES
from ingesta.tables.formats.fb4 import PARAMETERS

USUAL = {
    "Run_Name": "perch",
    "Species_Num": 1,
    "Species_txt": "Perch",
    "Initial_W": 40,
    "fit.to": "p-value",
    "fit.to.value": 0.5,
    "First_day": 1,
    "Last_day": 60,
    "N_indiv": 1,
    "Oxycal": 13560,
    **dict.fromkeys(("calc.pop_mort", "calc.spawn", "calc.nut", "calc.contaminant"), "FALSE"),
    "Init_pred_conc": "NA",
    "contam_eq": "NA",
    "T_File": "Main Inputs/Sjö.csv",
    "Diet_File": "Main Inputs/diet.csv",
    "Prey_E_File": "Main Inputs/prey.csv",
    "Indigest_Prey_File": "Main Inputs/shells.csv",
    "Pred_E_File": "Main Inputs/body.csv",
    "Mort_File": "Sub-Models/deaths.csv",
    "Reprod_File": "Sub-Models/roe.csv",
    "FB4_Log_File": "log.csv",
    "Use_Thermoregulation": "FALSE",
    "Thermoregulation_Temp": "NA",
}
_DYING = {"calc.pop_mort": "TRUE", "Initial_W": "NA", "N_indiv": "NA"}
RUNS = [
    {"Run_Name": "spring", "calc.pop_mort": "TRUE", "calc.spawn": "TRUE", "N_indiv": 5000},
    {"Run_Name": "summer", "First_day": 61, "Last_day": 120, "fit.to": "Weight", "fit.to.value": 70} | _DYING,
    {"Run_Name": "again", "First_day": 15, "Last_day": 100, "fit.to": "Ration", "fit.to.value": 2.5} | _DYING,
    {"Run_Name": "cool", "Use_Thermoregulation": "TRUE", "Thermoregulation_Temp": 12, "Oxycal": 14000},
    {"Run_Name": "grams", "fit.to": "Ration_prey", "fit.to.value": 0.8},
    {"Run_Name": "trout", "Species_Num": 2, "Species_txt": "Trout", "fit.to": "Consumption", "fit.to.value": 45},
]


def csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in [rows[0].keys(), *(each.values() for each in rows)])


def files(*runs):
    """Give the text of each file of a project, whose runs differ in these ways from the usual one."""
    species = [
        {"Species": name}
        | {each: ({"RK5": 0} | SPECIES[preset].parameters).get(each, "NA") for each in (*PARAMETERS, "ED")}
        for name, preset in (("Perch", "yellow_perch_adult"), ("Trout", "lake_trout_adult"))
    ]
    return {
        "design.csv": csv([USUAL | each for each in runs or RUNS]),
        "Parameters_official.csv": csv(species),
        "Main Inputs/Sjö.csv": "day,temperature\n1,6\n30,NA\n50,17.5\n120,11\n",
        "Main Inputs/diet.csv": "day,räka,fry\n1,0.9,0.1\n120,0.3,0.7\n",
        "Main Inputs/prey.csv": "day,räka,fry\n1,2800,3900\n120,3300,4400\n",
        "Main Inputs/shells.csv": "day,räka,fry\n1,0.1,0.1\n120,0.1,0.1\n",
        "Main Inputs/body.csv": "day,predator\n1,4200\n120,4800\n",
        "Sub-Models/deaths.csv": "day,natural,fishing\n1,0.1,0\n41,0.05,0.2\n81,0.05,0\n120,0.3,0\n",
        "Sub-Models/roe.csv": "day,proportion\n1,0\n20,0.06\n22,0\n120,0\n",
    }


def zipped(texts, encoding="utf-8"):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, text in texts.items():
            archive.writestr(name, text.encode(encoding))
    return buffer.getvalue()
