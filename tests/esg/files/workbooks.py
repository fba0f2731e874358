"""Workbooks as other programs would have saved them."""

import zipfile


def saved(book, folder, *replacements):
    """With some bytes of its XML replaced. A formula's missing value is spelt `<v />`."""
    book.save(folder / "first.xlsx")
    with (
        zipfile.ZipFile(folder / "first.xlsx") as old,
        zipfile.ZipFile(folder / "book.xlsx", "w") as new,
    ):
        for name in old.namelist():
            content = old.read(name).replace(b"<v></v>", b"<v />").replace(b"<v/>", b"<v />")
            for pair in replacements:
                content = content.replace(*pair)
            new.writestr(name, content)
    return folder / "book.xlsx"
