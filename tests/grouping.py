"""Compares groups in one request with the same groups in requests of their own."""

from ingesta.analyses.frame.result import TABLE_ROWS
from ingesta.errors import InputError
from tests.support import analyse


def assert_same_among_others(path, tables, **request):
    """Warnings are compared by their codes, since their messages count rows."""

    def found(result, name, group):
        own = [row for row in result[name] if row.get("group") == group]
        return [row["code"] if name == "warnings" else row | {"group": None} for row in own]

    table = [row | {"set": index} for index, own in enumerate(tables) for row in own]
    among = analyse(path, rows=table, group_by=["set"], **request)
    for index, own in enumerate(tables):
        group = {"set": str(index)}
        try:
            alone = analyse(path, rows=own, **request)
        except InputError:
            assert found(among, "warnings", group) == ["group_failed"]
            continue
        assert alone["series"]
        for name in TABLE_ROWS:
            assert found(among, name, group) == found(alone, name, {})
