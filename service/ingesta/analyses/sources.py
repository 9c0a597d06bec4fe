"""The works that the methods come from. Those known only through another work say so."""

JARRE_1991 = (
    "Jarre, A., Palomares, M. L., Soriano, M. L., Sambilay, V. C. Jr. and Pauly, D. (1991). Some new analytical and "
    "comparative methods for estimating the food consumption of fish. ICES Marine Science Symposia 193: 99-108."
)
RINDORF_THESIS = (
    "Rindorf, A. PhD thesis on the food intake, functional response and prey selection of North Sea whiting."
)
FRAIR = "Pritchard, D. frair: tools for functional response analysis. R package."


def second_hand(*works: str) -> str:
    return f"{'; '.join(works)}: cited at second hand."
