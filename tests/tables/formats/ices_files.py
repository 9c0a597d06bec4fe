"""A made-up ICES download: two cod, a whiting and a fish of an unknown kind."""

_KEYS = b"tblUploadID,tblHaulID,tblPredatorInformationID"
FILES = {
    "fish.csv": _KEYS
    + b",AphiaIDPredator,IndWgt,Length\n1,1,1,126436,270,30\n1,1,2,126436,270,30\n1,1,3,126438,80,20\n1,1,4,77,80,20\n",
    "prey.csv": _KEYS
    + b",AphiaIDPrey,UnitWgt,Weight\n"
    + b"1,1,1,126417,g,6\n1,1,1,126425,g,2\n1,1,1,1066,g,1\n1,1,1,88,g,1\n1,1,3,1066,g,5\n",
    "hauls.csv": b"tblUploadID,tblHaulID,ICESrectangle\n1,1,40F6\n",
    "uploads.csv": b"tblUploadID,Country\n1,DK\n",
}
NAMES = b"""aphia_id,scientific_name,rank,family
126417,Clupea harengus,Species,Clupeidae
126425,Sprattus sprattus,Species,Clupeidae
1066,Crustacea,Subphylum,
"""


def saved_in(folder, files=FILES):
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return [folder / name for name in files]
