"""Saves tables as users' programs do, with writers that the service does not read with."""

import io
import zipfile
from datetime import time

from ingesta.settings import Limits
from ingesta.tables.read.files import ReadOptions, read_table


def read(content, limits=None, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_table(content, "table", ReadOptions(**options), limits or Limits())


def records(content, **options):
    table = read(content, **options)
    return table.records(0, len(table))


def saved(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def zipped(members):
    def write(buffer):
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return saved(write)


def xlsx(change=lambda sheet: None, **sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    change(sheet)
    return saved(book.save)


def xls(**sheets):
    import xlwt

    book, clock = xlwt.Workbook(), xlwt.easyxf(num_format_str="hh:mm")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for number, row in enumerate(rows):
            for index, cell in enumerate(row):
                if cell is not None:
                    sheet.write(number, index, cell, *[clock] * isinstance(cell, time))
    return saved(book.save)


def ods(**sheets):
    from odf.opendocument import OpenDocumentSpreadsheet
    from odf.table import Table, TableCell, TableRow
    from odf.text import P

    def element(cell):
        if isinstance(cell, time):
            return TableCell(valuetype="time", timevalue=cell.strftime("PT%HH%MM%SS"))
        if isinstance(cell, int | float):
            return TableCell(valuetype="float", value=repr(cell))
        if cell is None:
            return TableCell()
        text = TableCell(valuetype="string")
        text.addElement(P(text=cell))
        return text

    book = OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        table = Table(name=name)
        for row in rows:
            table.addElement(line := TableRow())
            for cell in row or [None]:
                line.addElement(element(cell))
        book.spreadsheet.addElement(table)
    return saved(book.write)
